"""The link for VISA resources."""

import math
import socket
import time
from typing import Any

import pyvisa
from pyvisa import constants
from pyvisa.constants import ResourceAttribute, StatusCode

from ruby_hardware.transport.link import OPEN_TIMEOUT_S, POLL_S, WRITE_TIMEOUT_S, Link

_SERIAL_TIMEOUT_S = 2.0  # never reached by a read, which asks only for what has arrived
_FLOW_CONTROL = {
    "none": constants.ControlFlow.none,
    "rts-cts": constants.ControlFlow.rts_cts,
    "dtr-dsr": constants.ControlFlow.dtr_dsr,
}


class VisaLink(Link):
    """A serial or socket resource, which is a stream, or one that passes whole messages.

    VISA drops what it has read when it times out. So a stream is asked only for what it can give
    at once, and a message is awaited in one go.
    """

    _resource: Any

    def _open(self) -> None:
        manager = pyvisa.ResourceManager(self.options.visa_library)
        self._resource = manager.open_resource(
            str(self.options.visa), open_timeout=round(OPEN_TIMEOUT_S * 1000)
        )
        self._timeout_ms = -1
        self._is_serial = isinstance(self._resource, pyvisa.resources.SerialInstrument)
        self._is_stream = self._is_serial or self._resource.resource_class == "SOCKET"
        self._poll_s = POLL_S if self._is_stream else math.inf
        if self._is_serial:
            self._set_up_serial()
        elif self._is_stream:
            self._set_up_socket()

    def _set_up_serial(self) -> None:
        options, resource = self.options, self._resource
        self._set_timeout(_SERIAL_TIMEOUT_S)
        resource.end_input = constants.SerialTermination.none
        resource.baud_rate = options.baud
        resource.flow_control = _FLOW_CONTROL[options.handshake]
        resource.stop_bits = constants.StopBits(10 * options.stop_bits)
        resource.data_bits = options.data_bits
        resource.parity = constants.Parity[options.parity]

    def _set_up_socket(self) -> None:
        resource = self._resource
        resource.set_visa_attribute(ResourceAttribute.suppress_end_enabled, False)
        # A vendor's VISA sends at once by default. pyvisa-py does not, and refuses the attribute.
        if sessions := getattr(resource.visalib, "sessions", None):
            sessions[resource.session].interface.setsockopt(
                socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
            )

    def _close(self) -> None:
        self._resource.close()

    def _send(self, data: bytes) -> None:
        if not self._is_stream:
            self._set_timeout(WRITE_TIMEOUT_S)
        self._resource.write_raw(data)

    def _unasked(self, wait_s: float) -> bytes:
        # On USB and GPIB a read with no question is an error, and a question clears old replies.
        return super()._unasked(wait_s) if self._is_stream else b""

    def _receive(self, count: int, wait_s: float, end: bytes | None) -> bytes:
        if self._is_serial:
            return self._receive_serial(wait_s)
        self._set_timeout(wait_s)
        self._resource.read_termination = end.decode() if end else None
        return self._read(count)

    def _receive_serial(self, wait_s: float) -> bytes:
        deadline = time.monotonic() + wait_s
        while not (waiting := self._resource.bytes_in_buffer):
            if time.monotonic() >= deadline:
                return b""
            time.sleep(0.001)
        return self._read(min(waiting, 512))  # few at a time: pyvisa-py reads byte by byte

    def _read(self, count: int) -> bytes:
        resource = self._resource
        try:
            with resource.ignore_warning(StatusCode.success_max_count_read):
                return bytes(resource.visalib.read(resource.session, count)[0])
        except pyvisa.VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            return b""

    def _set_timeout(self, wait_s: float) -> None:
        if (timeout_ms := max(1, round(wait_s * 1000))) != self._timeout_ms:
            self._resource.timeout = self._timeout_ms = timeout_ms
