"""The recorder on a store of its own, with a disk that misbehaves."""

import shutil
import sys
import threading
from contextlib import contextmanager

import pytest

from ruby_ioc.frontends.recording import recorder, staging
from ruby_ioc.station.store import StateStore
from tests.recording.frames import frame, numbered, numbers_in
from tests.support.common import wait_until


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    for name in ("_WRITE_PERIOD_S", "_REPORT_PERIOD_S", "_RETRY_PERIOD_S"):
        monkeypatch.setattr(recorder, name, 0.01)


@contextmanager
def recording(folder):
    store, crashes = StateStore(frame()), []
    with recorder.recording(store, folder, 1000, crashes.append):
        yield store
    assert not crashes


def publish(store, count=1):
    for _ in range(count):
        store.update(reading=numbered(store.state, store.state.reading.number + 1).reading)


def switch(store, on):
    store.update(setup=frame(record=on).setup)


def test_leaving_writes_the_frames_that_still_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_WRITE_PERIOD_S", 100)
    with recording(tmp_path) as store:
        publish(store, 300)
        store.update(heartbeat=1)  # no new frame
    assert numbers_in(tmp_path) == list(range(1, 301))


def test_only_frames_between_on_and_off_are_kept_however_fast_it_is_switched(tmp_path):
    with recording(tmp_path) as store:
        for on in (True, False, True, False, True):
            switch(store, on)
            publish(store, 2)
        publish(store)
        wait_until(lambda: store.state.recording.frames == 3)
    assert numbers_in(tmp_path) == [1, 2, 5, 6, 9, 10, 11]


def test_a_hung_disk_is_alarmed_and_every_frame_is_written_or_counted(tmp_path, monkeypatch):
    answer, write_at = threading.Event(), staging._write_at
    monkeypatch.setattr(staging, "_write_at", lambda *args: answer.wait(60) and write_at(*args))
    monkeypatch.setattr(recorder, "_LATE_S", 0.05)
    monkeypatch.setattr(recorder, "_BACKLOG_BYTES", 2**20)
    with recording(tmp_path) as store:
        publish(store, 200)
        wait_until(lambda: "stalled" in store.state.message and store.state.recording.dropped)
        answer.set()
        wait_until(lambda: store.state.recording.frames + store.state.recording.dropped == 200)
        wait_until(lambda: not store.state.recording.problem)
        kept = store.state.recording.frames
        switch(store, False)
        switch(store, True)
        wait_until(lambda: store.state.recording.dropped == 0)
    assert 0 < kept < 100
    assert numbers_in(tmp_path) == list(range(1, kept + 1))


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be deleted there")
def test_frames_do_not_go_unnoticed_into_a_deleted_file(tmp_path):
    with recording(tmp_path / "run") as store:
        publish(store)
        wait_until(lambda: store.state.recording.file)
        shutil.rmtree(tmp_path / "run")
        publish(store)
        wait_until(lambda: "deleted" in store.state.message and store.state.recording.dropped)
        publish(store)
    assert numbers_in(tmp_path / "run") == [3]


def test_a_bad_folder_is_alarmed_before_any_frame_and_until_record_is_off(tmp_path):
    (tmp_path / "file").touch()
    with recording(tmp_path / "file") as store:
        wait_until(lambda: "not a folder" in store.state.recording.problem)
        switch(store, False)
        wait_until(lambda: not store.state.recording.problem)
