"""Four-wire resistance from a SCPI multimeter: Keithley 2000, Keysight 34401A or 34461A."""

from pydantic import Field

from ruby_hardware.devices import RefusedError
from ruby_hardware.drivers.scpi import OVERLOAD, ScpiMeter
from ruby_hardware.options import LinkOptions
from ruby_hardware.transport import NUMBER


class Multimeter(ScpiMeter):
    """Reads Ω."""

    class Options(LinkOptions):
        """The keys of `driver = "scpi"`."""

        baud: int = Field(default=9600, gt=0, le=12_000_000)
        range_ohm: float | None = Field(default=None, gt=0)
        """Automatic if not given."""
        nplc: float = Field(default=1, ge=0.01, le=100)
        """Integration time, in cycles of the mains."""
        remote: bool = False
        """Send SYST:REM, which a 34401A on RS-232 needs."""
        timeout_s: float = Field(default=1.0, ge=0.01, le=30)

    def __init__(self, options: Options) -> None:
        super().__init__(options, options.timeout_s)
        self._options = options
        self._integration_s = 2 * options.nplc / 50  # automatic zeroing doubles it
        fixed = f":SENS:FRES:RANG {options.range_ohm:g};" if options.range_ohm else ""
        # One line, so that neither the panel nor a power cycle can turn ohms into volts.
        self._request = f":CONF:FRES;{fixed}:SENS:FRES:NPLC {options.nplc:g};:READ?"

    def read(self) -> float:
        talk = self._talk
        with talk.turn():
            ohm = float(talk.ask(self._request, NUMBER, talk.timeout_s + self._integration_s))
        if not 0 < ohm < OVERLOAD:
            raise RefusedError(f"no valid resistance ({ohm:g} ohm): check the leads and the range")
        return ohm

    def _set_up(self) -> None:
        self._talk.send("*CLS")

    def _get_in_step(self) -> None:
        if self._options.remote:
            self._talk.send("SYST:REM")
        super()._get_in_step()
