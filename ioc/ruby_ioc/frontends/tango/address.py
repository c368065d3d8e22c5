"""Where the device is served: through a database, or on a port of its own."""

import socket
from dataclasses import dataclass

from ruby_calibration.errors import import_extra

DEFAULT_PORT = 8695
_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True, kw_only=True)
class Place:
    """Either `port` or `database` is None."""

    device: str
    host: str
    """The address to listen on; empty for all."""
    port: int | None
    database: str | None

    @property
    def url(self) -> str:
        """What a client gives to DeviceProxy."""
        if self.database:
            return f"tango://{self.database.split(',')[0]}/{self.device}"
        return f"tango://{self.host or socket.gethostname()}:{self.port}/{self.device}#dbase=no"


def choose_place(device: str, host: str, port: int | None, *, simulated: bool) -> Place:
    """A port rules out the database. A simulated pressure must not reach a beamline's."""
    setting = import_extra("tango", "tango").ApiUtil.get_env_var  # also looks in tangorc files
    database = None if port else setting("TANGO_HOST") or None
    if simulated:
        host = _LOOPBACK
        names = {entry.rpartition(":")[0] for entry in (database or "").split(",")}
        database = database if names <= {_LOOPBACK, "localhost"} else None
    port = None if database else port or DEFAULT_PORT
    return Place(device=device, host=host, port=port, database=database)
