import csv
import math
import shlex
import subprocess
import sys

import pytest

from ruby_ioc.cli.output import Format, print_rows
from tests.gauges.helpers import DATA, refusal, rows, run, save
from tests.gauges.traces import trace
from tests.support.common import run_cli

CALLS = {
    "pressure 700": 16.210,
    "pressure 700 --scale Mao1986": 16.212,
    "pressure 695.0031 --temperature 400": 0,
    "pressure 700.75 --lambda0 695 --scale piermarini1975": 15.755,
    "pressure 1500 --sensor diamond": 79.714,
    "pressure --inverse -0.2": -0.2,
    "convert 116.609 --from mao1986": 124.212,
    "convert -1e-1 --from ruby2020 --to piermarini1975": -0.102,
    "gauge nacl 5.07618": 16.183,
    "gauge nacl 2.53809 --hkl 200": 16.183,
    "gauge isotherm 0.9 --calibrant diamond": 56.693,
    "gauge isotherm 0.8 --calibrant vinet --k0 443.3 --k0-prime 3.7": 147.88,
    "gauge melting mercury -20 --celsius": 0.365,
    "gauge load 25 --point 10=1 --point '40=Bi I-II'": 1.76,
    "gauge load 40 --point 10=1 --point '40=Bi I-II' --set decker1972": 2.550,
    "gauge manganin 105.8545 --r0 100 --a 41.761 --b 33.82": 2.561,
    "gauge piston 100 --area 1 --distortion -1e-3": 0.9815,
    "gauge absorption tlbr 22800": 1,
    "gauge hugoniot 2.049 0.270 --density 9.8 --free-surface": 2.711,
    "gauge quartz 0.5254 --model song2021": 2.11,
}


@pytest.mark.parametrize(("call", "gpa"), CALLS.items())
def test_each_gauge_gives_pressure_errors_range_and_source(call, gpa):
    (row,) = rows(*shlex.split(call))
    assert row["pressure_gpa"] == pytest.approx(gpa, abs=0.005)
    assert {"pressure_err_gpa", "scale_err_gpa", "min_gpa", "max_gpa", "flags"} <= row.keys()
    assert row["citation"]


def test_the_three_formats_agree():
    call = ("pressure", 694.2, 740, "--err", 0.01)
    found = rows(*call)
    assert [row["status"] for row in found] == ["good", "suspect"]
    lines = csv.DictReader(run(*call, "--format", "csv").out.splitlines())
    assert [float(line["pressure_gpa"]) for line in lines] == [r["pressure_gpa"] for r in found]
    text = run(*call).out
    assert all(part in text for part in ("-0.1346", "above the range", "Shen et al. 2020"))


def test_a_reading_without_a_pressure_exits_with_1():
    good, bad = rows("pressure", 700, -5, code=1)
    assert (good["status"], bad["status"], bad["pressure_gpa"]) == ("good", "rejected", None)
    assert rows("pressure", "--inverse", -1e4, code=1)[0]["r1_nm"] is None


@pytest.mark.parametrize(
    ("call", "unit"),
    [
        ("pressure 6978.6", "in nm"),
        ("pressure 14330", "in nm"),
        ("pressure 6900 --sensor samarium --scale rashchenko2015", "in nm"),
        ("pressure 564 --sensor cbn", "in cm-1"),
        ("gauge nacl 0.54", "angstrom"),
        ("gauge melting mercury 25", "kelvin"),
        ("gauge piston 100 --area 1e-6", "mm2"),
        ("gauge hugoniot 2049 135 --density 9.8", "km/s"),
        ("gauge quartz 529", "microseconds"),
    ],
)
def test_a_reading_in_another_unit_gives_no_pressure_and_names_the_right_one(call, unit):
    (row,) = rows(*call.split(), code=1)
    assert row["pressure_gpa"] is None
    assert unit in row["message"]


def test_a_temperature_that_looks_like_celsius_is_used_with_a_warning():
    assert "give 298.15" in run("pressure", 700, "--temperature", 25).err
    assert run("pressure", 700, "--temperature", 77).err == ""


