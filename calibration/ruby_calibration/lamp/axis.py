"""A calibrated wavelength axis, and its file."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError

_FORMAT = "ruby-ioc wavelength calibration"
_VERSION = 1
_MAX_FILE_BYTES = 8_000_000
# A calibration holds a little way past its outermost lines.
_EXTRAPOLATION_NM = 2.0


@dataclass(frozen=True, kw_only=True)
class LampLine:
    """One lamp line that a calibration rests on."""

    gas: str
    wavelength_nm: float
    """The tabulated wavelength, in air."""
    pixel: float
    """Its measured centre. The first pixel's centre is 0."""
    residual_nm: float
    """What the calibrated axis reads there, minus the tabulated wavelength."""


@dataclass(frozen=True, kw_only=True)
class AxisCalibration:
    """The wavelength in air of every pixel, and the evidence for it."""

    axis_nm: tuple[float, ...] = field(repr=False)
    order: int
    """Of the polynomial in the approximate wavelength, or in the pixel number if there was none."""
    lines: tuple[LampLine, ...]
    warnings: tuple[str, ...] = ()

    @property
    def pixels(self) -> int:
        """The length of the detector that this axis fits."""
        return len(self.axis_nm)

    @property
    def lamp(self) -> str:
        """The gases that were recognised: `neon`, `argon` or `argon+neon`."""
        return "+".join(sorted({line.gas for line in self.lines}))

    @property
    def rms_nm(self) -> float:
        """The scatter of the lines about the axis, per degree of freedom."""
        squares = sum(line.residual_nm**2 for line in self.lines)
        return math.sqrt(squares / (len(self.lines) - self.order - 1))

    @property
    def range_nm(self) -> tuple[float, float]:
        """The first and last line. Outside them the axis is extrapolated."""
        wavelengths = [line.wavelength_nm for line in self.lines]
        return min(wavelengths), max(wavelengths)

    def doubt_at(self, line_nm: float) -> str:
        """Words for a line that lies where the axis is only extrapolated; empty otherwise."""
        low, high = self.range_nm
        if line_nm < low - _EXTRAPOLATION_NM or line_nm > high + _EXTRAPOLATION_NM:
            return f"the line is outside the lamp's lines ({low:.0f} to {high:.0f} nm)"
        return ""

    def wavelength_nm(self) -> FloatArray:
        """The axis, in the order of the counts that were calibrated."""
        return np.array(self.axis_nm)

    def to_json(self) -> str:
        """The text of the calibration's file."""
        document = {
            "format": _FORMAT,
            "version": _VERSION,
            "order": self.order,
            "warnings": self.warnings,
            "lines": [asdict(line) for line in self.lines],
            "wavelength_nm": self.axis_nm,
        }
        return json.dumps(document, indent=1, allow_nan=False) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read what `to_json` wrote. Anything else raises InputError."""
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError("not a wavelength calibration: it is not JSON") from error
        if not isinstance(document, dict) or document.get("format") != _FORMAT:
            raise InputError("not a wavelength calibration: make one with ruby-ioc calibrate lamp")
        version = document.get("version")
        if isinstance(version, int) and version > _VERSION:
            raise InputError(
                f"the wavelength calibration has version {version}, and this ruby-ioc reads "
                f"version {_VERSION}: upgrade ruby-ioc"
            )
        try:
            return cls._from_document(document)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"the wavelength calibration is damaged ({cause}): calibrate again"
            ) from error

    @classmethod
    def _from_document(cls, document: dict[str, Any]) -> Self:
        if _number(document["version"]) != _VERSION:
            raise ValueError("its version is unknown")
        axis_nm = tuple(map(_number, document["wavelength_nm"]))
        steps = np.diff(axis_nm)
        if not steps.any() or min(axis_nm) <= 0 or not (all(steps >= 0) or all(steps <= 0)):
            raise ValueError("its wavelengths are not positive and in order")
        lines = tuple(
            LampLine(
                gas=str(line["gas"]),
                wavelength_nm=_number(line["wavelength_nm"]),
                pixel=_number(line["pixel"]),
                residual_nm=_number(line["residual_nm"]),
            )
            for line in document["lines"]
        )
        order = document["order"]
        if type(order) is not int or not 1 <= order <= len(lines) - 2:
            raise ValueError("its order does not suit its lines")
        warnings = tuple(map(str, document["warnings"]))
        return cls(axis_nm=axis_nm, order=order, lines=lines, warnings=warnings)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a calibration's file."""
        try:
            with Path(path).open("rb") as file:
                data = file.read(_MAX_FILE_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        if len(data) > _MAX_FILE_BYTES:
            raise InputError(f"{path}: too large to be a wavelength calibration")
        try:
            return cls.from_json(data)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e9:
        raise ValueError("a value is not a usable number")
    return float(value)
