"""No signal that can be caught ends or suspends the process before the IOC has acted on it."""

import os
import signal
from types import FrameType


def _named(*names: str) -> set[int]:
    """Those that this system has."""
    return {getattr(signal, f"SIG{name}") for name in names if hasattr(signal, f"SIG{name}")}


_ASKING_TO_STOP = _named("INT", "TERM", "HUP", "QUIT", "BREAK")
_SUSPENDING = _named("TSTP")
_RESUMING = _named("CONT")
# A background job's use of its terminal. Ignored, they let the log through and suspend nothing.
_IGNORED = _named("TTIN", "TTOU")
_HARMLESS = _named("CHLD", "URG", "WINCH", "INFO", "PIPE", "XFSZ")  # Python ignores the last two
# After a real fault the instruction would only run again. These are left to the backstop.
_UNCATCHABLE = _named("KILL", "STOP", "SEGV", "BUS", "FPE", "ILL")


class Signals:
    """Takes note of them. A handler runs between two lines of the main thread, so no more."""

    def __init__(self) -> None:
        self.stop: int | None = None
        """The first that would have ended the process."""
        self.suspend = False
        """Ctrl-Z has come, and has not been acted on."""
        self._resumed = False
        caught = set[int](signal.valid_signals()) - _UNCATCHABLE - _HARMLESS - _IGNORED
        for number in caught:
            signal.signal(number, self._note)
        for number in _IGNORED:
            signal.signal(number, signal.SIG_IGN)
        if hasattr(signal, "pthread_sigmask"):
            # procServ starts its child with SIGTERM and SIGHUP blocked.
            signal.pthread_sigmask(signal.SIG_UNBLOCK, caught)

    @property
    def accident(self) -> str:
        """The signal that ends the process, unless it is a way of asking for that."""
        if self.stop is None or self.stop in _ASKING_TO_STOP:
            return ""
        return f"signal {self.stop} ({signal.strsignal(self.stop)})"

    def stand_still(self) -> None:
        """Suspend the process now. Returns when it is resumed, or at once if it already was."""
        if not self._resumed:
            os.kill(os.getpid(), signal.SIGSTOP)

    def _note(self, number: int, _: FrameType | None) -> None:
        if number in _SUSPENDING:
            self.suspend, self._resumed = True, False
        elif number in _RESUMING:
            self._resumed = True
        else:
            self.stop = self.stop or number
