"""The drivers that follow other IOCs: against the stand-ins, and against EPICS base."""

import contextlib
import os
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest

from ruby_hardware import registry
from ruby_hardware.devices import InstrumentError, RefusedError
from ruby_hardware.transport.channel_access import ChannelOptions, Channels
from tests.hardware.rigs import NEVER, fails_within, height, peak_gpa, rig
from tests.support.common import wait_until

BASE_IOC = """
import sys
from softioc import asyncio_dispatcher, softioc
softioc.dbLoadDatabase(sys.argv[1])
softioc.iocInit(asyncio_dispatcher.AsyncioDispatcher(), enable_pva=False)
print("ready", flush=True)
sys.stdin.read()
"""
RECORDS = """
record(ai, "T:kelvin") { field(VAL, 77.5) field(EGU, "K") field(PINI, YES) }
record(ai, "T:celsius") { field(VAL, 25) field(EGU, "degC") field(PINI, YES) }
record(longin, "T:whole") { field(VAL, 300) field(PINI, YES) }
record(ai, "T:warm") { field(VAL, 400) field(HIHI, 350) field(HHSV, MAJOR) field(PINI, YES) }
record(ai, "T:invalid") { field(VAL, 400) field(HIHI, 350) field(HHSV, INVALID) field(PINI, YES) }
record(ai, "T:undefined") {}
record(ai, "T:zero") { field(VAL, 0) field(PINI, YES) }
record(stringin, "T:text") { field(VAL, "300") field(PINI, YES) }
record(bi, "T:state") { field(VAL, 1) field(PINI, YES) }
record(waveform, "T:image") { field(FTVL, SHORT) field(NELM, 1000000) }
"""


def test_temperatures_and_a_large_image_from_epics_base(tmp_path, monkeypatch):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    (tmp_path / "t.db").write_text(RECORDS)
    monkeypatch.setenv("EPICS_CA_ADDR_LIST", f"127.0.0.1:{port}")

    def read(name, **keys):
        driver = registry.build_thermometer({"driver": "pv", "pv": f"T:{name}", **keys})
        with contextlib.closing(driver):
            driver.connect()
            return driver.read()

    with subprocess.Popen(
        [sys.executable, "-c", BASE_IOC, str(tmp_path / "t.db")],
        env=os.environ | {"EPICS_CA_SERVER_PORT": port, "EPICS_CAS_SERVER_PORT": port},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as ioc:
        assert any("ready" in line for line in ioc.stdout)
        assert [read("kelvin"), read("whole"), read("warm")] == [77.5, 300, 400]
        assert read("celsius", unit="C", max_age_s=1000) == 298.15
        for name, keys, reason in [
            ("invalid", {}, "INVALID"),
            ("undefined", {}, "INVALID"),
            ("zero", {}, "reads 0 K"),
            ("celsius", {}, "is in C"),
            ("kelvin", {"unit": "C"}, "is in K"),
            ("kelvin", {"max_age_s": 1e-6}, "last updated"),
            ("text", {}, "not a number"),
            ("state", {}, "not a number"),
        ]:
            with pytest.raises(RefusedError, match=reason):
                read(name, **keys)
        with contextlib.closing(Channels(ChannelOptions(), ["T:image"])) as channels:
            image = np.arange(1340 * 400).astype(np.int16)
            channels.open()
            channels.put("T:image", image)
            assert np.array_equal(channels.get("T:image").data, image)
        ioc.kill()


@contextlib.contextmanager
def operator(bench):
    """Another client of the camera."""
    names = [
        "cam1:Acquire",
        "cam1:AcquireTime",
        "cam1:ImageMode",
        "cam1:Acquire_RBV",
        "Calibration",
    ]
    channels = Channels(
        ChannelOptions(ca_address=bench.server.address), [f"SIM:CCD:{name}" for name in names]
    )
    channels.open()
    with contextlib.closing(channels):
        yield channels


def test_a_camera_that_was_left_running_is_stopped_first():
    with rig("areadetector") as bench, operator(bench) as other:
        other.put("SIM:CCD:cam1:AcquireTime", 60)
        other.put("SIM:CCD:cam1:Acquire", 1)
        bench.cell.pressure_gpa = 30
        assert peak_gpa(bench.driver.acquire(0.02, NEVER)) == pytest.approx(30, abs=0.5)


def test_rows_are_summed_unsigned_and_one_saturated_row_shows():
    with rig("areadetector", rows=[4, 4], axis_pv=None) as bench:
        frame = bench.driver.acquire(0.15, NEVER)
        assert frame.wavelength_nm is None
        assert height(frame) == pytest.approx(4.25 * 0.15, rel=0.05)  # above 32767 counts
    with rig("areadetector", rows=None) as bench:
        bench.cell.brightness = 15  # for the middle row alone to saturate
        frame = bench.driver.acquire(0.02, NEVER)
        assert frame.counts.max() == frame.full_scale_counts == 6 * 65535


def test_a_wrong_row_range_or_a_missing_pv_is_named():
    with rig("areadetector", rows=[3, 7]) as bench, pytest.raises(RefusedError, match="has 6"):
        bench.driver.acquire(0.001, NEVER)
    with rig("areadetector", connect=False, image="image2:") as bench:  # noqa: SIM117
        with pytest.raises(InstrumentError, match="SIM:CCD:image2:"):
            bench.driver.connect()


def test_a_camera_that_gives_no_image_never_passes_off_the_last_one():
    with rig("areadetector", readout_s=0.3) as bench:
        bench.recover(lambda: bench.driver.acquire(0.001, NEVER))
        bench.server.stuck = True
        with fails_within(0.4, RefusedError):
            bench.driver.acquire(0.001, NEVER)


def test_a_frame_during_which_the_spectrograph_moved_is_refused():
    with rig("areadetector") as bench, operator(bench) as other:

        def move():
            wait_until(lambda: other.number("SIM:CCD:cam1:Acquire_RBV"))
            other.put("SIM:CCD:Calibration", np.linspace(690, 755, 1340))

        mover = threading.Thread(target=move)
        mover.start()
        with pytest.raises(RefusedError, match="moved"):
            bench.driver.acquire(0.5, NEVER)
        mover.join()
