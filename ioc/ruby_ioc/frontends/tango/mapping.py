"""The PV table in Tango's terms: attributes, commands, quality and State."""

from collections.abc import Sequence
from math import nan
from typing import Any

from ruby_ioc.frontends.tango.messages import Attribute, AttributeValue, Command, Picture
from ruby_ioc.pvs.feed import Changes, Update
from ruby_ioc.pvs.pv import PV, Kind
from ruby_ioc.pvs.text import to_ascii
from ruby_ioc.station.alarms import Severity
from ruby_ioc.station.state import State

_QUALITY = {
    Severity.NO_ALARM: "ATTR_VALID",
    Severity.MINOR: "ATTR_WARNING",
    Severity.MAJOR: "ATTR_ALARM",
    Severity.INVALID: "ATTR_INVALID",
}
# Tango sends no value with INVALID, and the value of these says what is wrong.
_NEVER_INVALID = {"FitStatus", "LaserState"}
_STOP = Command("Stop", "Stop the loop, and abort the exposure", {"Acquire": "Done"})
_STOP_ALL = Command("Stop", "Stop the drive and the loop", {"Drive:Stop": "Run", **_STOP.puts})
_COMMANDS = (
    Command("Acquire", "Start, and return once a fresh frame can be read", {"Acquire": "Acquire"}),
    Command("LaserOn", "Start emission at LaserSetpoint", {"LaserEnable": "On"}),
    Command("LaserOff", "Stop emission; open to every client", {"LaserEnable": "Off"}),
    Command(
        "ClearPressureLimits",
        "Switch the four limits off, since Tango lets no client write NaN",
        {f"Pressure{limit}": nan for limit in ("HiHi", "High", "Low", "LoLo")},
    ),
)


class Translation:
    """A setting and its readback are one attribute, and what does something is a command."""

    def __init__(self, pvs: Sequence[PV]) -> None:
        self._pvs = pvs
        self._changes = Changes(pvs)
        settings = {pv.name: pv for pv in pvs if _is_setting(pv)}
        self._attributes = {
            pv: _attribute(settings.get(pv.name.removesuffix("_RBV"), pv))
            for pv in pvs
            if not pv.write
        }
        self.attributes = tuple(self._attributes.values())
        has_drive = any(pv.name == "Drive:Stop" for pv in pvs)
        self.commands = (
            _STOP_ALL if has_drive else _STOP,
            *_COMMANDS,
            *(Command(_name(pv), _describe(pv), {pv.name: "Run"}) for pv in pvs if pv.is_command),
        )

    def picture(self, state: State) -> Picture:
        """What has changed since the last call."""
        updates = list(self._changes.of(state))
        return Picture(
            samples={self._attributes[u.pv].name: _sample(u) for u in updates if not u.pv.write},
            setpoints={_name(u.pv): _value(u) for u in updates if _is_setting(u.pv)},
            state=self._device_state(state),
            status=to_ascii(state.message),
        )

    def _device_state(self, state: State) -> str:
        if state.drive and state.drive.moving:  # whatever else is wrong soon ends the move
            return "MOVING"
        if state.laser.problem or not state.spectrometer or (state.drive and state.drive.problem):
            return "FAULT"
        for pv in self._pvs:
            severity = pv.alarm(state).severity if pv.alarm else Severity.NO_ALARM
            # Much is INVALID on a sound bench, such as R2 of another sensor, but no pressure is.
            if severity and (severity < Severity.INVALID or pv.name.endswith("Pressure")):
                return "ALARM"
        return "RUNNING" if state.acquiring or state.routine else "ON"


def _is_setting(pv: PV) -> bool:
    return pv.write is not None and not pv.is_command and pv.name != "Acquire"


def _name(pv: PV) -> str:
    return pv.name.replace(":", "_")


def _describe(pv: PV) -> str:
    return f"{pv.description}. {pv.note}".strip()


def _attribute(pv: PV) -> Attribute:
    return Attribute(
        name=_name(pv),
        description=_describe(pv),
        kind=pv.kind.value,
        length=pv.length,
        units=pv.units,
        precision=pv.precision,
        states=pv.states,
        pv=pv.name if pv.write else None,
    )


def _sample(update: Update) -> AttributeValue:
    pv, severity = update.pv, update.alarm.severity
    if pv.name in _NEVER_INVALID:
        severity = min(severity, Severity.MAJOR)
    return AttributeValue(
        value=_value(update),
        time_s=update.time_s,
        quality=_QUALITY[severity],
        units=str(update.properties.get("EGU", pv.units)),
        news=update.new_value or update.new_alarm,
    )


def _value(update: Update) -> Any:
    pv, value = update.pv, update.value
    if pv.kind is Kind.ENUM:
        return pv.states.index(value)
    if pv.kind in (Kind.STRING, Kind.TEXT):
        # Tango's strings are Latin-1.
        return "".join(c if "\0" < c <= "\xff" else to_ascii(c) for c in value)
    return value
