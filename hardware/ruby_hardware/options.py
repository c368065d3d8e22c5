"""The keys that a driver accepts in its section of the configuration."""

import difflib
import re
from collections.abc import Collection
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

__all__ = ["LinkOptions", "OptionError", "Options"]


class OptionError(Exception):
    """One key of an instrument's section is missing, unknown or wrong."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(f"{key}: {reason}")
        self.key = key
        self.reason = reason


class Options(BaseModel):
    """Base of every driver's options: no unknown keys, and no guessing at types."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def explain(error: ValidationError, known_keys: Collection[str] = ()) -> tuple[str, str]:
    """The key and the reason of the first fault; a misspelling first, as it causes the others."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    # Not the place of an item in a list, nor pydantic's mark for a key of a table.
    path = [part for part in fault["loc"] if isinstance(part, str) and part != "[key]"]
    if fault["type"] == "extra_forbidden":
        reason = unknown_key(path[-1], known_keys)
    elif fault["type"] == "missing":
        reason = "is missing"
    elif fault["type"] in ("model_type", "dict_type"):
        reason = "must be a table"
    else:
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        reason += f", not {fault['input']!r:.60}" if path else ""
    return ".".join(path), reason


def unknown_key(key: str, known_keys: Collection[str]) -> str:
    """The complaint, with the key that was probably meant."""
    likely = difflib.get_close_matches(key.lower(), known_keys, n=1)
    return f"unknown key; did you mean {likely[0]}?" if likely else "unknown key"


def has_form(pattern: str, in_words: str) -> AfterValidator:
    """For `Annotated` text. A group named `port` in the pattern must be a port number."""

    def check(text: str) -> str:
        match = re.fullmatch(pattern, text, re.ASCII)
        if not match or not 0 < int(match.groupdict().get("port") or 1) < 65536:
            raise ValueError(f"must be {in_words}")
        return text

    return AfterValidator(check)


class LinkOptions(Options):
    """Where an instrument is. A subclass overrides the defaults that differ for its instrument."""

    port: str | None = Field(default=None, min_length=1)
    visa: str | None = Field(default=None, min_length=1)
    visa_library: str = ""
    """Empty for the vendor's VISA if one is installed, or else pyvisa-py ("@py")."""
    baud: int = Field(default=115200, gt=0, le=12_000_000)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "odd", "even"] = "none"
    stop_bits: Literal[1, 2] = 1
    handshake: Literal["none", "rts-cts", "dtr-dsr"] = "none"

    @field_validator("port")
    @classmethod
    def _whole_url(cls, port: str | None) -> str | None:
        if port and port.startswith("socket://"):
            url = urlsplit(port)
            if not url.hostname or not url.port:
                raise ValueError("must have the form socket://HOST:PORT")
        return port

    @model_validator(mode="after")
    def _one_link(self) -> Self:
        if self.port is None and self.visa is None:
            raise OptionError(
                "port",
                'is missing: give port = "/dev/ttyUSB0", "COM3" or "socket://HOST:PORT", '
                'or visa = "RESOURCE"',
            )
        if self.port is not None and self.visa is not None:
            raise OptionError("visa", "give either port or visa, not both")
        return self
