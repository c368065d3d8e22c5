"""States of a station, made by hand."""

import numpy as np

from ruby_ioc.station.alarms import Alarm
from ruby_ioc.station.frame import Exposure
from ruby_ioc.station.laser.state import LaserState
from ruby_ioc.station.reading import Reading, Verdict
from ruby_ioc.station.settings.model import Settings
from ruby_ioc.station.settings.resolve import FixedConfig, resolve
from ruby_ioc.station.state import Moment, State

SETUP = resolve(Settings(), FixedConfig())
START_S = 1.8e9
NM = np.linspace(690, 700, 50)


def at(seconds):
    return Moment(START_S + seconds, seconds)


def state(began_s=0.0, gpa=10.0, counts=NM, wavelength_nm=NM, number=1):
    time_s = START_S + began_s
    exposure = Exposure(
        time_s=time_s, exposure_s=0.1, counts=counts, device_nm=None, full_scale_counts=1e3
    )
    reading = Reading(
        setup=SETUP,
        verdict=Verdict.REJECTED if np.isnan(gpa) else Verdict.GOOD,
        alarm=Alarm.REJECTED if np.isnan(gpa) else Alarm.NONE,
        number=number,
        time_s=time_s,
        exposure=exposure,
        wavelength_nm=wavelength_nm,
        counts=counts,
        pressure_gpa=gpa,
    )
    return State(
        setup=SETUP,
        reading=reading,
        laser=LaserState(),
        exposure_s=0.1,
        acquiring=True,
    )
