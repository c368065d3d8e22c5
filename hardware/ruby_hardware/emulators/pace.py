"""A Druck PACE5000 or PACE6000."""

import re
from collections import deque
from collections.abc import Sequence

from ruby_hardware.emulators.regulator import Regulator
from ruby_hardware.emulators.scpi import COMMAND_ERROR, Commands, ScpiEmulator, choice

PER_BAR = {"BAR": 1.0, "MBAR": 1000.0, "MPA": 0.1, "KPA": 100.0, "PSI": 14.503774}
_FULL_SCALE_BAR = 210.0
_LONGER = {"PRES": ":LEV:IMM:AMPL", "PRES:SLEW:OVER": ":STAT"}


class PaceEmulator(ScpiEmulator):
    """Powers up in mbar, at its maximum rate, with overshoot allowed and a set point of zero.

    With two regulators it is a PACE6000. A reply has a header, not always the one that was sent.
    """

    def __init__(self, modules: Sequence[Regulator]) -> None:
        self.modules = modules
        model = "Pace5000" if len(modules) == 1 else "Pace6000"
        self.identity = f"GE Druck,{model} User Interface,EMU00006,01.05.04"
        self.reply_end = b"\r\n"
        self.reply_start = ""
        """A serial link may have a NUL here."""
        self.echoes = True
        self.at_power_on = "MEAS"
        self.panel_locked = False
        super().__init__()

    def power_up(self) -> None:
        self.units = ["MBAR"] * len(self.modules)
        self.errors: deque[str] = deque(maxlen=5)
        for module in self.modules:
            module.change()
            module.power_up()
            module.change(following=self.at_power_on == "CONT")

    def answer(self, line: str) -> str | None:
        self.panel_locked = True
        reply = super().answer(line)
        return reply and self.reply_start + reply

    def complain(self, error: int) -> None:
        unknown = error == COMMAND_ERROR
        self.errors.append('-113,"Undefined header"' if unknown else '-222,"Data out of range"')

    def dress(self, question: str, reply: str) -> str:
        header = re.sub(r"^(:\w{4})1", r"\1", question.upper().rstrip("?"))
        if header.startswith(":SOUR"):
            header += _LONGER.get(header.split(":", 2)[2], "")
        return f"{header} {reply}" if self.echoes else reply

    def commands(self) -> Commands:
        commands: Commands = {
            "SYSTem:ERRor?": lambda _: self.errors.popleft() if self.errors else "0, No error",
            "SYSTem:SET?": lambda _: f"{self.at_power_on}, 0.0",
            "LOCal": lambda _: setattr(self, "panel_locked", False),
            "GTLocal": lambda _: setattr(self, "panel_locked", False),
        }
        for index, suffix in [(0, ""), (0, "1"), (1, "2")][: len(self.modules) + 1]:
            commands = {**commands, **self._module_commands(index, suffix)}
        return commands

    def _module_commands(self, index: int, n: str) -> Commands:
        module, source = self.modules[index], f"SOURce{n}:PRESsure"

        def shown(bar: float) -> str:
            return f"{bar * PER_BAR[self.units[index]]:.7f}" if bar else "0.0"

        def in_bar(text: str, lowest: float) -> float:
            if not lowest <= (bar := float(text) / PER_BAR[self.units[index]]) <= _FULL_SCALE_BAR:
                raise ValueError(text)
            return bar

        def set_unit(unit: str) -> None:
            self.units[index] = choice(unit, *PER_BAR)

        return {
            f"UNIT{n}:PRESsure": set_unit,
            f"UNIT{n}:PRESsure?": lambda _: self.units[index],
            f"SENSe{n}:PRESsure?": lambda _: shown(module.reading),
            f"OUTPut{n}:STATe": lambda on: module.change(following=_flag(on)),
            f"OUTPut{n}:STATe?": lambda _: int(module.following),
            source: lambda text: module.aim(in_bar(text, -1.1)),
            f"{source}?": lambda _: shown(module.setpoint),
            f"{source}:SLEW": lambda text: module.change(rate=in_bar(text, 0)),
            f"{source}:SLEW?": lambda _: shown(module.rate),
            f"{source}:SLEW:MODE": lambda mode: module.change(
                linear=choice(mode, "LINEAR", "MAXIMUM") == "LINEAR"
            ),
            f"{source}:SLEW:MODE?": lambda _: "LIN" if module.linear else "MAX",
            f"{source}:SLEW:OVERshoot": lambda on: module.change(overshoots=_flag(on)),
            f"{source}:SLEW:OVERshoot?": lambda _: int(module.overshoots),
            f"{source}:LEVel:IMMediate:AMPLitude:VENT": lambda on: module.change(venting=_flag(on)),
            f"{source}:LEVel:IMMediate:AMPLitude:VENT?": lambda _: vent_code(module),
            f"{source}:COMPensate?": lambda _: shown(module.supply),
        }


def vent_code(module: Regulator) -> int:
    """Idle, venting or done."""
    return (1 if module.load else 2) if module.venting else 0


def _flag(text: str) -> bool:
    return choice(text, "0", "1", "OFF", "ON") in ("1", "ON")
