"""A watched folder never gives an old or a half-written file."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from ruby_hardware import registry
from ruby_hardware.devices import RefusedError
from tests.hardware.rigs import NEVER, for_all, read_file


def spectrum(level):
    return "".join(f"{690 + pixel / 10:.1f}\t{level}\n" for pixel in range(100))


def test_only_a_new_and_whole_file_is_taken(tmp_path):
    def paused(folder):
        """For longer than `settle_s`, at the end of a line: only its length gives it away."""
        text = spectrum(2)
        (folder / "new.txt").write_text(text[: len(text) // 2])
        time.sleep(0.3)
        (folder / "new.txt").write_text(text)

    def overwritten(folder):
        (folder / "old.txt").write_text(spectrum(2))

    def renamed(folder):
        (folder / "new.txt.tmp").write_text(spectrum(3))
        (folder / "new.log").write_text(spectrum(3))
        time.sleep(0.3)
        (folder / "new.txt.tmp").write_text(spectrum(2))
        (folder / "new.txt.tmp").rename(folder / "NEW.TXT")

    def after_junk(folder):
        (folder / "junk.txt").write_text("no spectrum")
        time.sleep(0.3)
        (folder / "new.txt").write_text(spectrum(2))

    def scenario(save):
        folder = tmp_path / save.__name__
        folder.mkdir()
        (folder / "old.txt").write_text(spectrum(1))
        table = {"driver": "folder", "folder": str(folder), "pattern": "*.txt*", "settle_s": 0.1}
        driver = registry.build_spectrometer(table, read_file)
        driver.connect()
        with ThreadPoolExecutor() as pool:
            frame = pool.submit(driver.acquire, 0.001, NEVER)
            time.sleep(0.5)
            save(folder)
            assert frame.result().counts.tolist() == [2] * 100

    for_all(scenario, [(paused,), (overwritten,), (renamed,), (after_junk,)])


def test_a_file_whose_exposure_began_before_the_request_is_not_taken(tmp_path):
    table = {"driver": "folder", "folder": str(tmp_path), "settle_s": 0.05, "timeout_s": 0.05}
    driver = registry.build_spectrometer(table, read_file)
    with ThreadPoolExecutor() as pool:
        frame = pool.submit(driver.acquire, 0.7, NEVER)
        time.sleep(0.1)
        (tmp_path / "early.txt").write_text(spectrum(1))
        with pytest.raises(RefusedError, match="no new file came"):
            frame.result()
