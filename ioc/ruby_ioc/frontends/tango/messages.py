"""What the IOC and its Tango process tell each other. It loads neither the station nor Tango."""

import pickle
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any


@dataclass(frozen=True, kw_only=True)
class Attribute:
    """One attribute of the device."""

    name: str
    description: str
    kind: str
    """A value of `pvs.pv.Kind`."""
    length: int
    units: str
    precision: int
    states: tuple[str, ...]
    pv: str | None
    """What a write puts to; None if it is read-only."""


@dataclass(frozen=True)
class Command:
    """One command of the device."""

    name: str
    description: str
    puts: Mapping[str, str | float]


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The IOC's first message: what to serve, and where."""

    device: str
    host: str
    """The address to listen on; empty for all."""
    port: int | None
    """None to use the database."""
    attributes: tuple[Attribute, ...]
    commands: tuple[Command, ...]


@dataclass(frozen=True, kw_only=True)
class AttributeValue:
    """What an attribute reads. An enum is its index."""

    value: Any
    time_s: float
    quality: str
    units: str
    news: bool
    """Worth an event."""


@dataclass(frozen=True, kw_only=True)
class Picture:
    """All that one state of the station changes."""

    samples: Mapping[str, AttributeValue]
    setpoints: Mapping[str, Any]
    state: str
    status: str


@dataclass(frozen=True)
class Put:
    """A client's write, which an `Outcome` with the same number answers."""

    number: int
    pv: str
    value: str | float
    address: str | None
    """The client's; None when Tango itself made the call."""


@dataclass(frozen=True)
class Outcome:
    """How a put ended, or under the number 0 how the start of the server did."""

    number: int
    refusal: str = ""


class Pipe:
    """One end. Any thread may send. Once the other end is gone, sending does nothing."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming = incoming
        self._outgoing = outgoing
        self._lock = threading.Lock()

    def send(self, *messages: object) -> None:
        """Waits while the other end does not read."""
        data = b"".join(map(pickle.dumps, messages))
        with self._lock, suppress(OSError, ValueError):
            self._outgoing.write(data)
            self._outgoing.flush()

    def close(self) -> None:
        """Tell the other end that no more will come."""
        with self._lock, suppress(OSError):
            self._outgoing.close()

    def __iter__(self) -> Iterator[Any]:
        with suppress(EOFError, pickle.UnpicklingError):  # the latter if it ended in mid-message
            while True:
                yield pickle.load(self._incoming)