def test_the_inverse_gives_the_line_and_keeps_the_error():
    (row,) = rows("pressure", "--inverse", 10, "--err", 0.1)
    assert (row["r1_nm"], row["pressure_err_gpa"]) == pytest.approx((697.8571, 0.1), abs=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("pressure 700 --lamda0 694", "no option --lamda0"),
        ("pressure 700,5", "decimal point"),
        ("pressure nan", "finite"),
        ("pressure 700 --err -1", "--err"),
        ("pressure 700 --scale mao1968", "did you mean"),
        ("pressure 700 --temperature -20", "kelvin"),
        ("convert 5 --from akahama2006", "diamond"),
        ("convert 5 --from mao1986 --output x.csv", "for a table"),
        ("convert missing.csv --from mao1986", "missing.csv"),
        ("scales --plot x.doc", ".png"),
        ("gauge nacl 2.7 --hkl 2", "three digits"),
        ("gauge isotherm 0.9 --calibrant bm3", "--k0"),
        ("gauge isotherm 0.9 --calibrant mo --k0 200", "own constants"),
        ("gauge load 5 --point 3", "READING=GPA"),
        ("gauge hugoniot 2 --density 9.8", "pairs"),
        ("gauge manganin 100 --r0 0", "above zero"),
        ("gauge nacl 5.4 --err -1", "'--err'"),
        ("pressure 700 --sensor samarium --temperature-model ragan1992", "for ruby"),
        ("convert 5 --from mao1986 --too ruby2020", "no option --too"),
        ("convert old.csv --from mao1986 --output new.xlsx", "new.csv"),
        ("calibrate ruby points.csv --accuracy -2", "above zero"),
    ],
)
def test_a_wrong_call_names_its_cause(call, words):
    assert words in refusal(*call.split())


def test_scales_lists_and_plots(tmp_path):
    plot = tmp_path / "scales.svg"
    found = {row["scale"]: row for row in rows("scales", "--at", 124.212, "--plot", plot)}
    assert len(found) == 16
    assert found["mao1986"]["difference_gpa"] == pytest.approx(116.609 - 124.212, abs=0.002)
    assert not found["mao1986"]["in_range"]
    assert all(name in plot.read_text(encoding="utf-8") for name in found)
    assert "exists already" in refusal("scales", "--plot", plot)
    listed = run("scales", "--sensor", "diamond").out
    assert "akahama2010" in listed
    assert "nan" not in listed


def test_fixed_points_are_listed_by_set():
    assert len(rows("gauge", "fixed-points")) == 5
    assert rows("gauge", "fixed-points", "--set", "decker1972")[0]["pressure_gpa"] == 0.75692


@pytest.mark.parametrize(("heading", "factor"), [("", 1), ("t/ns;U\n", 1e9), ("TIME;CH1\n", 1)])
def test_travel_time_reads_the_unit_of_time(tmp_path, heading, factor):
    time_s, volts = trace(rate_hz=2e8)
    text = "".join(f"{t * factor:.9g};{v:.4f}\n" for t, v in zip(time_s, volts, strict=True))
    (row,) = rows("gauge", "travel-time", save(tmp_path, heading + text))
    assert row["travel_time_us"] == pytest.approx(0.55, abs=4e-4)


def test_travel_time_reports_each_file(tmp_path):
    good = DATA / "echoes.csv"
    unitless = save(tmp_path, good.read_text().replace("time (us)", "time"))
    found = rows("gauge", "travel-time", unitless, good, tmp_path / "none", code=1)
    assert [row["status"] for row in found] == ["error", "good", "error"]
    assert "state the unit" in found[0]["message"]
    assert rows("gauge", "travel-time", good, "--end", 10.3, code=1)[0]["status"] == "rejected"


def test_csv_defuses_formulas_but_not_numbers(capsys):
    print_rows([{"a": "=1+1", "b": "-2.5", "c": "-2+A1", "d": math.nan}], Format.CSV)
    assert capsys.readouterr().out == "a,b,c,d\n'=1+1,-2.5,'-2+A1,\n"


@pytest.mark.parametrize("mistake", [("--lambda0", "6942.5"), ("--format", "xml")])
def test_the_real_command_gives_one_line_for_a_mistake(mistake):
    result = run_cli("pressure", "700", *mistake)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)


def test_the_scan_loop_does_not_load_the_other_gauges():
    code = "import sys, ruby_ioc.cli, ruby_ioc.station.station; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    unwanted = {f"ruby_calibration.{name}" for name in ("gauges", "making", "ultrasonics")}
    assert {"ruby_calibration.optical.gauge", "ruby_calibration.lamp.peaks"} <= loaded
    assert not loaded & {*unwanted, "matplotlib", "peritheos", "scipy.signal", "scipy.stats"}
