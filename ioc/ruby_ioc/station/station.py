"""The station: its workers, wired together, and the requests that a front end can make."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

from ruby_hardware.devices import Laser, Meter, Spectrometer
from ruby_ioc.station.alarms import Alarm, limit_alarm
from ruby_ioc.station.detector import Detector
from ruby_ioc.station.guard import MAX_LIMIT_MW, LaserGuard, LaserState
from ruby_ioc.station.keeper import SAVE_PROBLEMS, Keeper
from ruby_ioc.station.meters import Meters
from ruby_ioc.station.poller import Sample
from ruby_ioc.station.reading import Reading, Verdict
from ruby_ioc.station.results import Results
from ruby_ioc.station.routines import Routines
from ruby_ioc.station.scan import Scanner
from ruby_ioc.station.settings import Origin, RequestError, TemperatureSource
from ruby_ioc.station.setup import Setup, Site
from ruby_ioc.station.state import Board, GaugeReading, Notice, State
from ruby_ioc.station.store import SaveStatus, SettingsStore
from ruby_ioc.station.turns import Turns
from ruby_ioc.station.worker import PATIENCE_S, Done, start_thread, wait_for

NOTICE_S = 10.0
_TICK_S = 0.05
_GUARD_LATE_S = 1.5
_GUARD_DEAD_TICKS = 600  # counted, since a machine that wakes from sleep has not stalled
_GAUGE_SETTINGS = {"sensor", "scale", "reference", "lamp_axis"} | {
    f"temperature_{part}" for part in ("k", "source", "model")
}


class SimulatedCell(Protocol):
    """The truth behind emulated instruments. No measurement ever reads it."""

    def look(self) -> Mapping[str, Any]:
        """Its quantities by name."""

    def change(self, name: str, value: Any) -> None:
        """Raises `RequestError` for a senseless value."""


@dataclass(frozen=True, kw_only=True)
class Bench:
    """The instruments. No laser means one that is worked by hand."""

    spectrometer: Spectrometer
    laser: Laser | None
    transmission: float = 1.0
    limit_mw: float = MAX_LIMIT_MW
    power_meter: Meter[float] | None = None
    """Reads the power at the sample."""
    thermometer: Meter[float] | None = None
    gauges: Mapping[str, Meter[GaugeReading]] = field(default_factory=dict)
    cell: SimulatedCell | None = None


class Station:
    """No request blocks. Each returns a future, which fails with `RequestError` if refused."""

    def __init__(
        self,
        bench: Bench,
        site: Site,
        setup: Setup,
        store: SettingsStore | None = None,
        save_status: SaveStatus = SaveStatus.OK,
    ) -> None:
        if setup.origin is Origin.LOST:
            save_status = SaveStatus.LOST
        self.closing = threading.Event()
        self.failure: BaseException | None = None
        self._cell = bench.cell
        self.board = Board(
            State(
                site=site,
                setup=setup,
                reading=Reading(
                    setup=setup,
                    verdict=Verdict.NO_DATA,
                    alarm=Alarm.UNDEFINED,
                    message="No frame yet",
                ),
                laser=LaserState(),
                exposure_s=setup.settings.acquire_time_s,
                temperature=Sample(),
                save_status=save_status,
                save_problem=SAVE_PROBLEMS[save_status],
            )
        )
        self._results = Results(self.board)
        self._meters = Meters(
            self.board, self._results, bench.power_meter, bench.thermometer, bench.gauges
        )
        self._guard = LaserGuard(
            bench.laser,
            meter=self._meters.power,
            transmission=bench.transmission,
            limit_mw=bench.limit_mw,
            setpoint_mw=setup.settings.laser_setpoint_mw,
            on_change=self._show_laser,
        )
        self._scanner = Scanner(Detector(bench.spectrometer), self.board, self._results)
        self._keeper = Keeper(self.board, store, self._put_in_force)
        self._routines = Routines(self.board, self._scanner, self._keeper, self._guard)
        self._turns = Turns()
        self._threads: list[threading.Thread] = []
        self.board.update(
            laser=self._guard.state,
            exposure_s=self._scanner.within_bounds(setup.settings.acquire_time_s, setup.settings),
        )
        self._meters.show()
        if self._cell:
            self._cell.change("sensor", setup.settings.sensor)
            self._show_cell()

    # Life

    def start(self) -> None:
        """Start the workers, which switches the laser off. Nothing is acquired yet."""
        workers = {
            "laser guard": self._guard.run,
            **self._meters.workers(),
            "scan loop": self._scanner.run,
            "requests": self._turns.run,
            "housekeeping": self._keep_house,
        }
        for name, work in workers.items():
            self._threads.append(start_thread(name, partial(work, self.closing), self.crash))

    def crash(self, error: BaseException) -> None:
        """Any worker's exception ends the station, and so switches the laser off."""
        self.failure = self.failure or error
        self.closing.set()

    def close(self) -> bool:
        """Stop everything. True if the laser is known to be off, or is not ours to switch."""
        self.closing.set()
        self._scanner.stop()
        self._results.invalidate(Alarm.UNDEFINED, "The IOC has stopped")
        threads, self._threads = self._threads, []
        if threads:
            threads[0].join(PATIENCE_S)  # the guard
        deadline = time.monotonic() + 1.0
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
        return self._guard.state.manual or self._guard.state.emitting is False

    # Requests

    def acquire(self, start: bool) -> Done:
        """Start, completing after one fresh frame; or abort."""
        return self._turns.take(self._scanner.start if start else self._scanner.stop)

    def change(self, name: str, value: Any) -> Done:
        """Change a field of the settings."""
        return self._turns.take(partial(self._change, name, value))

    def set_scale(self, name: str) -> Done:
        """Choose the scale of the sensor in use."""
        return self._turns.take(partial(self._keeper.change_scale, name))

    def set_lambda0(self, position: float) -> Done:
        """Type the reference of the sensor in use."""
        return self._turns.take(partial(self._keeper.set_reference, position))

    def amend_reference(self, name: str, value: float) -> Done:
        """Type that reference's error or temperature."""
        return self._turns.take(partial(self._keeper.amend_reference, **{name: value}))

    def switch_laser(self, on: bool) -> Done:
        """Off waits for nothing. On waits its turn, and is void if an Off comes meanwhile."""
        if on:
            ticket = self._guard.ticket
            return self._turns.take(lambda: wait_for(self._guard.switch_on(ticket)))
        done = self._guard.switch_off()
        self._turns.take(partial(wait_for, done))  # so that later requests see it done
        return done

    def reset_laser(self) -> Done:
        """Clear a trip. The laser stays off."""
        return self._turns.take(lambda: wait_for(self._guard.reset()))

    def reset_drop(self) -> Done:
        """Clear the latched fall in pressure."""

        def reset() -> None:
            self._results.forget_history()
            self.board.update(drop="")

        return self._turns.take(reset)

    def run_routine(self, name: str, routine: Callable[[Routines], str]) -> Done:
        """Run one of `Routines`, and show its outcome under this name."""
        return self._turns.take(
            lambda: self._scanner.run_routine(
                name, lambda: self.announce("", routine(self._routines))
            )
        )

    def simulate(self, name: str, value: Any) -> Done:
        """Change the simulated cell."""

        def change() -> None:
            if self._cell:
                self._cell.change(name, value)
                self._show_cell()

        return self._turns.take(change)

    def catch_up(self) -> Done:
        """Completes once every request so far has been carried out, or has at least begun."""
        return self._turns.take(lambda: None)

    def announce(self, subject: str, text: str, **changes: Any) -> None:
        """Show a line in the status message for a while."""
        until_s = time.monotonic() + NOTICE_S
        self.board.update(notice=Notice(subject=subject, text=text, until_s=until_s), **changes)

    def _change(self, name: str, value: Any) -> None:
        state, changes = self.board.state, {name: value}
        if name == "laser_setpoint_mw":
            wait_for(self._guard.set_power(value))
        elif name == "acquire_time_s":
            self._scanner.detector.check_exposure(value)
        elif name == "auto_exposure" and not value:
            changes["acquire_time_s"] = state.exposure_s  # stay where it settled
        elif reason := _objection(state, name, value):
            raise RequestError(reason)
        self._keeper.change(**changes)

    # What the workers report

    def _put_in_force(self, setup: Setup, names: set[str]) -> None:
        with self.board.lock:
            before, settings = self.board.state, setup.settings
            exposure_s = settings.acquire_time_s if "acquire_time_s" in names else before.exposure_s
            limits_moved = any(name.startswith("pressure_") for name in names)
            self.board.update(
                setup=setup,
                exposure_s=self._scanner.within_bounds(exposure_s, settings),
                temperature=self._meters.temperature(setup),
                limit_alarm=limit_alarm(
                    before.reading.pressure_gpa,
                    settings,
                    Alarm.NONE if limits_moved else before.limit_alarm,
                ),
            )
            if self._cell and "sensor" in names:
                self._cell.change("sensor", settings.sensor)
                self._scanner.detector.abort.set()
            if names & _GAUGE_SETTINGS:
                self._results.forget_history()
            self._scanner.follow(before)

    def _show_cell(self) -> None:
        if self._cell:
            with self.board.lock:
                self.board.update(cell=self._cell.look())

    def _show_laser(self, laser: LaserState) -> None:
        with self.board.lock:
            self._show_cell()  # first: a trip is published at once, and a later state may wait
            reading = self.board.state.reading
            if laser.problem and reading.verdict is not Verdict.NO_DATA:
                alarm = Alarm.LOST if laser.trouble else Alarm.REJECTED
                self._results.invalidate(
                    alarm, laser.problem, verdict=Verdict.REJECTED, laser=laser
                )
            elif reading.exposure is None and reading.message == self.board.state.laser.problem:
                self._results.invalidate(Alarm.UNDEFINED, "No frame yet", laser=laser)
            else:
                self.board.update(laser=laser)

    def _keep_house(self, closing: threading.Event) -> None:
        started_s, late_ticks = time.monotonic(), 0
        while not closing.wait(_TICK_S):
            now_s = time.monotonic()
            self._scanner.check_pace()
            self._meters.show()
            self._show_cell()
            with self.board.lock:
                state = self.board.state
                if now_s - self._guard.stepped_at > _GUARD_LATE_S:
                    late_ticks += 1
                    self._show_laser(self._guard.state.unknown("Laser lost: its driver hangs"))
                elif late_ticks:
                    late_ticks = 0
                    self._show_laser(self._guard.state)
                if now_s > state.notice.until_s:
                    self.board.update(notice=Notice())
            if late_ticks > _GUARD_DEAD_TICKS:
                raise RuntimeError("the laser's driver hangs")
            if (beat := int(now_s - started_s)) != state.heartbeat:
                self.board.update(heartbeat=beat)
                if state.save_status is SaveStatus.NOT_SAVED:
                    self._turns.take(self._keeper.retry)


def _objection(state: State, name: str, value: Any) -> str:
    """Why this bench cannot honour a setting that is valid in itself."""
    exposure = state.reading.exposure
    match name:
        case "temperature_k" if state.setup.temperature_source is TemperatureSource.THERMOMETER:
            return "the thermometer is in use: put TemperatureSource Typed first"
        case "temperature_source" if value != TemperatureSource.TYPED:
            return "" if state.site.has_thermometer else "the configuration has no [thermometer]"
        case "record" if value and not state.site.can_record:
            return "there is no folder to record in: start the IOC with --record DIR"
        case "auto_exposure" if exposure and not exposure.full_scale_counts:
            return "the spectrometer's full scale is not known: give it in the configuration"
    return ""
