"""States that are hard to provoke in a running IOC: long waits, clock steps and broken frames."""

import json
from dataclasses import replace
from math import nan

import numpy as np
import pytest
from playwright.sync_api import expect

from ruby_ioc.frontends.web.document import reading_document
from ruby_ioc.frontends.web.history import History
from ruby_ioc.frontends.web.server import address, serving_web
from ruby_ioc.station.alarms import Alarm
from ruby_ioc.station.meters.gauge import GaugeReading
from ruby_ioc.station.state import Moment
from ruby_ioc.station.store import StateStore
from tests.support.ports import free_port
from tests.support.states import NM, START_S, at, state


def freshness(history, now):
    document = reading_document(history.latest, now, "T:")
    return document["live"], document["age_s"]


def test_a_frame_ages_whichever_clock_fails():
    history = History(state(), at(0))
    assert freshness(history, at(1)) == (True, 1)
    assert freshness(history, at(2)) == (False, 2)
    assert freshness(history, Moment(START_S - 3600, 5)) == (False, 5)  # the clock was set back
    assert freshness(history, Moment(START_S + 3600, 0.1)) == (False, 3600)  # the computer slept


def test_a_long_exposure_ages_from_its_end():
    history = History(before := state(), at(0))
    for second in range(60):
        history.note(replace(before, heartbeat=second), at(second))
    assert freshness(history, at(59)) == (False, 59)
    history.note(state(began_s=0), at(60))
    assert freshness(history, at(60.5)) == (True, 0.5)


def test_a_frame_from_before_a_freeze_is_not_new_after_it():
    history = History(state(), at(0))
    history.note(state(began_s=0), at(100))
    assert freshness(history, at(100)) == (False, 100)
    assert history.trend(60, at(100)) == []
    history.note(state(began_s=100.1), at(100.25))
    assert freshness(history, at(100.25)) == (True, 0)


def test_another_gauge_is_withdrawn_when_its_reading_is_old():
    gauge = GaugeReading(alarm=Alarm.NONE, time_s=START_S, pressure_gpa=2.0)
    latest = History(replace(state(), gauges={"Quartz": gauge}), at(0)).latest
    fresh, old = (reading_document(latest, at(s), "T:")["gauges"]["quartz"] for s in (1, 10))
    assert (fresh["status"], fresh["pressure_gpa"]) == ("good", 2.0)
    assert (old["status"], old["pressure_gpa"]) == ("no_data", None)


def test_the_trend_keeps_one_frames_jump_shows_gaps_and_does_not_grow():
    history = History(state(), at(0))
    for second in range(5000):
        history.note(state(second, {4000: 50.0, 4500: nan}.get(second, 10.0)), at(second))
    hour = history.trend(3600, at(5000))
    assert 299 <= len(hour) <= 301
    assert [step.monotonic_s // 12 for step in hour if step.high_gpa == 50] == [4000 // 12]
    assert [step.monotonic_s // 12 for step in hour if not step.joined] == [4501 // 12]
    assert history.trend(60, at(5100)) == []


def test_broken_frames_are_drawn_as_far_as_they_go(tab, ask):
    holes = np.where(np.arange(50) % 7, NM, [nan, np.inf] * 25)
    frames = [
        ({"counts": holes}, "Wavelength (nm) from 690.0 to 700.0, without a fit"),
        ({"counts": np.full(50, nan)}, "No spectrum"),
        ({"wavelength_nm": np.full(50, nan)}, "Pixel from 0.0 to 49.0, without a fit"),
        ({"wavelength_nm": NM[::-1] + 1}, "Wavelength (nm) from 691.0 to 701.0, without a fit"),
        (
            {"counts": np.zeros(2), "wavelength_nm": NM[:2]},
            "Wavelength (nm) from 690.0 to 690.2, without a fit",
        ),
    ]
    store, port = StateStore(state()), free_port()
    with serving_web(store, host="127.0.0.1", port=port, prefix="T:"):
        tab.goto(f"http://127.0.0.1:{port}/")
        for number, (arrays, label) in enumerate(frames, 2):
            store.update(reading=state(0, nan, number=number, **arrays).reading)
            expect(tab.locator("#spectrum")).to_have_attribute("aria-label", label)
            expect(tab.locator("#verdict")).to_have_text("Rejected")
            assert "NaN" not in tab.inner_text("body") + json.dumps(
                ask(port, "/view")[1]["reading"]
            )


@pytest.mark.parametrize(
    ("host", "url"), [("127.0.0.1", "http://127.0.0.1:8694/"), ("::1", "http://[::1]:8694/")]
)
def test_the_address_is_one_that_a_browser_takes(host, url):
    assert address(host, 8694) == url
    assert "0.0.0.0" not in address("0.0.0.0", 8694)


def test_a_host_that_is_no_name_is_a_warning(caplog):
    with serving_web(StateStore(state()), host="127.0..1", port=free_port(), prefix="T:"):
        assert "NO LIVE PAGE" in caplog.text
