"""The cable to an emulator, and what can go wrong with it."""

import contextlib
import os
import random
import select
import socket
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path

from ruby_hardware.emulators.base import Emulator

_POLL_S = 0.05
_BOOT_S = 0.05


class Fault(StrEnum):
    """A fault on the wire. It lasts until another is set."""

    NONE = "None"
    SILENT = "Silent"
    """Requests are lost."""
    GARBAGE = "Garbage"
    """Requests are lost, and noise comes back, as at a wrong baud rate."""
    UNPLUGGED = "Unplugged"
    """The connection drops and new ones are refused. It returns at the same address."""
    HALF_FRAME = "HalfFrame"
    """Requests are obeyed, and half of each reply arrives."""
    LATE = "Late"
    """Requests are obeyed. Their replies arrive after the fault, just ahead of the next one."""


class Cable(ABC):
    """A connection that can have a `Fault`."""

    def __init__(self) -> None:
        self.fault = Fault.NONE
        self._switch = threading.RLock()
        self._late: deque[bytes] = deque(maxlen=8)
        self._noise = random.Random(0)

    def set_fault(self, fault: Fault) -> None:
        """Start or end a fault."""
        with self._switch:
            before, self.fault = self.fault, fault
            if fault is Fault.UNPLUGGED and before is not Fault.UNPLUGGED:
                self._unplug()
            elif before is Fault.UNPLUGGED and fault is not Fault.UNPLUGGED:
                self._plug_in()

    def reseat(self) -> None:
        """Drop the connections that are open, and accept new ones at once."""
        with self._switch:
            fault = self.fault
            self.set_fault(Fault.UNPLUGGED)
            self.set_fault(fault)

    def close(self) -> None:
        """Stop serving for good."""
        self.set_fault(Fault.UNPLUGGED)

    def spoil(self, reply: bytes) -> bytes:
        """What arrives of a reply, under the fault in force now."""
        match self.fault:
            case Fault.NONE:
                late = b"".join(self._late)
                self._late.clear()
                return late + reply
            case Fault.GARBAGE:
                return b"\xfe" + self._noise.randbytes(61) + b"\r\n"
            case Fault.HALF_FRAME:
                return reply[: len(reply) // 2]
            case Fault.LATE if reply:
                self._late.append(reply)
        return b""

    @abstractmethod
    def power_cycle(self) -> None:
        """Restart the instrument."""

    @abstractmethod
    def _plug_in(self) -> None: ...

    @abstractmethod
    def _unplug(self) -> None: ...


class Wire(Cable):
    """Serves one emulator, from threads of its own."""

    port: str
    """For the `port` option of a driver."""
    visa: str
    """The same, as a VISA resource."""

    def __init__(self, emulator: Emulator) -> None:
        super().__init__()
        self.emulator = emulator
        self.requests: deque[bytes] = deque(maxlen=1000)
        """The latest that were put on the wire, obeyed or not."""
        self._busy = threading.Lock()
        self._booting = False

    def power_cycle(self) -> None:
        """Restart the instrument. The link survives, as a serial line does."""
        with self._switch:
            self._booting = True
            self.emulator.interrupt.set()
            with self._busy:
                self._late.clear()
            time.sleep(_BOOT_S)
            self.emulator.interrupt.clear()
            self.emulator.power_up()
            self._booting = False

    def close(self) -> None:
        self.emulator.interrupt.set()
        super().close()

    def _serve(self, receive: Callable[[], bytes], send: Callable[[bytes], object]) -> None:
        buffer = bytearray()
        with contextlib.suppress(OSError):
            while len(buffer) < 1 << 20 and (data := receive()):
                buffer += data
                while (request := self.emulator.next_request(buffer)) is not None:
                    if reply := self._exchange(request):
                        send(reply)

    def _exchange(self, request: bytes) -> bytes:
        self.requests.append(request)
        with self._busy:
            if self._booting or self.fault in (Fault.SILENT, Fault.UNPLUGGED):
                return b""
            try:
                reply = b"" if self.fault is Fault.GARBAGE else self.emulator.respond(request)
            except InterruptedError:
                return b""
            return self.spoil(reply)


class TcpWire(Wire):
    """A free TCP port on loopback."""

    def __init__(self, emulator: Emulator) -> None:
        super().__init__(emulator)
        self._clients: set[socket.socket] = set()
        self._listener = _bound(0)
        self.tcp_port: int = self._listener.getsockname()[1]
        self.port = f"socket://127.0.0.1:{self.tcp_port}"
        self.visa = f"TCPIP::127.0.0.1::{self.tcp_port}::SOCKET"
        self._plug_in()

    def close(self) -> None:
        super().close()
        self._listener.close()

    def _plug_in(self) -> None:
        self._listener.listen()
        self._acceptor = start_thread(self._accept, self._listener)

    def _unplug(self) -> None:
        _hang_up(self._listener)
        self._listener.close()
        self._acceptor.join()
        self._listener = _bound(self.tcp_port)  # keeps the port ours, and refuses connections
        for client in list(self._clients):
            _hang_up(client)

    def _accept(self, listener: socket.socket) -> None:
        while listener.fileno() >= 0:
            with contextlib.suppress(OSError):
                listener.settimeout(0.25)  # not every system wakes `accept` on closing
                client, _ = listener.accept()
                self._clients.add(client)
                start_thread(self._serve_client, client)

    def _serve_client(self, client: socket.socket) -> None:
        with client, contextlib.suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._serve(lambda: client.recv(65536), client.sendall)
        self._clients.discard(client)


class PtyWire(Wire):
    """A pseudo-terminal behind a name that outlives it, like /dev/serial/by-id. POSIX only."""

    def __init__(self, emulator: Emulator) -> None:
        super().__init__(emulator)
        self._folder = tempfile.TemporaryDirectory(prefix="ruby-pty-")
        self._name = Path(self._folder.name, "tty")
        self.port = str(self._name)
        self.visa = f"ASRL{self._name}::INSTR"
        self._plug_in()

    def close(self) -> None:
        super().close()
        self._folder.cleanup()

    def _plug_in(self) -> None:
        import tty

        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self._name.symlink_to(os.ttyname(theirs))
        self._pulled = threading.Event()
        start_thread(self._serve_pty, ours, theirs, self._pulled)

    def _unplug(self) -> None:
        self._name.unlink()
        self._pulled.set()

    def _serve_pty(self, ours: int, theirs: int, pulled: threading.Event) -> None:
        def receive() -> bytes:
            while not pulled.is_set():
                if select.select([ours], [], [], _POLL_S)[0] and not pulled.is_set():
                    with contextlib.suppress(BlockingIOError):
                        return os.read(ours, 65536)
            return b""

        def send(data: bytes) -> None:
            # What nobody reads is lost, as on a real line.
            while data and not pulled.is_set() and select.select([], [ours], [], 1.0)[1]:
                with contextlib.suppress(BlockingIOError):
                    data = data[os.write(ours, data) :]

        self._serve(receive, send)
        os.close(ours)
        os.close(theirs)


def _bound(port: int) -> socket.socket:
    listener = socket.socket()
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind(("127.0.0.1", port))
    return listener


def _hang_up(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def start_thread(target: Callable[..., None], *args: object) -> threading.Thread:
    """Run something in a thread that cannot keep the process alive."""
    thread = threading.Thread(target=target, args=args, name="emulator", daemon=True)
    thread.start()
    return thread
