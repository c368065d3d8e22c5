"""What the drivers of SCPI meters share."""

from abc import ABC, abstractmethod

from ruby_hardware.options import LinkOptions
from ruby_hardware.transport import Dialogue, Probe, make_link, prove_in_step

OVERLOAD = 1e37
"""An instrument that is out of range answers about 9.9e37, which is a valid number."""


class ScpiMeter(ABC):
    """Connects, identifies, and keeps questions and answers in step."""

    _identity = Probe("*IDN?", "[^,]+,.+")
    _probe = Probe("*OPC?", r"\+?1")
    """Its answer must be unlike the identity."""

    def __init__(self, options: LinkOptions, timeout_s: float) -> None:
        self._talk = Dialogue(make_link(options), self._get_in_step, timeout_s=timeout_s)
        self._name = ""

    def connect(self) -> str:
        self.close()
        self._talk.open()
        with self._talk.turn():
            self._set_up()
        return self._name

    def close(self) -> None:
        self._talk.link.close()

    @abstractmethod
    def _set_up(self) -> None:
        """Check and configure the instrument, on connecting."""

    def _ask(self, question: str, answer: str) -> str:
        return self._talk.ask(question, answer)

    def _get_in_step(self) -> None:
        fields = prove_in_step(self._ask, self._probe, self._identity).split(",")
        self._name = " ".join(field.strip() for field in fields[:3])
