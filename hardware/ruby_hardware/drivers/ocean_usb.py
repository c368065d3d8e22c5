"""Ocean spectrometers through python-seabreeze's pure-Python back end."""

import contextlib
import importlib.util
import queue
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ruby_hardware.devices import Frame, InstrumentError
from ruby_hardware.drivers.spectrometers import (
    GRACE_S,
    DetectorOptions,
    FreeRun,
    check_exposure,
    pause,
    usable_axis,
)
from ruby_hardware.options import OptionError, has_form
from ruby_hardware.transport import obp

T = TypeVar("T")
_Address = Annotated[str, has_form(r"(\d{1,3}\.){3}\d{1,3}:(?P<port>\d{1,5})", "IP:PORT")]

_REPLY_S = 1.0
_OPEN_S = 4.0
_QE_FULL_SCALE = 200_000
_QE_LIVE = slice(obp.QE_BLIND_PIXELS, -obp.QE_BLIND_PIXELS)


class Seabreeze:
    """The library cannot be interrupted, so it runs in a thread that we can stop waiting for."""

    class Options(DetectorOptions):
        """The keys of `driver = "seabreeze"`."""

        serial_number: str | None = Field(default=None, min_length=1)
        """Needed only where several are plugged in."""
        address: _Address | None = None
        """IP:PORT of an HDX on the network, in place of USB."""

    def __init__(self, options: Options) -> None:
        if not all(importlib.util.find_spec(module) for module in ("seabreeze", "usb")):
            raise OptionError(
                "driver",
                """this needs the 'usb' extra: run pip install ".[usb]" in the ruby-ioc folder""",
            )
        # Slow, so not left to `connect`. Its discovery multicasts, so we never call that.
        importlib.import_module("seabreeze.pyseabreeze")
        self._options = options
        self.exposure_limits_s = options.limits_s(1e-6, 3600.0)
        self._free_run = FreeRun()
        self._session: _Session | None = None
        self._axis: NDArray[np.float64] | None = None
        self._full_scale = 0.0
        self._is_qe_pro = False

    def connect(self) -> str:
        self.close()
        self._session = session = _Session()
        options = self._options
        self._call(lambda: session.open(options.address, options.serial_number), _OPEN_S)
        return self._call(lambda: self._prepare(session.device), _REPLY_S)

    def close(self) -> None:
        if self._session:
            self._session.end()
        self._session = None

    def ping(self) -> None:
        if not self._free_run.busy_s:
            self._call(self._live().device.get_serial_number, _REPLY_S)

    def longest_acquire_s(self, exposure_s: float) -> float:
        return self._free_run.longest_s(exposure_s)

    def acquire(self, exposure_s: float, abort: threading.Event) -> Frame:
        check_exposure(exposure_s, self.exposure_limits_s)
        pause(0, abort)
        session = self._live()

        def take(longest_s: float) -> NDArray[np.float64]:
            return self._call(lambda: session.read(longest_s), longest_s + GRACE_S, abort)

        wait_s = self._free_run.busy_s + _REPLY_S
        self._call(lambda: session.start(exposure_s, queued=self._is_qe_pro), wait_s, abort)
        if self._is_qe_pro:
            pause(exposure_s - 0.02, abort)
            counts = take(0.02)[_QE_LIVE] % (obp.QE_VALID_BITS + 1)
        else:
            counts = self._free_run.frame(take, exposure_s)
        return Frame(counts, self._axis, exposure_s, self._full_scale)

    def _prepare(self, device: Any) -> str:
        detector = device.f.spectrometer
        detector.set_trigger_mode(0)
        wavelength_nm = np.array(detector.get_wavelengths(), dtype=np.float64)
        self._is_qe_pro = device.model == "QEPRO"
        self._axis = usable_axis(wavelength_nm[_QE_LIVE] if self._is_qe_pro else wavelength_nm)
        full_scale = _QE_FULL_SCALE if self._is_qe_pro else detector.get_maximum_intensity()
        self._full_scale = self._options.full_scale_counts or full_scale
        shortest_us, beyond_us = detector.get_integration_time_micros_limits()
        self.exposure_limits_s = self._options.limits_s(shortest_us / 1e6, (beyond_us - 1) / 1e6)
        return f"Ocean {device.model} {device.serial_number}"

    def _live(self) -> "_Session":
        if self._session is None or self._session.device is None:
            raise InstrumentError("not connected")
        return self._session

    def _call(
        self, work: Callable[[], T], wait_s: float, abort: threading.Event | None = None
    ) -> T:
        if self._session is None:
            raise InstrumentError("not connected")
        future = self._session.submit(work)
        deadline = time.monotonic() + wait_s
        while not wait([future], 0.02).done:
            if abort is not None:
                pause(0, abort)
            if time.monotonic() > deadline:
                self.close()
                raise InstrumentError(f"no reply within {wait_s:.2g} s")
        return future.result()


