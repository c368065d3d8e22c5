"""The daily routines: reference ruby, dark frame and lamp. Each runs in the scan loop's thread."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from math import isnan

from ruby_calibration.errors import InputError
from ruby_calibration.fit import Status
from ruby_calibration.lamp import calibrate_lamp
from ruby_calibration.sensors import line_position
from ruby_ioc.station.guard import LaserGuard, LaserState
from ruby_ioc.station.keeper import Keeper
from ruby_ioc.station.measure import Conditions, measure
from ruby_ioc.station.reading import Exposure, Reading
from ruby_ioc.station.scan import Scanner
from ruby_ioc.station.settings import LampAxis, RequestError
from ruby_ioc.station.setup import span_of
from ruby_ioc.station.state import Board
from ruby_ioc.station.store import write_atomically
from ruby_ioc.station.worker import PATIENCE_S, wait_for

# How far from its nominal place an ambient line may lie: nm, and cm⁻¹ for a Raman sensor.
_MAX_OFFSET_NM = 1.5
_MAX_OFFSET_PER_CM = 5.0
_LAMP_PATIENCE_S = 20.0


class Routines:
    """Each returns its outcome in words, or raises `RequestError` having changed nothing."""

    def __init__(self, board: Board, scanner: Scanner, keeper: Keeper, guard: LaserGuard) -> None:
        self._board = board
        self._scanner = scanner
        self._keeper = keeper
        self._guard = guard

    def take_reference(self) -> str:
        """Measure the sensor at ambient pressure, and make its line λ0."""
        laser_before = self._board.state.laser
        exposure = self._expose()
        state = self._board.state
        reading = measure(exposure, self._scanner.conditions(state, laser_before))
        fit, sensor = reading.fit, state.settings.sensor
        if fit.status is not Status.GOOD:
            raise RequestError(f"a reference needs a good fit. {reading.message}")
        if isnan(reading.temperature_k):
            raise RequestError(state.temperature.problem)

        position, error = line_position(sensor, fit, state.setup.laser_nm)
        nominal = replace(
            state.setup.gauge,
            reference=None,
            reference_temperature_k=296.0,
            temperature_k=reading.temperature_k,
        ).position(0.0)
        max_offset = _MAX_OFFSET_PER_CM if sensor.is_raman else _MAX_OFFSET_NM
        if not abs(position - nominal) <= max_offset:
            raise RequestError(
                f"the line is at {position:.2f} {sensor.unit}, more than {max_offset:g} from "
                f"{nominal:.2f}, where {sensor} lies at ambient pressure. Is it under pressure?"
            )
        self._scanner.detector.allow(PATIENCE_S)
        if self._board.state.settings.sensor is not sensor:
            raise RequestError("the sensor was changed meanwhile")
        self._keeper.set_reference(
            position,
            error=error,
            temperature_k=reading.temperature_k,
            fwhm_nm=None if isnan(fit.fwhm_nm) else fit.fwhm_nm,
            splitting_nm=None if isnan(fit.splitting_nm) else fit.splitting_nm,
        )
        return f"Lambda0 is now {position:.4f} {sensor.unit} at {reading.temperature_k:.1f} K"

    def take_dark(self) -> str:
        """Measure with the laser off, and put the laser back as it was."""
        ticket = self._guard.ticket
        laser = self._board.state.laser
        try:
            if not laser.manual:
                self._scanner.detector.allow(PATIENCE_S)
                wait_for(self._guard.pause())
            starts = self._board.state.laser.starts
            dark = self._expose(at_least=2)  # two, so that a cosmic ray is found
            if self._board.state.laser.starts != starts:
                raise RequestError("the laser was switched on meanwhile")
        finally:
            if laser.wanted and ticket == self._guard.ticket:
                self._scanner.detector.allow(PATIENCE_S)
                wait_for(self._guard.switch_on(ticket))
        if isnan(dark.exposure_s):
            raise RequestError("the exposure time of this spectrometer's frames is not known")
        # Subtracting a line would move every later one.
        if self._look_at(dark).fit.status is not Status.REJECTED:
            raise RequestError("the dark frame shows the line: block the light that excites it")
        self._scanner.dark = dark
        self._board.update(dark_exposure_s=dark.exposure_s)
        return f"The dark frame is used at an exposure of {dark.exposure_s:g} s"

    def clear_dark(self) -> str:
        """Stop subtracting."""
        self._scanner.dark = None
        self._board.update(dark_exposure_s=None)
        return "No dark frame is used"

    def calibrate_lamp(self) -> str:
        """Take the wavelength axis from the neon or argon lamp that is shining now."""
        exposure = self._expose()
        self._scanner.detector.allow(_LAMP_PATIENCE_S)
        try:
            calibration = calibrate_lamp(exposure.counts, exposure.device_nm)
        except InputError as error:
            raise RequestError(str(error)) from error
        text = calibration.to_json()
        self._keeper.change(
            lamp_axis=LampAxis(calibration=text, device_span_nm=span_of(exposure.device_nm))
        )
        if store := self._keeper.store:
            # For `ruby-ioc fit --axis`. The settings hold the same text, and alarm on a full disk.
            with suppress(OSError):
                write_atomically(store.folder / f"axis-{datetime.now():%Y%m%d-%H%M%S}.json", text)
        outcome = (
            f"Calibrated on {len(calibration.lines)} {calibration.lamp} lines, order "
            f"{calibration.order}, rms {calibration.rms_nm:.4f} nm. Now put TakeReference"
        )
        return ". ".join((outcome, *calibration.warnings))

    def _expose(self, at_least: int = 1) -> Exposure:
        state = self._board.state
        count = max(state.settings.num_exposures, at_least)
        return self._scanner.detector.expose(state.exposure_s, count)

    def _look_at(self, exposure: Exposure) -> Reading:
        state = self._board.state
        healthy = LaserState()  # the frame is fitted also while the laser is tripped
        conditions = Conditions(
            setup=state.setup,
            temperature=state.temperature,
            laser_before=healthy,
            laser_after=healthy,
        )
        return measure(exposure, conditions)
