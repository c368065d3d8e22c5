"""The station's pure rules."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ruby_ioc.pvs.text import to_ascii
from ruby_ioc.station.alarms import Alarm, Peak, limit_alarm, watch_for_fall
from ruby_ioc.station.frame import Exposure, subtract_dark
from ruby_ioc.station.settings.model import Settings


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


def largest_fall(points, margin_gpa=0):
    peaks, falls = (), []
    for time_s, pressure_gpa in points:
        peaks, fall_gpa = watch_for_fall(peaks, Peak(time_s, pressure_gpa, margin_gpa, 700, 296))
        falls.append(fall_gpa)
    return max(falls)


def test_a_fall_is_seen_over_several_frames_but_a_slow_release_is_not():
    assert largest_fall((0.1 * i, 50 - i) for i in range(11)) == 10
    assert largest_fall((10.0 * i, 50 - i) for i in range(11)) == 1


def test_noise_is_no_fall():
    assert largest_fall([(0, 50), (1, 45)], margin_gpa=3) == 0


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
    assert to_ascii(text).isascii()
    assert "\0" not in to_ascii(text)


@pytest.mark.parametrize(("text", "expected"), [("λ0 ± 5 cm⁻¹", "lambda0 +/- 5 cm-1"), ("Å", "A")])
def test_the_fields_notation_stays_readable(text, expected):
    assert to_ascii(text) == expected
