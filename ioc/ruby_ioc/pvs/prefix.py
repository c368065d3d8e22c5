"""The prefix that a site puts before every PV name."""

import re

from ruby_calibration.errors import InputError

SIM_PREFIX = "SIM:RUBY:"


def check_prefix(prefix: str) -> str:
    """Refuse what EPICS base would not take in a record's name."""
    if not re.fullmatch(r"[A-Za-z0-9_:;<>\[\]{}+-]{1,60}", prefix):
        raise InputError("must be 1 to 60 letters, digits or any of _ : ; < > [ ] { } + -")
    return prefix
