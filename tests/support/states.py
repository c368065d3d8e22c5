"""States of a station, made by hand."""

import numpy as np

from ruby_ioc.frontends.web.history import Moment
from ruby_ioc.station.alarms import Alarm
from ruby_ioc.station.guard import LaserState
from ruby_ioc.station.poller import Sample
from ruby_ioc.station.reading import Exposure, Reading, Verdict
from ruby_ioc.station.settings import Settings
from ruby_ioc.station.setup import Site, resolve
from ruby_ioc.station.state import State

SETUP = resolve(Settings(), Site())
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
        site=Site(),
        setup=SETUP,
        reading=reading,
        laser=LaserState(),
        exposure_s=0.1,
        temperature=Sample(296.0),
        acquiring=True,
    )
