"""The station's pure rules."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ruby_ioc.pvs.text import plain
from ruby_ioc.station.alarms import Alarm, DropWatch, limit_alarm
from ruby_ioc.station.measure import subtract_dark
from ruby_ioc.station.reading import Exposure
from ruby_ioc.station.settings import Settings


def test_limits_hold_until_the_pressure_is_clearly_back():
    limits = Settings(pressure_high_gpa=10, pressure_hihi_gpa=12, pressure_low_gpa=-1)
    alarm = Alarm.NONE
    for pressure_gpa, expected in [
        (0, Alarm.NONE),
        (9.99, Alarm.NONE),
        (10, Alarm.HIGH),
        (9.96, Alarm.HIGH),
        (12.1, Alarm.HIHI),
        (math.nan, Alarm.HIHI),
        (11.96, Alarm.HIHI),
        (11.9, Alarm.HIGH),
        (9.9, Alarm.NONE),
        (-1, Alarm.LOW),
    ]:
        alarm = limit_alarm(pressure_gpa, limits, alarm)
        assert alarm is expected, pressure_gpa


def test_a_fall_is_seen_over_several_frames_but_a_slow_release_is_not():
    quick, slow = DropWatch(), DropWatch()
    assert max(quick.fall_gpa(0.1 * i, 50 - i, 0) for i in range(11)) == 10
    assert max(slow.fall_gpa(10.0 * i, 50 - i, 0) for i in range(11)) == 1


def test_noise_is_no_fall():
    watch = DropWatch()
    assert watch.fall_gpa(0, 50, 1) == watch.fall_gpa(1, 45, 1) == 0


def test_a_clipped_line_stays_clipped_after_the_dark_is_subtracted():
    def exposure(counts):
        return Exposure(
            time_s=0, exposure_s=1, counts=np.array(counts), device_nm=None, full_scale_counts=1000
        )

    counts, full_scale = subtract_dark(
        exposure([60.0, 1000, 1000, 1000, 60]), exposure([50.0, 40, 70, 50, 50])
    )
    assert list(counts) == [10, full_scale, full_scale, full_scale, 10]


@given(st.text())
def test_any_text_can_be_published(text):
    assert plain(text).isascii()
    assert "\0" not in plain(text)


@pytest.mark.parametrize(("text", "expected"), [("λ0 ± 5 cm⁻¹", "lambda0 +/- 5 cm-1"), ("Å", "A")])
def test_the_fields_notation_stays_readable(text, expected):
    assert plain(text) == expected
