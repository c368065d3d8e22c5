"""Small helpers for every kind of test."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def unavailable(reason):
    """Skip on a user's machine; in CI nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    """A file of the reference data, which lies beside the checkout. Call it inside a test."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        unavailable(f"needs ../shared/{relative}, which is not distributed with the project")
    return path


def wait_until(condition, timeout_s=15.0, what=""):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"after {timeout_s} s, still not: {what or condition}"
        time.sleep(0.005)
    return value


def run_cli(*args, **options):
    """Run the real command in a process of its own."""
    return subprocess.run(
        [sys.executable, "-m", "ruby_ioc", *map(str, args)],
        capture_output=True,
        encoding="utf-8",
        timeout=100,
        **options,
    )
