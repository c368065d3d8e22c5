"""A CCD on a spectrograph, served by an areaDetector IOC."""

import contextlib
import math
import re
import threading
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from ruby_hardware.devices import AbortedError, Frame, InstrumentError, RefusedError
from ruby_hardware.drivers.spectrometers import DetectorOptions, StoredAxis, check_exposure, pause
from ruby_hardware.transport.channel_access import (
    INVALID,
    REPLY_S,
    ChannelOptions,
    Channels,
    PvName,
)

_CAMERA = (
    "Acquire",
    "Acquire_RBV",
    "AcquireTime",
    "AcquireTime_RBV",
    "ArrayCallbacks",
    "DetectorState_RBV",
    "ImageMode",
    "Model_RBV",
)
_IMAGE = (
    "ArrayCounter_RBV",
    "ArrayData",
    "ArraySize0_RBV",
    "ArraySize1_RBV",
    "DataType_RBV",
    "EnableCallbacks",
)
_SINGLE = 0  # by index, since ADLightField calls it Normal
_FAILED = (b"Error", b"Aborting", b"Disconnected")
_POLL_S = 0.005


class AreaDetector:
    """Takes over the camera: one image for each frame, with a range of its rows summed."""

    class Options(ChannelOptions, DetectorOptions):
        """The keys of `driver = "areadetector"`."""

        prefix: PvName
        camera: PvName = "cam1:"
        image: PvName = "image1:"
        rows: list[int] | None = Field(default=None, min_length=2, max_length=2)
        """The first and the last row to sum, counted from 1. All, if not given."""
        axis_pv: PvName | None = None
        """The whole name of an array of wavelengths in nm, one for each column."""
        readout_s: float = Field(default=5.0, gt=0, le=600)
        """The longest that an image may take to arrive after its exposure."""

        @field_validator("rows")
        @classmethod
        def _in_order(cls, rows: list[int] | None) -> list[int] | None:
            if rows and not 1 <= rows[0] <= rows[1]:
                raise ValueError("must be [FIRST, LAST], counted from 1")
            return rows

    def __init__(self, options: Options) -> None:
        self._options = options
        self._cam, self._image = options.prefix + options.camera, options.prefix + options.image
        names = [self._cam + name for name in _CAMERA] + [self._image + name for name in _IMAGE]
        self._ioc = Channels(options, names)
        self._spectrograph = Channels(options, [options.axis_pv]) if options.axis_pv else None
        self._axis = StoredAxis()
        self.exposure_limits_s = options.limits_s(0.001, 600.0)

    def connect(self) -> str:
        self._ioc.open()
        if self._spectrograph:
            self._spectrograph.open()
        model = self._ioc.get(self._cam + "Model_RBV", "string").data[0]
        return f"areaDetector {self._cam} {model.decode('ascii', 'replace')}"

    def close(self) -> None:
        self._ioc.close()
        if self._spectrograph:
            self._spectrograph.close()

    def ping(self) -> None:
        self._ioc.number(self._cam + "Acquire_RBV")

    def longest_acquire_s(self, exposure_s: float) -> float:
        return exposure_s + self._options.readout_s + REPLY_S

    def acquire(self, exposure_s: float, abort: threading.Event) -> Frame:
        check_exposure(exposure_s, self.exposure_limits_s)
        pause(0, abort)
        ioc = self._ioc
        self._prepare(exposure_s, abort)
        axis = self._read_axis(abort)
        number = self._expose(exposure_s, abort)
        counts, full_scale = self._read_image(abort)
        if self._counter(abort) != number:
            raise RefusedError("another image arrived meanwhile: is someone else using the camera?")
        taken_s = ioc.number(self._cam + "AcquireTime_RBV", abort)
        if not math.isclose(taken_s, exposure_s, rel_tol=0.01, abs_tol=5e-4):
            raise RefusedError(f"the camera exposed for {taken_s:g} s, not {exposure_s:g} s")
        if self._read_axis(abort) is not axis:
            raise RefusedError("the spectrograph moved during the exposure")
        if axis is not None and axis.size != counts.size:
            raise RefusedError(
                f"{self._options.axis_pv} has {axis.size} wavelengths for {counts.size} columns"
            )
        return Frame(counts, axis, exposure_s, full_scale)

    def _prepare(self, exposure_s: float, abort: threading.Event) -> None:
        """Set for every frame, as other clients and restarts change these."""
        ioc, cam = self._ioc, self._cam
        if not self._is_idle(abort):
            ioc.post(cam + "Acquire", 0)
            self._wait(lambda: self._is_idle(abort), "the camera did not stop", abort)
        ioc.put(cam + "ImageMode", _SINGLE, abort)
        ioc.put(cam + "ArrayCallbacks", 1, abort)
        ioc.put(self._image + "EnableCallbacks", 1, abort)
        ioc.put(cam + "AcquireTime", exposure_s, abort)

    def _expose(self, exposure_s: float, abort: threading.Event) -> float:
        """Returns the number of the new image."""
        before = self._counter(abort)
        started = time.perf_counter()
        self._ioc.post(self._cam + "Acquire", 1)

        def has_arrived() -> bool:
            nonlocal before
            number = self._counter(abort)
            if time.perf_counter() - started < 0.9 * exposure_s:
                before = number  # too soon to be ours: an older image was still on its way
            return number != before and self._is_idle(abort)

        try:
            pause(0.8 * exposure_s - 0.05, abort)
            self._wait(has_arrived, "no image came", abort, started + exposure_s)
        except (AbortedError, RefusedError):
            with contextlib.suppress(InstrumentError):
                self._ioc.post(self._cam + "Acquire", 0)
            raise
        state = self._ioc.get(self._cam + "DetectorState_RBV", "string", abort).data[0]
        if state in _FAILED:
            raise RefusedError(f"the camera's state is {state.decode()}")
        if self._counter(abort) != before + 1:
            raise RefusedError("more than one image came: is someone else using the camera?")
        return before + 1

    def _wait(
        self, done: Callable[[], bool], problem: str, abort: threading.Event, due: float = 0.0
    ) -> None:
        deadline = max(due, time.perf_counter()) + self._options.readout_s
        while not done():
            if time.perf_counter() > deadline:
                raise RefusedError(f"{problem} within readout_s = {self._options.readout_s:g} s")
            pause(max(_POLL_S, min((due - time.perf_counter()) / 4, 0.5)), abort)

    def _is_idle(self, abort: threading.Event) -> bool:
        return self._ioc.number(self._cam + "Acquire_RBV", abort) == 0

    def _counter(self, abort: threading.Event) -> float:
        return self._ioc.number(self._image + "ArrayCounter_RBV", abort)

    def _read_axis(self, abort: threading.Event) -> NDArray[np.float64] | None:
        if not (self._spectrograph and (name := self._options.axis_pv)):
            return None
        reply = self._spectrograph.get(name, abort=abort)
        if reply.metadata.severity >= INVALID:
            raise RefusedError(f"{name} is INVALID")
        # Some IOCs send the record's whole length, padded with zeros.
        return self._axis.of(np.trim_zeros(_numbers(name, reply).astype(np.float64), "b"))

    def _read_image(self, abort: threading.Event) -> tuple[NDArray[np.float64], float | None]:
        ioc, image = self._ioc, self._image
        width = int(ioc.number(image + "ArraySize0_RBV", abort))
        height = max(int(ioc.number(image + "ArraySize1_RBV", abort)), 1)
        kind = ioc.get(image + "DataType_RBV", "string", abort).data[0].decode("latin-1")
        reply = ioc.get(image + "ArrayData", abort=abort)
        pixels = _numbers(image + "ArrayData", reply)
        if reply.metadata.severity >= INVALID or not 0 < width * height <= pixels.size:
            raise RefusedError(f"{image}ArrayData is INVALID or too short for {width} x {height}")
        pixels, full_scale = _as_taken(pixels[: width * height], kind)
        first, last = self._options.rows or (1, height)
        if last > height:
            raise RefusedError(f"rows goes up to {last}, but the image has {height}")
        rows = pixels.reshape(height, width)[first - 1 : last]
        counts = rows.sum(axis=0, dtype=np.float64)
        if not (full_scale := self._options.full_scale_counts or full_scale):
            return counts, None
        # In a sum, one saturated row would pass unnoticed.
        counts[(rows >= full_scale).any(axis=0)] = full_scale * len(rows)
        return counts, full_scale * len(rows)


def _numbers(name: str, reply: object) -> NDArray[np.number]:
    values = np.asarray(getattr(reply, "data", None))
    if values.dtype.kind not in "iuf":
        raise RefusedError(f"{name} is not an array of numbers")
    return values


def _as_taken(pixels: NDArray[np.number], kind: str) -> tuple[NDArray[np.number], float | None]:
    """Channel Access has no unsigned words, so large counts arrive as negative ones."""
    bits = re.search(r"\d+", kind)
    if pixels.dtype.kind != "f" and bits and int(bits[0]) > 8 * pixels.itemsize:
        raise RefusedError(f"ArrayData's {8 * pixels.itemsize} bits cannot hold {kind} pixels")
    if pixels.dtype.kind == "i" and kind.startswith("UInt"):
        pixels = pixels.astype(f"u{pixels.itemsize}")
    return pixels, {"UInt8": 255.0, "UInt16": 65535.0}.get(kind)
