"""A watched folder never gives an old or a half-written file. Time is simulated."""

import os

import pytest

from ruby_hardware import registry
from ruby_hardware.devices import RefusedError
from ruby_hardware.drivers import folder
from tests.hardware.rigs import NEVER, read_file

EXPOSURE_S = 1.0


def spectrum(level, pixels=100):
    return "".join(f"{690 + pixel / 10:.1f}\t{level}\n" for pixel in range(pixels))


class Program:
    """Saves (seconds, name, text) in turn while the driver waits, and is the driver's clock."""

    def __init__(self, path, saves):
        self.path, self.saves, self.now_s = path, list(saves), 0.0

    def monotonic(self):
        return self.now_s

    def pause(self, seconds, abort):
        self.now_s += seconds
        while self.saves and self.saves[0][0] <= self.now_s:
            time_s, name, text = self.saves.pop(0)
            (self.path / name).write_text(text)
            os.utime(self.path / name, (time_s, time_s))


@pytest.fixture
def acquire(tmp_path, monkeypatch):
    def acquire(saves):
        (tmp_path / "old.txt").write_text(spectrum(1))
        program = Program(tmp_path, saves)
        monkeypatch.setattr(folder, "time", program)
        monkeypatch.setattr(folder, "pause", program.pause)
        table = {"driver": "folder", "folder": str(tmp_path), "pattern": "*.txt*", "settle_s": 0.5}
        driver = registry.build_spectrometer(table, read_file)
        driver.connect()
        return driver.acquire(EXPOSURE_S, NEVER)

    return acquire


SAVES = {
    # For longer than `settle_s`, at the end of a line: only its length gives it away.
    "paused": [(2, "new.txt", spectrum(2, pixels=50)), (4, "new.txt", spectrum(2))],
    "overwritten": [(2, "old.txt", spectrum(2))],
    "under a temporary name": [
        (2, "new.txt.tmp", spectrum(3)),
        (2, "new.log", spectrum(3)),
        (4, "NEW.TXT", spectrum(2)),
    ],
    "after junk": [(2, "junk.txt", "no spectrum"), (4, "new.txt", spectrum(2))],
    "after one that began too early": [
        (0.9, "early.txt", spectrum(3)),
        (3, "new.txt", spectrum(2)),
    ],
}


@pytest.mark.parametrize("case", SAVES)
def test_only_a_new_and_whole_file_is_taken(acquire, case):
    assert acquire(SAVES[case]).counts.tolist() == [2] * 100


def test_a_file_that_was_begun_too_early_is_not_taken_when_it_is_finished(acquire):
    with pytest.raises(RefusedError, match="no new file came"):
        acquire([(0.9, "early.txt", spectrum(3, pixels=50)), (1.2, "early.txt", spectrum(3))])