class _Session:
    """One opening of the device, and the only thread that touches it."""

    def __init__(self) -> None:
        self.device: Any = None
        self._handle: Any = None
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._jobs = queue.SimpleQueue()
        threading.Thread(target=self._work, name="seabreeze", daemon=True).start()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        future = Future[T]()
        self._jobs.put((work, future))
        return future

    def end(self) -> None:
        """From any thread. A USB transfer is left to time out, as closing under it can crash."""
        self._jobs.put(None)
        with contextlib.suppress(AttributeError, OSError):
            self._handle.socket.shutdown(socket.SHUT_RDWR)

    def _work(self) -> None:
        failure = ""  # kept, since the library cannot tell which question a reply belongs to
        while job := self._jobs.get():
            work, future = job
            try:
                if not failure:
                    future.set_result(work())
            except Exception as error:  # noqa: BLE001 - the library raises all sorts
                failure = " ".join(str(error).split()) or type(error).__name__
            if failure:
                future.set_exception(InstrumentError(failure))
        with contextlib.suppress(Exception):
            self._handle.close()

    def open(self, address: str | None, serial_number: str | None) -> None:
        from seabreeze.pyseabreeze import SeaBreezeDevice
        from seabreeze.pyseabreeze.transport import USBTransport

        handles = [_network_handle(address)] if address else list(USBTransport.list_devices())
        if len(handles) > 1 and not serial_number:
            raise InstrumentError(f"{len(handles)} are plugged in: give serial_number")
        seen = []
        for self._handle in handles:
            try:
                device = SeaBreezeDevice(self._handle)
                device.open()
            except Exception:
                if len(handles) == 1:
                    raise
                continue  # perhaps another program's
            if serial_number in (None, device.serial_number):
                self.device = device
                return
            seen.append(device.serial_number)
            device.close()
        found = f"only {', '.join(seen)}" if seen else "none"
        raise InstrumentError(f"found {found}: check the cable and the USB permissions")

    def start(self, exposure_s: float, *, queued: bool) -> None:
        """Set the exposure. The library leaves a QE Pro's queue of old frames alone: we do not."""
        detector = self.device.f.spectrometer
        if queued:
            _send(detector.protocol, obp.Type.ABORT)
            _send(detector.protocol, obp.Type.CLEAR_BUFFER)
        detector.set_integration_time_micros(round(exposure_s * 1e6))
        if queued:
            _send(detector.protocol, obp.Type.START_ACQUIRING)

    def read(self, longest_s: float) -> NDArray[np.float64]:
        # The library allows for the new exposure only, though an older, longer one may be running.
        if usb_device := getattr(self._handle, "pyusb_device", None):
            usb_device.default_timeout = round((longest_s + GRACE_S) * 1000)
        return np.array(self.device.f.spectrometer.get_intensities(), dtype=np.float64)


def _send(protocol: Any, kind: obp.Type) -> None:
    protocol.msgs = {**protocol.msgs, kind: bytes}
    if not protocol.send(kind):
        raise InstrumentError(f"{kind.name.lower().replace('_', ' ')} was not acknowledged")


class _EndingSocket(socket.socket):
    """The library would read a closed connection for ever."""

    def recv_into(self, *args: Any, **options: Any) -> int:
        if count := super().recv_into(*args, **options):
            return count
        raise ConnectionError("the instrument closed the connection")


def _network_handle(address: str) -> Any:
    from seabreeze.pyseabreeze.transport import IPv4Transport, IPv4TransportHandle

    host, port = address.split(":")

    class Handle(IPv4TransportHandle):  # type: ignore[misc]
        def open(self) -> None:
            super().close()
            self.socket = _EndingSocket()
            self.socket.settimeout(_REPLY_S)
            self.socket.connect(self.get_address())
            self.socket.settimeout(None)

        def close(self) -> None:
            self.socket.close()

    IPv4Transport.devices_ip_port[host, int(port)] = "HDX"
    return Handle(host, int(port))
