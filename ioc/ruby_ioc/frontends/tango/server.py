"""The Tango process. `bridge` starts it, and talks to it on its standard input and output."""

import os
import socket
import sys
import threading
import time
import traceback

import tango
from tango.server import run

from ruby_calibration.errors import InputError
from ruby_ioc.frontends.tango.device import CLASS, Mirror, device_class
from ruby_ioc.frontends.tango.messages import Outcome, Pipe, Plan

_EXECUTABLE = "RubyIOC"
_ALLOWED = "AllowedAccessCmd"
_GLANCE_S = 0.1
_STOP_S = 2.0


def main() -> int:
    """Serve until the IOC closes the pipe, or Tango is told to stop."""
    pipe = Pipe(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # Tango's library prints
    messages = iter(pipe)
    plan, mirror = next(messages), Mirror(pipe, next(messages))
    following = threading.Thread(target=_follow, args=[mirror], daemon=True)

    def begin() -> None:
        pipe.send(Outcome(0))
        following.start()
        threading.Thread(target=_make_way, args=[mirror, plan], daemon=True).start()

    try:
        classes = [device_class(plan, mirror)]
        run(classes, _arguments(plan), msg_stream=None, post_init_callback=begin, raises=True)
    except (InputError, tango.DevFailed) as error:
        reason = " ".join((str(error) if isinstance(error, InputError) else _why(error)).split())
        print(reason, file=sys.stderr)
        if not following.ident:
            pipe.send(Outcome(0, reason))
        return 1
    return 0


def _follow(mirror: Mirror) -> None:
    """Without the IOC, the device would show its last pressure for ever."""
    try:
        with tango.EnsureOmniThread():
            mirror.follow()
            tango.Util.instance().get_dserver_device().kill()
            time.sleep(_STOP_S)
    except Exception:  # noqa: BLE001 - reported, and it ends the process
        traceback.print_exc()
    os._exit(1)


def _make_way(mirror: Mirror, plan: Plan) -> None:
    """A restart shuts out every client, LaserOff too, until all calls have left the device.

    RestartServer raises no flag meanwhile. It shows only in that the server turns calls away.
    """
    with tango.EnsureOmniThread():
        util, admin = tango.Util.instance(), None
        url = util.get_dserver_device().get_name()
        if plan.port:
            url = f"tango://{plan.host or '127.0.0.1'}:{plan.port}/{url}#dbase=no"
        while True:
            time.sleep(_GLANCE_S)
            if util.is_svr_shutting_down() or util.is_device_restarting(plan.device.lower()):
                mirror.release_clients()
                continue
            try:
                proxy = tango.DeviceProxy(url) if admin is None else admin
                proxy.ping()
                admin = proxy
            except tango.DevFailed:
                if admin is not None:  # it answered before, so no absent database is the cause
                    mirror.release_clients()
                admin = None


def _arguments(plan: Plan) -> list[str]:
    instance = plan.device.replace("/", "-")
    _try_to_listen(plan.host, plan.port or 0)
    arguments = [_EXECUTABLE, instance, "-ORBendPoint", f"giop:tcp:{plan.host}:{plan.port or ''}"]
    if plan.port:
        return [*arguments, "-nodb", "-dlist", plan.device]
    _register(plan.device, f"{_EXECUTABLE}/{instance}")
    return arguments


def _try_to_listen(host: str, port: int) -> None:
    """Tango's own report of this names no cause."""
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        raise InputError(f"{cause}: check --tango-port, and [tango] host and port") from None


def _register(device: str, server: str) -> None:
    try:
        database = tango.Database()
        known = database.get_device_info(device).ds_full_name
    except tango.DevFailed as error:
        if error.args[0].reason != "DB_DeviceNotDefined":
            raise InputError(
                f"the database does not answer ({_why(error)}): check TANGO_HOST, "
                "or give --tango-port to do without one"
            ) from None
        entry = tango.DbDevInfo()
        entry.name, entry._class, entry.server = device, CLASS, server
        database.add_server(server, entry, with_dserver=True)
    else:
        if known.lower() != server.lower():
            raise InputError(
                f"the database has that device in the server {known}, not {server}: "
                "choose another [tango] device"
            )
    # What a client may still do while another holds a lock on the device.
    allowed = list(database.get_class_property(CLASS, [_ALLOWED])[_ALLOWED])
    if "LaserOff" not in allowed:
        database.put_class_property(CLASS, {_ALLOWED: [*allowed, "LaserOff"]})


def _why(error: tango.DevFailed) -> str:
    return str(error.args[-1].desc)


if __name__ == "__main__":
    os._exit(main())  # the interpreter's own exit would wait for the thread that reads the pipe
