"""An IOC that serves Tango, and real proxies for it."""

import psutil

from tests.support.ioc import Ioc
from tests.support.ports import free_port


def proxy(url):
    import tango

    device = tango.DeviceProxy(url)
    device.set_timeout_millis(30_000)
    return device


def refusal(call, *args):
    """The reason that the client is given."""
    import tango

    try:
        call(*args)
    except tango.DevFailed as error:
        return error.args[0].desc
    raise AssertionError("it was not refused")


class TangoIoc(Ioc):
    """Without a database."""

    def __init__(self, *args, **options):
        self.tango_port = free_port()
        super().__init__(*args, "--tango", "--tango-port", self.tango_port, **options)

    def device(self, name="ruby/gauge/1"):
        return proxy(f"tango://127.0.0.1:{self.tango_port}/{name}#dbase=no")

    def server_process(self):
        children = psutil.Process(self.process.pid).children()
        (server,) = (child for child in children if "tango" in child.cmdline()[-1])
        return server

    def admin(self):
        return self.device("dserver/RubyIOC/ruby-gauge-1")
