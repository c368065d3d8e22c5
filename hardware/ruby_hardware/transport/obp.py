"""Framing of the Ocean Binary Protocol (QE Pro Data Sheet 891-00000-000-05), without any I/O."""

import hashlib
import struct
from dataclasses import dataclass
from enum import IntEnum

_HEADER = struct.Struct("<2sHHHII6xBB16sI")
HEADER_BYTES = _HEADER.size
START = b"\xc1\xc0"
_FOOTER = b"\xc5\xc4\xc3\xc2"
_TRAILER_BYTES = 20
_LARGEST_BYTES = 1 << 21

RESPONSE, ACK, ACK_WANTED, NACK, EXCEPTION = 0x01, 0x02, 0x04, 0x08, 0x10

QE_METADATA = struct.Struct("<IQI2xB13x")
"""Spectrum count, time stamp in µs, integration in µs and trigger mode."""
QE_BLIND_PIXELS = 10
"""Dummy and masked pixels at each end."""
QE_VALID_BITS = 0x3FFFF


class Type(IntEnum):
    """Message types."""

    SERIAL_NUMBER = 0x00000100
    SERIAL_NUMBER_LENGTH = 0x00000101
    ABORT = 0x00100000
    CLEAR_BUFFER = 0x00100830
    START_ACQUIRING = 0x00100902
    BUFFERED_SPECTRUM = 0x00100928
    SPECTRUM = 0x00101000
    SET_INTEGRATION = 0x00110010
    SET_TRIGGER_MODE = 0x00110110
    WAVELENGTH_COUNT = 0x00180100
    WAVELENGTH_COEFFICIENT = 0x00180101
    NONLINEARITY_COUNT = 0x00181100
    NONLINEARITY_COEFFICIENT = 0x00181101
    REPLAYED_AXIS = 0x7F000001
    """Ours, and unknown to real instruments: the last frame's wavelengths, as 64-bit floats."""


class Error(IntEnum):
    """Error numbers."""

    PROTOCOL_UNSUPPORTED = 1
    UNKNOWN_MESSAGE = 2
    WRONG_CHECKSUM = 3
    TOO_LARGE = 4
    WRONG_LENGTH = 5
    BAD_VALUE = 6
    NOT_READY = 7
    UNKNOWN_CHECKSUM_TYPE = 8
    UNEXPECTED_RESET = 9
    TOO_MANY_BUSES = 10
    NO_MEMORY = 11
    NO_SUCH_INFORMATION = 12
    INTERNAL = 13


@dataclass(frozen=True)
class Message:
    """A request or a reply."""

    type: int
    tag: int
    data: bytes = b""
    flags: int = 0
    error: int = 0
    checksum: bool = True

    def encode(self) -> bytes:
        """The bytes on the wire."""
        immediate, payload = (self.data, b"") if len(self.data) <= 16 else (b"", self.data)
        header = _HEADER.pack(
            START,
            0x1100,
            self.flags,
            self.error,
            self.type,
            self.tag,
            self.checksum,
            len(immediate),
            immediate,
            len(payload) + _TRAILER_BYTES,
        )
        body = header + payload
        return body + (_md5(body) if self.checksum else bytes(16)) + _FOOTER


def length(header: bytes) -> int:
    """The length of the whole message that starts with `header`, or `ValueError`."""
    start, *_, remaining = _HEADER.unpack_from(header)
    if start != START or not _TRAILER_BYTES <= remaining <= _LARGEST_BYTES:
        raise ValueError("no valid header")
    return HEADER_BYTES + int(remaining)


def decode(raw: bytes) -> Message:
    """Parse one whole message, or raise `ValueError`."""
    if len(raw) < HEADER_BYTES or length(raw) != len(raw) or not raw.endswith(_FOOTER):
        raise ValueError("no valid footer")
    _, _, flags, error, kind, tag, checksum, count, immediate, _ = _HEADER.unpack_from(raw)
    body = raw[:-_TRAILER_BYTES]
    if count > 16:
        raise ValueError("too much immediate data")
    if checksum and raw[-_TRAILER_BYTES : -len(_FOOTER)] != _md5(body):
        raise ValueError("wrong checksum")
    return Message(
        kind, tag, body[HEADER_BYTES:] or immediate[:count], flags, error, bool(checksum)
    )


def _md5(data: bytes) -> bytes:
    return hashlib.md5(data, usedforsecurity=False).digest()
