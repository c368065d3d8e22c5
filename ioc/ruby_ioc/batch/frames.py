"""What a batch works on: the user's recipe, and spectra with the conditions to read them by."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruby_calibration.files import Spectrum
from ruby_calibration.files.spectrum import ReadOptions
from ruby_calibration.measurement import Conditions


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What the user asked for. It travels to the worker processes."""

    conditions: Conditions
    stated: frozenset[str] = frozenset()
    """The fields of the gauge, and "sensor", that were given. They override a recording's."""
    reading: ReadOptions
    plot_dir: Path | None = None


@dataclass(frozen=True, kw_only=True)
class FileFrame:
    """One spectrum on its final axis, and all else that its pressure depends on."""

    path: Path
    spectrum: Spectrum
    conditions: Conditions
    has_wavelengths: bool = True
    """False when the axis is a Raman shift, and the laser a stand-in."""
    recorded: Mapping[str, Any] = field(default_factory=dict)
    """For a frame of a recording: the fields of its `Result` that only the IOC knew."""
    note: str = ""
    """Said with the result, and no doubt about it."""


@dataclass(frozen=True)
class Failure:
    """A file, or the rest of one, that could not be read."""

    path: Path
    message: str
