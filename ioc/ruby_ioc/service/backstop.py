"""Switches the laser off when the IOC cannot: after SIGKILL or a crash of the interpreter.

The backstop is a small process of its own. It holds one end of a pipe, which closes however the
IOC ends. It imports little, and has its driver ready, so that it acts before a restarted IOC does.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import IO, Any, cast

from ruby_hardware import registry
from ruby_hardware.devices import Laser
from ruby_ioc.service.locks import InUseError, owning_instruments
from ruby_ioc.service.signals import Signals
from ruby_ioc.station.threads import LINK_ERRORS

_OFF_PATIENCE_S = 3.0


@contextmanager
def backstop(table: Mapping[str, Any]) -> Iterator[None]:
    """If this process ends within the block, the laser of this `[laser]` table is switched off."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        text=True,
        start_new_session=True,  # procServ kills its child's whole process group
        creationflags=getattr(subprocess, "DETACHED_PROCESS", 0),
    ) as process:
        try:
            print(json.dumps(table), file=cast(IO[str], process.stdin), flush=True)
            yield
        finally:
            process.kill()


def switch_off(laser: Laser, table: Mapping[str, Any]) -> str:
    """Returns why off is not confirmed, or nothing. Raises `InUseError` while an IOC runs."""
    deadline = time.monotonic() + _OFF_PATIENCE_S
    while True:
        try:
            # Locked for one attempt at a time, so that an IOC that is starting can take over.
            with owning_instruments({"laser": table}), closing(laser):
                laser.connect()
                laser.switch_off()
                problem = "it still emits" if laser.status().emitting else ""
        except LINK_ERRORS as error:
            problem = str(error) or "the link failed"
        if not problem or time.monotonic() > deadline:
            return problem
        time.sleep(0.1)


def _main() -> None:
    Signals()  # systemd sends its SIGTERM to every process of the service
    table = json.loads(sys.stdin.readline())
    laser = registry.build_laser(table)
    sys.stdin.read()
    with suppress(InUseError, OSError):  # a new IOC has switched it off; or the log has gone too
        problem = switch_off(laser, table)
        outcome = f"THE LASER IS NOT CONFIRMED OFF: {problem}" if problem else "The laser is off"
        print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} The IOC was killed. {outcome}", flush=True)


if __name__ == "__main__":
    _main()
