"""The live page's pace, its cost and its alarms: `python -m benchmarks.web_speed`."""

import shutil
import signal
import statistics
import time

import psutil
from playwright.sync_api import Page, sync_playwright

from tests.support.ioc import Ioc
from tests.support.ports import free_port, keep_on_loopback
from tests.web.conftest import QUIET_CHROMIUM

SECONDS = 10
TRIALS = 5


def load(ioc: Ioc) -> str:
    """The frame rate, and the share of a core that the IOC takes with its emulators."""
    process = psutil.Process(ioc.process.pid)
    process.cpu_percent()
    first = ioc.read("ArrayCounter_RBV")
    time.sleep(SECONDS)
    last = ioc.read("ArrayCounter_RBV")
    rate_hz = (last.value - first.value) / (last.time_s - first.time_s)
    return f"{rate_hz:.1f} frames/s, {process.cpu_percent():.0f} % of a core"


def seconds_until(page: Page, condition: str) -> float:
    """How long the page takes to meet a condition in JavaScript."""
    start_s = time.perf_counter()
    while not page.evaluate(f"() => {condition}"):
        time.sleep(0.01)
    return time.perf_counter() - start_s


def main() -> None:
    """Print the figures."""
    keep_on_loopback()
    port = free_port()
    with Ioc("--sim", web_port=port) as ioc, sync_playwright() as playwright:
        ioc.put("AcquireTime", 0.02)
        ioc.until("FitStatus", "Good")
        print(f"No page open: {load(ioc)}")

        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET_CHROMIUM
        )
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{port}/")
        live, blank = "age.textContent === 'Live'", "pressure.textContent === '–––'"
        seconds_until(page, live)
        page.evaluate(
            """() => {
                window.shown = [];
                const note = () => shown.push(performance.now());
                new MutationObserver(note).observe(frame, { childList: true });
            }"""
        )
        print(f"One page open: {load(ioc)}")
        shown_ms = page.evaluate("() => shown")
        print(f"Frames shown: {1e3 * (len(shown_ms) - 1) / (shown_ms[-1] - shown_ms[0]):.1f}/s")

        for name, begin, end in (
            (
                "a silent spectrometer",
                lambda: ioc.put("Sim:SpectrometerFault", "Silent"),
                lambda: ioc.put("Sim:SpectrometerFault", "None"),
            ),
            (
                "a frozen IOC",
                lambda: ioc.process.send_signal(signal.SIGSTOP),
                lambda: ioc.process.send_signal(signal.SIGCONT),
            ),
        ):
            delays_s = []
            for _ in range(TRIALS):
                begin()
                delays_s.append(seconds_until(page, blank))
                end()
                time.sleep(1)
                ioc.put("LaserReset", 1)  # the guard trips if it could not watch the laser
                ioc.put("LaserEnable", "On")
                seconds_until(page, live)
            print(
                f"Number gone after {name}: median {statistics.median(delays_s):.2f} s, "
                f"longest {max(delays_s):.2f} s"
            )
        ioc.process.kill()
        print(f"Number gone after SIGKILL: {seconds_until(page, blank):.2f} s")


if __name__ == "__main__":
    main()
