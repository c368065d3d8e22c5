import numpy as np
import pytest

from ruby_calibration.errors import InputError
from ruby_calibration.files import read_table, read_text
from tests.files.samples import save

CLEAN = "run,P (GPa),load\nMüller 1,0.5,950\nrun 2,12.25,1200\nrun 3,-0.03,15250\n"
SAME_TABLE = {
    "clean": CLEAN,
    "German": CLEAN.replace(",", ";").replace(".", ",").replace("15250", "15.250"),
    "title and notes": f"Cell 4, March,,\n,,\n{CLEAN}\nMeasured on compression\n",
    "units below the names": CLEAN.replace(" (GPa),load", ",load\n,GPa,kN"),
    "comments and blank rows": CLEAN.replace("run 2", "# regripped\n\nrun 2"),
    "totals": CLEAN + "---,---,---\nTotal,12.72,17400\nMean:,4.24,5800\n",
    "typographic": CLEAN.replace("-", "−").replace("15250", "15\u202f250"),
    "full-width": CLEAN.replace("0.5", "０．５").replace("(GPa)", "（GPa）"),
    "a label of two lines": CLEAN.replace("run 2", '"run 2,\nheated"'),
}


@pytest.fixture
def read(tmp_path):
    return lambda text: read_table(save(tmp_path / "table.csv", text))


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_same_table(read, form):
    table = read(SAME_TABLE[form])
    assert table.column("p").tolist() == [0.5, 12.25, -0.03]
    assert table.column(3).tolist() == [950, 1200, 15250]
    assert table.rows[0][0] == "Müller 1"


def test_one_column_of_decimal_commas_is_not_two_columns(read):
    table = read("P\n12,5\n7\n0,25\n")
    assert (table.column("P").tolist(), table.decimal_mark) == ([12.5, 7, 0.25], ",")


@pytest.mark.parametrize("value", ["0.5", "12.25", "-0.03"])
def test_an_empty_cell_keeps_its_row(read, value):
    expected = [np.nan if str(p) == value else p for p in (0.5, 12.25, -0.03)]
    np.testing.assert_array_equal(read(CLEAN.replace(value, "")).column("P"), expected)


def test_a_number_in_the_title_does_not_turn_tabs_into_blanks(read):
    table = read("Cell 4\nP\tV\tT\n1.5\t\t300\n2.5\t6\t310\n")
    np.testing.assert_array_equal(table.column("V"), [np.nan, 6])


@pytest.mark.parametrize(("value", "line"), [("0.5", 2), ("12.25", 3), ("-0.03", 4)])
def test_a_word_in_a_number_is_reported_in_any_row(read, value, line):
    with pytest.raises(InputError, match=f"line {line}: 'about {value}'"):
        read(CLEAN.replace(value, f"about {value}")).column(2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("P\tV\n1,234\t5\n2,500\t6\n", "1,234 may be 1234 or 1.234"),
        ("P,V\n1.5,5\n2,5,6\n3.5,7\n", "line 3 has 3 cells under 2 headings"),
        ("P,P\n1.5,5\n2.5,6\n", "several columns"),
        ("T,V\n1.5,5\n2.5,6\n", r"no column 'P'; there are 1 \(T\), 2 \(V\)"),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text).column("P")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Länge (Å), 25 °C\n", "cp1252"),
        ("測定した圧力と温度の一覧表です\n", "cp932"),
        ("Давление и температура образца\n", "cp1251"),
    ],
)
def test_words_survive_a_legacy_code_page(tmp_path, text, encoding):
    assert read_text(save(tmp_path / "a", text, encoding)) == text
