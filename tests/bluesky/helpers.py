import inspect
import threading
from contextlib import contextmanager

import event_model
from bluesky import RunEngine
from bluesky.run_engine import call_in_bluesky_event_loop
from bluesky.utils import DuringTask

from tests.support.ioc import Ioc


class IocBesideOphyd(Ioc):
    """pyepics keeps one channel for each name, so a client of ours must not use ophyd's names."""

    suffix = ".VAL"


class Engine:
    def __init__(self):
        self.RE = RunEngine(call_returns_result=True, during_task=DuringTask())
        self.documents = []
        self.RE.subscribe(lambda name, document: self.documents.append((name, document)))

    def __call__(self, plan, *callbacks):
        return self.RE(plan, list(callbacks)).plan_result

    def all(self, kind):
        return [document for name, document in self.documents if name == kind]

    def descriptor(self, stream="primary"):
        return [d for d in self.all("descriptor") if d["name"] == stream][-1]

    def events(self, stream="primary"):
        paged = [e for page in self.all("event_page") for e in event_model.unpack_event_page(page)]
        uid = self.descriptor(stream)["uid"]
        return [event for event in self.all("event") + paged if event["descriptor"] == uid]

    def column(self, signal, stream="primary"):
        key = getattr(signal, "name", signal)
        return [event["data"][key] for event in self.events(stream)]


def call(method):
    """The result of a method of either kind of device."""
    result = method()
    return call_in_bluesky_event_loop(result) if inspect.isawaitable(result) else result


def reason(caught):
    """The error behind a failed status."""
    return caught.value.__cause__ or caught.value


@contextmanager
def meanwhile(action):
    """An operator acts while the RunEngine has this thread."""
    errors = []

    def act():
        try:
            action()
        except BaseException as error:  # noqa: BLE001
            errors.append(error)

    thread = threading.Thread(target=act, daemon=True)
    thread.start()
    try:
        yield
    finally:
        thread.join(60)
        if errors:
            raise errors[0]


class Knob:
    """A motor that puts to the simulated cell, and has moved once the put has completed."""

    parent = None

    def __init__(self, name, move, position=0.0):
        self.name, self._move, self.position = name, move, position

    def set(self, position):
        from ophyd.sim import NullStatus

        self.position = float(position)
        self._move(self.position)
        return NullStatus()

    def read(self):
        return {self.name: {"value": self.position, "timestamp": 0.0}}

    def describe(self):
        return {self.name: {"source": "test", "dtype": "number", "shape": []}}


def membrane(ioc):
    return Knob("membrane", lambda gpa: ioc.put("Sim:Pressure", gpa))


def loop_state(ioc):
    return ioc.get("ImageMode_RBV"), ioc.get("Acquire_RBV")


def start_loop(ioc):
    ioc.put("ImageMode", "Continuous")
    ioc.put("Acquire", 1)
