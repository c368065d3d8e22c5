"""What release 0.1.0 stored opens whole. Never write these files again with a later release.

`files-v1.tar.xz` holds a scale from `calibrate ruby`, and the state folder of an IOC that was given
a lamp, a reference at 290 K, a dark frame and that scale. It recorded a cell at 320 K: at 25 GPa,
at 30 GPa, and with the ruby lost. `pvs-v1.json` is what its PVs showed before it was stopped.
"""

import json
import tarfile
from pathlib import Path

import h5py
import pytest

from ruby_calibration.lamp import AxisCalibration
from ruby_calibration.optical import load_scale, scale_to_json
from ruby_hardware.simulation import SimulatedBench
from tests.support.common import run_cli
from tests.support.ioc import Ioc, write_config

HERE = Path(__file__).parent
PVS = json.loads((HERE / "pvs-v1.json").read_text(encoding="utf-8"))


@pytest.fixture
def folder(tmp_path):
    with tarfile.open(HERE / "files-v1.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        archive.extractall(tmp_path)
    return tmp_path


def datasets(path):
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset):
            found[name] = (item.dtype.kind, item.shape[1:], item.attrs.get("units"))

    with h5py.File(path) as file:
        file.visit_links(lambda name: note(name, file[name]))
    return found


def test_an_ioc_goes_on_where_the_released_one_stopped(folder):
    (old_recording,) = folder.glob("state/recordings/*")
    with SimulatedBench(seed=1) as bench:
        bench.cell.pressure_gpa, bench.cell.temperature_k = 25, 320
        keys = {"scale_files": ["lab.json"], "state_dir": "state"}
        config = write_config(folder / "ioc.toml", bench, ioc=keys)
        with Ioc(config) as ioc:
            ioc.put("LaserEnable", "On")
            ioc.until("LaserPower", lambda power_mw: power_mw > 3.9)
            assert {name: ioc.get(name) for name in PVS} == PVS
            ioc.put("Record", "On")  # which saves the settings, in today's format
            assert ioc.trigger()[:2] == (pytest.approx(25.04, abs=0.02), 0), ioc.message
            ioc.until("RecordedFrames", 1)
            ioc.put("Record", "Off")
            assert ioc.stop() == 0
        with Ioc(config) as ioc:
            ioc.until("SpectrometerStatus", "Connected")
            assert {name: ioc.get(name) for name in PVS} == PVS
            assert ioc.get("SettingsStatus") == "OK"
    (new_recording,) = set(folder.glob("state/recordings/*")) - {old_recording}
    assert datasets(old_recording).items() <= datasets(new_recording).items()


def test_a_recording_gives_the_pressures_that_it_was_recorded_with(folder):
    done = run_cli("fit", folder / "state/recordings", "--format=json")
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert [row["status"] for row in rows] == ["good", "good", "rejected"], done.stderr
    assert [row["pressure_gpa"] for row in rows] == pytest.approx([25.038, 30.039, None], abs=0.01)
    for row in rows:
        assert (row["scale"], row["lambda0_nm"]) == ("lab", PVS["Lambda0_RBV"])
        assert (row["sample"], row["temperature_k"]) == (PVS["SampleName_RBV"], 320)


def test_a_wavelength_calibration_loses_nothing(folder):
    (path,) = folder.glob("state/axis-*.json")
    again = json.loads(AxisCalibration.load(path).to_json())
    assert json.loads(path.read_text()).items() <= again.items()


def test_a_scale_file_loses_nothing_but_its_free_notes(folder):
    stored = json.loads((folder / "lab.json").read_text())
    del stored["fit"]
    assert stored.items() <= json.loads(scale_to_json(load_scale(folder / "lab.json"))).items()
