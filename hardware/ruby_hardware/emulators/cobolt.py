"""A Cobolt laser."""

from ruby_hardware.emulators.base import Beam, LineEmulator

_MAX_MW = 100.0
_ILLEGAL = "Syntax error: illegal command"
_OUT_OF_RANGE = "Syntax error: Value is out of range."


class CoboltEmulator(LineEmulator):
    """As shipped: autostart is on, so it emits at its last power as soon as it is powered."""

    def __init__(self, beam: Beam) -> None:
        super().__init__()
        self._beam = beam
        self.setpoint_mw = 25.0
        self.autostart = True
        self.key_on = True
        self.warm_up_s = 0.02
        self.warm_up_mw = 0.5
        """Autostart warms up at a fixed current, whatever the set point."""
        self.monitor_gain = 1.0
        """Below 1 the head reads less than it emits, which only a power meter can show."""
        self.fault = 0
        self._interlock_open = False
        self.power_up()

    def power_up(self) -> None:
        self._switch(self.autostart, warm_up=True)

    def set_interlock(self, *, is_open: bool) -> None:
        """Opening it stops the light, and leaves a fault to be cleared."""
        self._interlock_open = is_open
        if is_open:
            self.fault = 3
            self._switch(False)

    def answer(self, line: str) -> str:
        command, _, argument = line.partition(" ")
        if command.endswith("?"):
            return self._readings().get(command, _ILLEGAL)
        return self._set(command, argument) if argument else self._do(command)

    def _readings(self) -> dict[str, str]:
        return {
            "?": "OK",
            "sn?": "7863",
            "glm?": "0640-04-01-0100-700 (emulated)",
            "hrs?": "828.98",
            "gmlp?": f"{_MAX_MW:.6f}",
            "l?": f"{self.emitting:d}",
            "p?": f"{self.setpoint_mw / 1000:.6f}",
            "pa?": f"{self._beam.true_power_mw * self.monitor_gain / 1000:.6f}",
            "f?": str(self.fault),
            "ilk?": f"{self._interlock_open:d}",
            "gom?": "5" if self.fault else "4" if self.emitting else "0",
            "@cobas?": f"{self.autostart:d}",
            "@cobasks?": f"{self.key_on:d}",
        }

    def _do(self, command: str) -> str:
        match command:
            case "l0" | "@cob0":
                self._switch(False)
            case "l1" if self.autostart:
                return "Syntax error: not allowed in autostart mode."
            case "l1" | "@cob1":
                self._switch(True, warm_up=self.autostart)
            case "cf":
                self.fault = 3 if self._interlock_open else 0
            case "cp":
                pass
            case _:
                return _ILLEGAL
        return "OK"

    def _set(self, command: str, argument: str) -> str:
        try:
            value = float(argument)
        except ValueError:
            return _ILLEGAL
        match command:
            case "p" | "@cobasp":
                if not 0 <= value * 1000 <= _MAX_MW:
                    return _OUT_OF_RANGE
                self.setpoint_mw = value * 1000
                self._switch(self.emitting)
            case "@cobas":
                self.autostart = bool(value)
            case "@cobasdr":
                pass
            case _:
                return _ILLEGAL
        return "OK"

    def _switch(self, on: bool, *, warm_up: bool = False) -> None:
        self.emitting: bool = on and self.key_on and not self.fault
        if not self.emitting:
            self._beam.shine((0, 0))
        elif warm_up:
            self._beam.shine((0, self.warm_up_mw), (self.warm_up_s, self.setpoint_mw))
        else:
            self._beam.shine((0, self.setpoint_mw))
