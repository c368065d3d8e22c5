"""Changes of settings: checked, then saved, then put in force."""

import threading
from collections.abc import Callable
from datetime import datetime
from typing import Any

from pydantic import ValidationError

from ruby_calibration.errors import InputError
from ruby_hardware.options import explain
from ruby_ioc.station.settings import Origin, RequestError
from ruby_ioc.station.setup import Setup, resolve
from ruby_ioc.station.state import Board
from ruby_ioc.station.store import SaveStatus, SettingsStore

SAVE_PROBLEMS = {
    SaveStatus.OK: "",
    SaveStatus.RESTORED: "The settings file was damaged, so its last good copy is in use: "
    "check Lambda0, and put any setting",
    SaveStatus.LOST: "The settings file and its copy were damaged: check every setting",
}


class Keeper:
    """The only writer of the settings. Without a store, they last as long as the process."""

    def __init__(
        self,
        board: Board,
        store: SettingsStore | None,
        put_in_force: Callable[[Setup, set[str]], None],
    ) -> None:
        self.store = store
        self._board = board
        self._put_in_force = put_in_force
        self._lock = threading.RLock()

    def change(self, **changes: Any) -> None:
        """A disk that will not take the change raises an alarm, and the change still holds."""
        with self._lock:
            state = self._board.state
            try:
                setup = resolve(state.settings.changed(changes), state.site)
            except ValidationError as error:
                raise RequestError(explain(error)[1]) from error
            except InputError as error:
                raise RequestError(str(error)) from error
            self._save(setup, *changes)
            self._put_in_force(setup, set(changes))

    def change_scale(self, name: str) -> None:
        """For the sensor in use."""
        with self._lock:
            settings = self._board.state.settings
            self.change(scale={**settings.scale, settings.sensor: name.strip()})

    def amend_reference(self, **fields: Any) -> None:
        """Change some fields of the reference of the sensor in use."""
        with self._lock:
            settings = self._board.state.settings
            reference = settings.sensor_reference.model_dump() | fields
            self.change(reference={**settings.reference, settings.sensor: reference})

    def set_reference(self, position: float, **measured: Any) -> None:
        """A new λ0, which is typed unless more was measured with it."""
        blank = {"error": 0.0, "fwhm_nm": None, "splitting_nm": None}
        with self._lock:
            setup = self._board.state.setup
            if not measured and (position, setup.origin) == (
                setup.gauge.reference,
                Origin.MEASURED,
            ):
                return  # a client that restores what it read
            self.amend_reference(
                **(blank | measured),
                position=position,
                measured=bool(measured),
                lost=False,
                set_at=datetime.now().astimezone().isoformat(timespec="seconds"),
                axis_id=setup.axis.id,
            )

    def retry(self) -> None:
        """Try again to save what the disk would not take."""
        with self._lock:
            if self._board.state.save_status is SaveStatus.NOT_SAVED:
                self._save(self._board.state.setup)

    def _save(self, setup: Setup, *names: str) -> None:
        if self.store is None:
            return
        try:
            self.store.save(setup.settings, *names)
        except OSError as error:
            self._board.update(
                save_status=SaveStatus.NOT_SAVED,
                save_problem=f"Settings cannot be saved ({error.strerror or error}): "
                "a restart would lose the last changes",
            )
        else:
            status = SaveStatus.LOST if setup.origin is Origin.LOST else SaveStatus.OK
            self._board.update(save_status=status, save_problem=SAVE_PROBLEMS[status])
