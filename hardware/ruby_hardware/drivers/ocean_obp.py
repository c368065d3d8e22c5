"""Ocean spectrometers that speak the binary protocol: QE Pro, HDX, FX and STS."""

import random
import struct
import threading
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ruby_hardware.devices import Frame, InstrumentError, RefusedError
from ruby_hardware.drivers.spectrometers import (
    GRACE_S,
    DetectorOptions,
    FreeRun,
    StoredAxis,
    check_exposure,
    pause,
    polynomial_nm,
)
from ruby_hardware.options import LinkOptions
from ruby_hardware.transport import make_link, obp

_REPLY_S = 0.7
_FRAME_BYTES = 4400  # the most that any of these models sends
_ERRORS = {error.value: error.name.lower().replace("_", " ") for error in obp.Error}


class _Model(NamedTuple):
    full_scale_counts: int
    limits_s: tuple[float, float]
    baud: int = 115200


# Where the sources disagree on the QE Pro, these are the lower figures.
_MODELS = {
    "QE Pro": _Model(200_000, (0.008, 1600.0)),
    "HDX": _Model(65535, (0.006, 10.0)),
    "FX": _Model(65535, (0.006, 10.0)),
    "STS": _Model(16383, (10e-6, 85.0), baud=9600),
}


class OceanObp:
    """Each request has its own tag, so a late reply is known and skipped."""

    class Options(LinkOptions, DetectorOptions):
        """The keys of `driver = "ocean-obp"`."""

        model: Literal["QE Pro", "HDX", "FX", "STS"]
        checksum: bool = True
        replay: bool = False
        """For the emulator only: ask for each frame's own axis, which need be no polynomial."""

    def __init__(self, options: Options) -> None:
        model = _MODELS[options.model]
        if "baud" not in options.model_fields_set:
            options = options.model_copy(update={"baud": model.baud})
        self._options = options
        self._link = make_link(options)
        self.exposure_limits_s = options.limits_s(*model.limits_s)
        self._full_scale = options.full_scale_counts or model.full_scale_counts
        # Replies to an earlier process may still be on their way.
        self._tag = random.SystemRandom().getrandbits(31)
        self._coefficients: list[float] = []
        self._axis = StoredAxis()
        self._free_run = FreeRun()

    def connect(self) -> str:
        self._link.close()
        self._link.open()
        self._link.drain(0.02, limit_s=0.5)
        serial = self._ask(obp.Type.SERIAL_NUMBER).split(b"\0")[0].decode("ascii", "replace")
        if self._options.model == "QE Pro":
            self._ask(obp.Type.ABORT)
        self._ask(obp.Type.SET_TRIGGER_MODE, b"\0")
        self._read_coefficients()
        return f"Ocean {self._options.model} {serial}"

    def close(self) -> None:
        self._link.close()

    def ping(self) -> None:
        if not self._free_run.busy_s:
            self._ask(obp.Type.SERIAL_NUMBER)

    def longest_acquire_s(self, exposure_s: float) -> float:
        transfer_s = self._link.transfer_s(_FRAME_BYTES)
        if self._options.model == "QE Pro":
            return exposure_s + GRACE_S + transfer_s
        return self._free_run.longest_s(exposure_s, transfer_s)

    def acquire(self, exposure_s: float, abort: threading.Event) -> Frame:
        check_exposure(exposure_s, self.exposure_limits_s)
        pause(0, abort)
        take = self._take_buffered if self._options.model == "QE Pro" else self._take_free_running
        # The exposure is sent for every frame, as a power cycle resets it without a sign.
        counts, pixels = take(round(exposure_s * 1e6), abort)
        if self._options.replay:
            wavelength_nm = np.frombuffer(self._ask(obp.Type.REPLAYED_AXIS, abort=abort), "<f8")
        else:
            wavelength_nm = polynomial_nm(self._coefficients, pixels)
        return Frame(counts, self._axis.of(wavelength_nm), exposure_s, self._full_scale)

    def _take_buffered(
        self, exposure_us: int, abort: threading.Event
    ) -> tuple[NDArray[np.float64], range]:
        """The QE Pro fills a queue all the time, so it is stopped and emptied first."""
        self._ask(obp.Type.ABORT, abort=abort)
        self._ask(obp.Type.CLEAR_BUFFER, abort=abort)
        self._ask(obp.Type.SET_INTEGRATION, struct.pack("<I", exposure_us), abort=abort)
        self._ask(obp.Type.START_ACQUIRING, abort=abort)
        # A read would block the instrument until the frame is there, and an abort with it.
        pause(exposure_us / 1e6 - 0.02, abort)
        data = self._ask(obp.Type.BUFFERED_SPECTRUM, wait_s=GRACE_S, abort=abort)
        count, odd = divmod(len(data) - obp.QE_METADATA.size, 4)
        if odd or count <= 2 * obp.QE_BLIND_PIXELS:
            raise InstrumentError(f"a spectrum of {len(data)} bytes is not a QE Pro's")
        if (taken_us := obp.QE_METADATA.unpack_from(data)[2]) != exposure_us:
            raise InstrumentError(f"the frame was exposed for {taken_us} us, not {exposure_us} us")
        live = range(obp.QE_BLIND_PIXELS, count - obp.QE_BLIND_PIXELS)
        raw = np.frombuffer(data, "<u4", offset=obp.QE_METADATA.size)[live.start : live.stop]
        return (raw & obp.QE_VALID_BITS).astype(np.float64), live

    def _take_free_running(
        self, exposure_us: int, abort: threading.Event
    ) -> tuple[NDArray[np.float64], range]:
        def take(longest_s: float) -> bytes:
            return self._ask(obp.Type.SPECTRUM, wait_s=longest_s + GRACE_S, abort=abort)

        wait_s = self._free_run.busy_s + _REPLY_S
        self._ask(obp.Type.SET_INTEGRATION, struct.pack("<I", exposure_us), wait_s, abort)
        data = self._free_run.frame(take, exposure_us / 1e6)
        if len(data) % 2 or len(data) < 4:
            raise InstrumentError(f"a spectrum of {len(data)} bytes is not this model's")
        return np.frombuffer(data, "<u2").astype(np.float64), range(len(data) // 2)

    def _read_coefficients(self) -> None:
        try:
            (count,) = struct.unpack("B", self._ask(obp.Type.WAVELENGTH_COUNT))
            self._coefficients = [
                struct.unpack("<f", self._ask(obp.Type.WAVELENGTH_COEFFICIENT, bytes([index])))[0]
                for index in range(count)
            ]
        except struct.error as error:
            raise InstrumentError("garbled wavelength calibration") from error

    def _ask(
        self,
        kind: obp.Type,
        data: bytes = b"",
        wait_s: float = _REPLY_S,
        abort: threading.Event | None = None,
    ) -> bytes:
        self._tag = (self._tag + 1) & 0xFFFFFFFF
        request = obp.Message(kind, self._tag, data, obp.ACK_WANTED, 0, self._options.checksum)
        self._link.write(request.encode())
        for _ in range(64):
            reply = self._receive(wait_s, abort)
            if reply.tag == request.tag and reply.type == kind:
                break
        else:
            raise InstrumentError("it keeps answering questions that were not asked")
        if reply.flags & (obp.NACK | obp.EXCEPTION):
            reason = _ERRORS.get(reply.error, f"error {reply.error}")
            raise RefusedError(f"{kind.name.lower().replace('_', ' ')} was refused: {reason}")
        if not reply.flags & (obp.RESPONSE | obp.ACK):
            raise InstrumentError("the request came back as an echo")
        return reply.data

    def _receive(self, wait_s: float, abort: threading.Event | None) -> obp.Message:
        link = self._link
        try:
            size = obp.length(link.peek(obp.HEADER_BYTES, wait_s, abort))
            return obp.decode(link.read(size, 0.3 + link.transfer_s(min(size, 16384)), abort))
        except ValueError as error:
            raise InstrumentError(f"garbled reply ({error})") from error
