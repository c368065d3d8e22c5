"""What the cap on the publishing rate may hold back, and what it may not."""

import math
from dataclasses import replace

import pytest

from ruby_ioc.pvs.feed import RateLimiter
from ruby_ioc.station.alarms import Alarm
from ruby_ioc.station.laser.state import LaserState
from tests.support.states import state


@pytest.fixture
def feed():
    """It has just published, and its next turn is in an hour."""
    made = RateLimiter(max_rate_hz=1 / 3600, wake=lambda: None)
    made.offer(state(number=1))
    made.take()
    return made


def numbers(states):
    return [each.reading.number for each in states]


def test_ordinary_frames_wait_and_only_the_newest_is_published(feed):
    assert feed.due_in_s() is None
    feed.offer(state(number=2))
    feed.offer(state(number=3))
    assert feed.due_in_s() > 0
    assert numbers(feed.take()) == [3]


SECOND = state(number=2)
URGENT = {
    "triggered": replace(SECOND, reading=replace(SECOND.reading, triggered=True)),
    "rejected": state(number=2, gpa=math.nan),
    "over a limit": replace(SECOND, limit_alarm=Alarm.HIHI),
    "tripped": replace(SECOND, laser=LaserState(trip="15 mW")),
}


@pytest.mark.parametrize("name", URGENT)
def test_an_alarm_or_a_triggered_frame_is_due_at_once_and_not_overwritten(feed, name):
    feed.offer(URGENT[name])
    assert feed.due_in_s() == 0
    feed.offer(state(number=3))
    assert numbers(feed.take()) == [2, 3]
