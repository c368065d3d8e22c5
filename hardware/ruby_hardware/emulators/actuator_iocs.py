"""Stand-ins for a beamline's IOCs that load a cell: a gas controller's, and a motor record."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import caproto as ca

from ruby_hardware.emulators.channel_access import Live, StandIn
from ruby_hardware.emulators.pace import PER_BAR, vent_code
from ruby_hardware.emulators.regulator import Ramp, Regulator

_UNITS = ("MPA", "BAR", "PSI")
_MODES = ("Maximum", "Linear")
_OFF_ON = ("Off", "On")


class _ActuatorStandIn(StandIn):
    def __init__(self) -> None:
        self.puts: deque[tuple[str, Any]] = deque(maxlen=1000)
        """The latest, with a state as its label."""
        self.severity = 0
        super().__init__()

    def _setting(self, name: str, pv: Any, act: Callable[[Any], Awaitable[None]]) -> Any:
        labels = getattr(pv, "enum_strings", None)

        async def on_put(value: Any) -> Any:
            value = labels[int(value)] if labels and not isinstance(value, str) else value
            self.puts.append((name, value))
            await act(value)
            return value

        pv.verify_value = on_put
        return pv

    def _live(self, look: Callable[[], float]) -> Any:
        return Live(lambda: (float(look()), self.severity), "")


class _LiveState(ca.ChannelEnum):  # type: ignore[misc]
    def __init__(self, look: Callable[[], str], labels: tuple[str, ...]) -> None:
        super().__init__(value=labels[0], enum_strings=labels)
        self._look = look

    async def read(self, data_type: Any) -> Any:
        await self.write(self._look(), verify_value=False)
        return await super().read(data_type)


class ControllerStandIn(_ActuatorStandIn):
    """The APS's records for a PACE. Its read-backs are scanned once a second, or on request."""

    prefix = "SIM:PACE:PC1:"
    scan_s = 1.0

    def __init__(self, regulator: Regulator) -> None:
        self.regulator = regulator
        self.unit = "PSI"
        self._scan()
        super().__init__()

    def _scan(self) -> None:
        gas, per_bar = self.regulator, PER_BAR[self.unit]
        self._scanned_s = time.monotonic()
        self._scanned: dict[str, Any] = {
            "Pressure": gas.reading * per_bar,
            "Setpoint": gas.setpoint * per_bar,
            "Slew": gas.rate * per_bar,
            "Vent": vent_code(gas),
            "Control": _OFF_ON[gas.following],
            "SlewMode": _MODES[gas.linear],
            "Units": self.unit,
        }

    def _look(self, name: str) -> Callable[[], Any]:
        def look() -> Any:
            if time.monotonic() - self._scanned_s > self.scan_s:
                self._scan()
            return self._scanned[name]

        return look

    def _records(self) -> dict[str, Any]:
        gas = self.regulator
        gas.change(overshoots=False)  # it has no record, so a site sets it at the panel
        states = {"Control": _OFF_ON, "SlewMode": _MODES, "Units": _UNITS}
        acts: dict[str, Callable[[Any], None]] = {
            "Setpoint": lambda value: gas.aim(value / PER_BAR[self.unit]),
            "Slew": lambda value: gas.change(rate=value / PER_BAR[self.unit]),
            "Control": lambda label: gas.change(following=label == "On"),
            "SlewMode": lambda label: gas.change(linear=label == "Linear"),
            "Units": lambda label: setattr(self, "unit", label),
            "Vent": lambda value: gas.change(venting=bool(value)),
            "Pressure_RBV.PROC": lambda _: self._scan(),
        }
        pvs = {}
        for name in self._scanned:
            look = self._look(name)
            pvs[f"{name}_RBV"] = (
                _LiveState(look, states[name]) if name in states else self._live(look)
            )
        for name, act in acts.items():
            pv = _states(states[name]) if name in states else ca.ChannelDouble(value=0.0)
            pvs[name] = self._setting(name, pv, _awaitable(act))
        return {self.prefix + name: pv for name, pv in pvs.items()}


class MotorStandIn(_ActuatorStandIn):
    """A motor record that was last used at a speed far too high for a cell."""

    pv = "SIM:GEARBOX:m1"

    def __init__(self, ramp: Ramp) -> None:
        self.ramp = ramp
        self.fields = {"SET": 0, "BDST": 0.0, "MRES": 0.001, "RDBD": 0.002, "SPMG": 3}
        self.fields |= {"HLS": 0, "LLS": 0, "MSTA": 2, "HLM": 200.0, "LLM": -10.0, "VBAS": 0.01}
        super().__init__()

    def _records(self) -> dict[str, Any]:
        ramp, fields = self.ramp, self.fields
        looks: dict[str, Callable[[], float]] = {
            **{name: partial(fields.__getitem__, name) for name in fields},
            "VAL": lambda: ramp.setpoint,
            "RBV": lambda: round(ramp.load / fields["MRES"]) * fields["MRES"],
            "DMOV": lambda: ramp.load == ramp.setpoint,
            "VELO": lambda: ramp.rate,
            "STOP": lambda: 0,
        }
        acts = {
            "VAL": self._move,
            "STOP": _awaitable(lambda _: ramp.change(setpoint=ramp.load)),
            "SPMG": _awaitable(self._switch_mode),
            "VELO": _awaitable(lambda speed: ramp.change(rate=max(speed, fields["VBAS"]))),
        }
        pvs = {name: self._live(look) for name, look in looks.items()}
        for name, act in acts.items():
            self._setting(name, pvs[name], act)
        pvs["EGU"] = ca.ChannelString(value="deg")
        return {f"{self.pv}.{name}": pv for name, pv in pvs.items()}

    async def _move(self, position: float) -> None:
        """A put completes when the motion ends. One beyond a soft limit is dropped."""
        if self.fields["LLM"] <= position <= self.fields["HLM"]:
            self.ramp.change(setpoint=position)
        while self.ramp.following and self.ramp.load != self.ramp.setpoint:
            await asyncio.sleep(0.02)

    def _switch_mode(self, mode: float) -> None:
        self.fields["SPMG"] = mode
        self.ramp.change(following=mode >= 2)
        if mode == 0:
            self.ramp.change(setpoint=self.ramp.load)


def _states(labels: tuple[str, ...]) -> Any:
    return ca.ChannelEnum(value=labels[0], enum_strings=labels)


def _awaitable(act: Callable[[Any], None]) -> Callable[[Any], Awaitable[None]]:
    async def call(value: Any) -> None:
        act(value)

    return call
