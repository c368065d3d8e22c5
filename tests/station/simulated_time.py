"""Runs the station's real threads one at a time, on a clock that moves only when all of them wait.

A seed decides which goes first when several can, so a run is the same every time.
"""

import math
import sys
import threading

from ruby_ioc.station import threads


class Killed(BaseException):
    """Ends a thread at its next wait, as SIGKILL would."""


class Thread:
    def __init__(self, clock):
        self.clock, self.turn = clock, threading.Semaphore(0)
        self.ready, self.deadline_s = (lambda: True), math.inf
        self.killed = self.ended = False

    def join(self, timeout_s):
        self.clock.wait(lambda: self.ended, timeout_s)


class Event(threading.Event):
    def __init__(self, clock):
        super().__init__()
        self.clock = clock

    def wait(self, timeout=math.inf):
        return self.clock.wait(self.is_set, timeout)


class SimulatedTime:
    """Stands in for the module `time`, and for `start_thread` and `wait_for`, in the station."""

    def __init__(self, monkeypatch, random):
        self._now_s, self._random = 1000.0, random
        self._running = self._main = Thread(self)
        self._threads = [self._main]
        stand_ins = {"time": self, "start_thread": self.start_thread, "wait_for": self.wait_for}
        self._real_wait_for = threads.wait_for
        for name, module in list(sys.modules.items()):
            if name.startswith("ruby_ioc.station."):
                for attribute in stand_ins.keys() & vars(module).keys():
                    monkeypatch.setattr(module, attribute, stand_ins[attribute])

    def monotonic(self):
        return self._now_s

    def time(self):
        return self._now_s + 1.8e9

    def sleep(self, duration_s):
        self.wait(lambda: False, duration_s)

    def wait(self, ready, timeout_s):
        me = self._running
        if not me.killed:
            me.ready, me.deadline_s = ready, self._now_s + timeout_s + 1e-6
            self._hand_over()
            me.turn.acquire()
        if me.killed:
            raise Killed
        return ready()

    def wait_for(self, done, patience_s=threads.PATIENCE_S):
        self.wait(done.done, patience_s)
        self._real_wait_for(done, 0)

    def start_thread(self, name, work, on_crash):
        thread = Thread(self)

        def run():
            thread.turn.acquire()
            try:
                work()
            except Killed:
                pass
            except BaseException as error:  # noqa: BLE001 - the test asks the station for it
                on_crash(error)
            thread.ended = True
            self._threads.remove(thread)
            self._hand_over()

        self._threads.append(thread)
        threading.Thread(target=run, name=name, daemon=True).start()
        return thread

    def kill(self):
        """Every thread but the caller's."""
        for thread in self._threads[1:]:
            thread.killed = True
        self.wait(lambda: len(self._threads) == 1, math.inf)

    def _hand_over(self):
        ready = [t for t in self._threads if t.killed or t.deadline_s <= self._now_s or t.ready()]
        if not ready:
            ready = [min(self._threads, key=lambda thread: thread.deadline_s)]
            self._now_s = ready[0].deadline_s
        self._running = self._random.choice(ready)
        self._running.turn.release()
