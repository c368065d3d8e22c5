"""A gas pressure controller that the site's own IOC owns. The defaults are the APS's names."""

from typing import Annotated

from pydantic import Field

from ruby_hardware.devices import RefusedError
from ruby_hardware.drivers.gas_controller import BAR, LINEAR, GasController, Quantity, Value
from ruby_hardware.options import OptionError, has_form
from ruby_hardware.transport.channel_access import INVALID, ChannelOptions, Channels, PvName

_NameOrNone = Annotated[str, has_form("[!-~]{0,100}", "plain ASCII with no blanks")]
_LABELS = {"BAR": BAR, "LIN": LINEAR, "LINEAR": LINEAR}


class PvController(GasController):
    """Such an IOC scans its read-backs slowly, so it is made to read before they matter."""

    class Options(ChannelOptions):
        """The keys of `driver = "pv"`. Each name follows the prefix; "" is a PV that is absent."""

        prefix: _NameOrNone
        load_pv: PvName = "Pressure_RBV"
        setpoint_pv: PvName = "Setpoint"
        setpoint_rbv_pv: PvName = "Setpoint_RBV"
        control_pv: PvName = "Control"
        control_rbv_pv: PvName = "Control_RBV"
        rate_pv: PvName = "Slew"
        rate_rbv_pv: PvName = "Slew_RBV"
        mode_pv: _NameOrNone = "SlewMode"
        mode_rbv_pv: _NameOrNone = "SlewMode_RBV"
        unit_pv: _NameOrNone = "Units"
        unit_rbv_pv: _NameOrNone = "Units_RBV"
        overshoot_pv: _NameOrNone = ""
        overshoot_rbv_pv: _NameOrNone = ""
        vent_rbv_pv: _NameOrNone = "Vent_RBV"
        supply_pv: _NameOrNone = ""
        refresh_pv: _NameOrNone = "Pressure_RBV.PROC"
        """A put of 1 completes once the read-backs are fresh. Passed over if the IOC has none."""
        readback_s: float = Field(default=2.5, ge=0.1, le=5)
        """The longest that a read-back may lag."""

    def __init__(self, options: Options) -> None:
        reads = {
            Quantity.LOAD: options.load_pv,
            Quantity.VENT: options.vent_rbv_pv,
            Quantity.SUPPLY: options.supply_pv,
        }
        writes = {}
        for key in ("setpoint", "control", "rate", "mode", "unit", "overshoot"):
            quantity = Quantity[key.upper()]
            writes[quantity] = getattr(options, f"{key}_pv")
            reads[quantity] = getattr(options, f"{key}_rbv_pv")
            if bool(writes[quantity]) != bool(reads[quantity]):
                raise OptionError(f"{key}_pv", f"give both it and {key}_rbv_pv, or neither")
        prefix = options.prefix
        self._reads = {quantity: prefix + name for quantity, name in reads.items() if name}
        self._writes = {quantity: prefix + name for quantity, name in writes.items() if name}
        self._refresh_pv = options.refresh_pv and prefix + options.refresh_pv
        names = dict.fromkeys([*self._reads.values(), *self._writes.values()])
        self._channels = Channels(options, names, filter(None, [self._refresh_pv]))
        super().__init__({*self._reads, Quantity.UNIT}, options.readback_s)

    def connect(self) -> str:
        self._channels.open()
        return f"PV {self._writes[Quantity.SETPOINT]}"

    def close(self) -> None:
        self._channels.close()

    def release(self) -> None:
        """The panel is the other IOC's business."""

    def _read(self, quantity: Quantity) -> Value:
        if quantity is Quantity.UNIT and quantity not in self._reads:
            return self._stated_unit()
        name = self._reads[quantity]
        is_word = quantity in (Quantity.UNIT, Quantity.MODE)
        reply = self._channels.get(name, "status")
        if reply.metadata.severity >= INVALID:
            raise RefusedError(f"{name} is INVALID")
        if is_word:
            return _word(self._channels.get(name, "string").data[0])
        try:
            (number,) = map(float, reply.data)
        except ValueError:
            raise RefusedError(f"{name} is not a single number") from None
        return number

    def _stated_unit(self) -> str:
        """With no PV for the unit, the reading's own decides, and bar is taken for granted."""
        metadata = self._channels.get(self._reads[Quantity.LOAD], "control").metadata
        return _word(getattr(metadata, "units", b"")) or BAR

    def _write(self, quantity: Quantity, value: Value) -> None:
        if name := self._writes.get(quantity):
            self._channels.put(name, self._state(name, value) if isinstance(value, str) else value)

    def _state(self, name: str, word: str) -> int:
        """States are chosen by their label, since sites number them differently."""
        labels = getattr(self._channels.get(name, "control").metadata, "enum_strings", ())
        words = [_word(label) for label in labels]
        if word not in words:
            raise RefusedError(f"{name} has no state {word}")
        return words.index(word)

    def _refresh(self) -> bool:
        if self._refresh_pv in self._channels:
            self._channels.put(self._refresh_pv, 1)
        return self._refresh_pv in self._channels

    def _reopen(self) -> None:
        if self._reads[Quantity.LOAD] not in self._channels:
            self._channels.open()


def _word(label: bytes) -> str:
    word = label.decode("ascii", "ignore").strip().upper()
    return _LABELS.get(word, word)
