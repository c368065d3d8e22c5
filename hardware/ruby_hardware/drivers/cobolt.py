"""Cobolt 04, 05, 06 and 08 series lasers (04 Series Owner's Manual D0105-A)."""

from pydantic import Field

from ruby_hardware.devices import LaserStatus, RefusedError
from ruby_hardware.options import LinkOptions
from ruby_hardware.transport import NUMBER, Dialogue, Probe, expect, make_link, prove_in_step

_FAULTS = {0: "", 1: "temperature fault", 3: "interlock fault", 4: "constant-power fault"}
_PRESENT = Probe("?", "OK")
_STARTING_OR_ON = ("1", "2", "3", "4")  # what each state means depends on the model


class Cobolt:
    """Leaves autostart as the owner set it, since it protects the head."""

    class Options(LinkOptions):
        """The keys of `driver = "cobolt"`."""

        timeout_s: float = Field(default=0.2, ge=0.01, le=2)

    def __init__(self, options: Options) -> None:
        self._talk = Dialogue(
            make_link(options),
            self._get_in_step,
            timeout_s=options.timeout_s,
            command_end=b"\r",
            reply_end=b"\r",
        )
        self._asked_on = False

    def connect(self) -> str:
        self.close()
        self.switch_off()
        return self.identify()

    def identify(self) -> str:
        self._talk.open()
        with self._talk.turn():
            serial = self._ask("sn?", r"[\w-]+")
            model = self._ask_optional("glm?", ".+")
        return " ".join(filter(None, ["Cobolt", model, serial]))

    def close(self) -> None:
        self._talk.link.close()

    def write_setpoint_mw(self, power_mw: float) -> None:
        with self._talk.turn():
            # The power goes first, so that the change of mode cannot bring back an old one.
            self._ask(f"p {power_mw / 1000:.6f}", "OK")
            self._ask("cp", "OK")

    def read_setpoint_mw(self) -> float:
        with self._talk.turn():
            power_w = self._ask("p?", NUMBER)
            self._ask(*_PRESENT)
        return round(float(power_w) * 1000, 6)

    def switch_on(self) -> None:
        with self._talk.turn():
            if self._ask("ilk?", "[01]") == "1":
                raise RefusedError("the interlock is open")
            if self._ask_optional("@cobasks?", "[01]") == "0":
                raise RefusedError("the key switch is off")
            if self._ask("f?", r"\d+") != "0":
                self._ask("cf", "OK")  # a fault is kept after its cause has gone
                if fault := self._fault():
                    raise RefusedError(fault)
            autostart = self._ask("@cobas?", "[01]") == "1"
            self._asked_on = True
            self._ask("@cob1" if autostart else "l1", "OK")

    def switch_off(self) -> None:
        self._talk.open()
        was_in_step, self._talk.in_step = self._talk.in_step, False
        self._talk.send("l0")
        reply = self._talk.line()
        if was_in_step:
            expect("l0", reply, "OK")
        self._talk.in_step = was_in_step
        self._asked_on = False

    def status(self) -> LaserStatus:
        with self._talk.turn():
            emitting = self._ask("l?", "[01]") == "1"
            if self._asked_on and not emitting:
                state = self._ask_optional("gom?", r"\d+")
                emitting = state is None or state in _STARTING_OR_ON
            power_w = self._ask("pa?", NUMBER)
            if power_w == "1":  # some heads now and then answer a bare 1, which is not 1 W
                power_w = self._ask("pa?", NUMBER)
            fault = self._fault()
            if not emitting and self._ask("ilk?", "[01]") == "1":
                fault = "the interlock is open"
            # Had the numbers above been lagging, this would be a number too.
            self._ask(*_PRESENT)
        return LaserStatus(emitting, round(float(power_w) * 1000, 6), fault)

    def _fault(self) -> str:
        code = int(self._ask("f?", r"\d+"))
        return _FAULTS.get(code, f"fault {code}")

    def _get_in_step(self) -> None:
        prove_in_step(self._talk.ask, _PRESENT, Probe("l?", "[01]"))

    def _ask(self, command: str, answer: str) -> str:
        reply = self._talk.ask(command)
        if "error" in reply.lower():
            raise RefusedError(f"{command} was refused: {reply}")
        return expect(command, reply, answer)

    def _ask_optional(self, question: str, answer: str) -> str | None:
        """Ask what only some models know."""
        try:
            return self._ask(question, answer)
        except RefusedError:
            return None
