"""Frames as the station makes them, without its instruments; and a check of a whole file."""

from dataclasses import replace

import h5py
import numpy as np

from ruby_ioc.frontends.recording.series import Series
from ruby_ioc.station.evaluate import evaluate
from ruby_ioc.station.frame import Exposure
from ruby_ioc.station.laser.state import LaserState
from ruby_ioc.station.meters.poller import Sample
from ruby_ioc.station.settings.model import Settings
from ruby_ioc.station.settings.resolve import FixedConfig, resolve
from ruby_ioc.station.state import State
from tests.files.samples import AXIS_NM, ruby_counts

START_S = 1_800_000_000.0
LASER = LaserState(power_mw=5.0, emitting=True)


def exposure_of(counts, axis_nm=AXIS_NM):
    return Exposure(
        time_s=START_S,
        exposure_s=0.1,
        counts=np.array(counts, float),
        device_nm=axis_nm,
        full_scale_counts=65535.0,
    )


def frame(
    counts=None,
    *,
    axis_nm=AXIS_NM,
    dark=None,
    kelvin=296.0,
    swing_k=0.0,
    trips=0,
    scales=(),
    **settings,
):
    """The state that shows one frame. `kelvin` is None for a lost thermometer."""
    site = FixedConfig(scales=scales, laser_nm=532.0, simulated=True, has_thermometer=True)
    setup = resolve(Settings().changed({"record": True} | settings), site)
    exposure = replace(
        exposure_of(ruby_counts() if counts is None else counts, axis_nm),
        dark=None if dark is None else exposure_of(dark),
        sample_name=setup.settings.sample_name,
        laser_power_mw=LASER.power_mw,
        temperature_swing_k=swing_k,
        laser_failed=bool(trips),
        thermometer=Sample(value=kelvin, problem="" if kelvin else "Thermometer lost"),
    )
    return State(
        setup=setup,
        reading=evaluate(exposure, setup),
        laser=LASER,
        exposure_s=0.1,
        thermometer=exposure.thermometer,
        spectrometer="A test's",
    )


def numbered(state, number):
    """The same frame, as if taken at ten a second."""
    time_s = START_S + number / 10
    return replace(state, reading=replace(state.reading, number=number, time_s=time_s))


def record(folder, states, max_bytes=1e9):
    """Write the frames, numbered from 1. Returns the folder's recordings."""
    series = Series(folder, max_bytes)
    waiting = [numbered(state, number) for number, state in enumerate(states, 1)]
    while waiting:
        del waiting[: series.write(waiting)]
    series.close()
    return sorted(folder.glob("*.nxs"))


def whole_rows(path):
    """Every per-frame dataset, by h5py alone. Fails if any row is torn."""
    found = {}

    def take(name, item):
        if isinstance(item, h5py.Dataset) and item.maxshape[:1] == (None,):
            found[name] = item[()]

    with h5py.File(path) as file:
        file["entry"].visititems(take)
        found["counts"] = file["entry/spectra/counts"][()]
    found.pop("instrument/detector/data")
    settings, darks = found.pop("settings/json"), found.pop("dark/counts")
    assert len({len(rows) for rows in found.values()}) == 1
    assert found["counts"].any(axis=1).all()
    assert darks.any(axis=1).all()
    assert all(settings[index].endswith(b"}") for index in set(found["settings/index"]))
    assert found["dark/index"].max() < len(darks)
    for name in ("data/time", "instrument/detector/count_time", "gauge/lambda0"):
        assert found[name].all(), name
    assert all(found["fit/status"])
    found["numbers"] = found["instrument/detector/sequence_number"].tolist()
    return found


def numbers_in(folder):
    """The numbers of all the frames in a folder, in order."""
    return [n for path in sorted(folder.glob("*.nxs")) for n in whole_rows(path)["numbers"]]
