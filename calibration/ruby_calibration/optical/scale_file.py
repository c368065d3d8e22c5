"""A site's own ruby scale, as a versioned JSON file."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ruby_calibration.errors import InputError
from ruby_calibration.optical import forms
from ruby_calibration.optical.gauge import Gauge
from ruby_calibration.optical.published import get_scale, scales
from ruby_calibration.optical.scale import Scale
from ruby_calibration.sensor import Sensor

_FORMAT = "ruby-ioc-scale"
_VERSION = 1
_MAX_BYTES = 1_000_000
_FORMS: dict[str, Any] = {
    "linear": forms.Linear,
    "power": forms.Power,
    "quadratic": forms.Quadratic,
    "frequency": forms.Frequency,
    "exponential": forms.Exponential,
}
_REQUIRED = ("format", "version", "name", "form", "coefficients", "range_gpa")
_OPTIONAL = ("accuracy_percent", "citation", "fit")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,38}")  # fits an EPICS string


def find_scale(name_or_path: str, sensor: Sensor = Sensor.RUBY) -> Scale:
    """A published scale by name, or a scale file: anything with a folder or ending in .json."""
    if not re.search(r"[/\\]|\.json$", name_or_path, re.IGNORECASE):
        return get_scale(name_or_path, sensor)
    scale = load_scale(name_or_path)
    if scale.sensor != sensor:
        raise InputError(f"{name_or_path} is a scale for {scale.sensor}, not {sensor}")
    return scale


def load_scale(path: str | Path) -> Scale:
    """Read a scale file."""
    from ruby_calibration.files.text.decoding import decode  # the readers stay out of the scan loop

    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such scale file")
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError("over 1 MB, too large for a scale file")
        return scale_from_json(decode(path.read_bytes()))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno} is not valid JSON: {error.msg}") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def scale_to_json(scale: Scale, fit: Mapping[str, object] | None = None) -> str:
    """The text of a scale file. `fit` records how the constants were found."""
    if scale.sensor != Sensor.RUBY:
        raise InputError("a scale file holds a ruby scale")
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "name": scale.name,
        "form": type(scale.form).__name__.lower(),
        "coefficients": vars(scale.form),
        "range_gpa": list(scale.range_gpa),
        "accuracy_percent": None if math.isnan(scale.accuracy) else 100 * scale.accuracy,
        "citation": scale.citation,
        "fit": fit,
    }
    _parse(document)  # never write what cannot be read back
    return json.dumps(document, indent=2) + "\n"


def scale_from_json(text: str) -> Scale:
    """The scale that `scale_to_json` gave this text for."""
    return _parse(json.loads(text, object_pairs_hook=_without_repeats))


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"the key {key!r} is given twice")
    return dict(pairs)


def _parse(document: object) -> Scale:
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f'not a scale file: it needs "format": "{_FORMAT}"')
    version = document.get("version")
    if _is_number(version) and document["version"] > _VERSION:
        raise InputError(f"scale file version {version} needs a newer ruby-ioc")
    for key in document:
        if key not in _REQUIRED + _OPTIONAL:
            raise InputError(f"unknown key {key!r}; known: {', '.join(_REQUIRED + _OPTIONAL)}")

    def take(key: str, valid: Callable[[Any], object], wanted: str) -> Any:
        if not valid(document.get(key)):
            raise InputError(f'"{key}" must be {wanted}')
        return document.get(key)

    take("version", lambda v: v == _VERSION, str(_VERSION))
    name = take(
        "name",
        lambda v: isinstance(v, str) and _NAME.fullmatch(v),
        "up to 39 ASCII letters, digits, dots, dashes or underscores",
    )
    if name.lower() in (scale.name for scale in scales()):
        raise InputError(f"{name} is the name of a published scale; choose another")
    form = _FORMS[take("form", lambda v: v in tuple(_FORMS), f"one of {', '.join(_FORMS)}")]
    letters = [item.name for item in fields(form)]
    constants = take(
        "coefficients",
        lambda v: isinstance(v, dict) and sorted(v) == letters and all(map(_is_number, v.values())),
        f"a number for each of {', '.join(letters)}",
    )
    low, high = take("range_gpa", _is_range, "[low, high], with 0 <= low < high")
    percent = take(
        "accuracy_percent", lambda v: v is None or (_is_number(v) and v > 0), "above zero, or null"
    )
    citation = take("citation", lambda v: isinstance(v, str | None), "text")
    scale = Scale(
        name=name,
        form=form(**{letter: np.float64(value) for letter, value in constants.items()}),
        range_gpa=(float(low), float(high)),
        accuracy=math.nan if percent is None else percent / 100,
        citation=citation or f"{name}, a local scale",
    )
    _check_plausible(scale)
    return scale


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def _is_range(value: object) -> bool:
    pair = isinstance(value, list) and len(value) == 2 and all(map(_is_number, value))
    return pair and isinstance(value, list) and 0 <= value[0] < value[1]


def _check_plausible(scale: Scale) -> None:
    """Constants in kbar, or of another form, would give wrong pressures that look right."""
    gauge = Gauge(scale=scale)
    slope = gauge.pressure(scale.reference + 1.0).pressure_gpa
    if not 2.0 < slope < 3.5:
        raise InputError(
            f"these coefficients give {slope:.3g} GPa at a shift of 1 nm, where ruby has about "
            "2.7: check the form and the units"
        )
    if math.isnan(gauge.position(scale.range_gpa[1])):
        raise InputError(f"these coefficients never reach {scale.range_gpa[1]:g} GPa")
