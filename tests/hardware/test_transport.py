"""Links and dialogues, fed with what no emulator would send."""

import contextlib
import os
import time
from types import SimpleNamespace

import pytest
import pyvisa
from hypothesis import given, settings
from hypothesis import strategies as st

from ruby_hardware import registry
from ruby_hardware.devices import InstrumentError
from ruby_hardware.options import LinkOptions
from ruby_hardware.transport import Dialogue, Link, SilenceError, make_link
from ruby_hardware.transport.link import WRITE_TIMEOUT_S
from tests.hardware.rigs import check_reading, needs_pty, rig


class ScriptedLink(Link):
    """Each command releases the next reply, in pieces. Its clock is not the real one."""

    def __init__(self, replies, piece=3):
        super().__init__(LinkOptions(port="script"))
        self.replies, self.piece, self.waiting = iter(replies), piece, b""

    def _open(self):
        pass

    _close = _open

    def _send(self, data):
        self.waiting += next(self.replies, b"")

    def _receive(self, count, wait_s, end):
        data, self.waiting = self.waiting[: self.piece], self.waiting[self.piece :]
        return data

    def _poll(self, count, wait_s, end):
        super()._poll(count, wait_s, end)
        return 0 if self.waiting else wait_s


@given(st.lists(st.binary().filter(lambda line: b"\n" not in line)), st.integers(1, 9))
def test_lines_come_out_whole_however_they_arrive(lines, piece):
    link = ScriptedLink([b"".join(line + b"\n" for line in lines) + b"half"], piece)
    link.open()
    link.write(b"?")
    assert [link.read_line(b"\n", 1)[:-1] for _ in lines] == lines
    with pytest.raises(SilenceError, match="only part of a reply"):
        link.read_line(b"\n", 1)


def test_a_reply_without_end_is_given_up():
    link = ScriptedLink([b"x" * 100_000], piece=1000)
    link.open()
    link.write(b"?")
    with pytest.raises(InstrumentError, match="no end"):
        link.read_line(b"\n", 1)


@given(st.text(), st.sampled_from(["\r", "\n", "\0", "é"]))
def test_one_command_can_never_carry_a_second(text, separator):
    with pytest.raises(ValueError, match="not one command"):
        Dialogue(ScriptedLink([]), lambda: None, timeout_s=1).send(text + separator + "l1")


_NONSENSE = st.binary(max_size=12) | st.sampled_from(
    [b"", b"nan", b"-1", b"1e999", b"9" * 5000, b"#9", b"#0", b"OK", b"1;2", b"ERR-100", b"0"]
)


@pytest.mark.parametrize(
    "name", ["cobolt", "obis", "power_meter", "thermometer", "multimeter", "oscilloscope"]
)
def test_any_one_senseless_reply_gives_a_result_or_an_instrument_error(name, monkeypatch):
    monkeypatch.setattr("ruby_hardware.drivers.lakeshore._PAUSE_S", 0)
    with rig(name, connect=False) as bench:
        emulator, talk = bench.emulator, bench.driver._talk
        read = getattr(bench.driver, "status", None) or bench.driver.read

        @settings(max_examples=30)
        @given(st.integers(0, 22), _NONSENSE, st.booleans())
        def check(at, nonsense, ended):
            link = talk.link = ScriptedLink([], piece=4096)
            turns = iter(range(1000))

            def send(command):
                reply = emulator.respond(command.strip())
                link.waiting += nonsense + b"\r\n" * ended if next(turns) == at else reply

            link._send = send
            with contextlib.suppress(InstrumentError):
                bench.driver.connect()
                read()
            turns = iter(range(100, 1000))
            bench.driver.connect()
            assert read() is not None

        check()


class MessageResource:
    """As USBTMC and GPIB behave: whole messages, and a read with no question is an error."""

    resource_class, session = "INSTR", 1

    def __init__(self, emulator):
        self.emulator, self.reply, self.unasked_reads = emulator, b"", 0
        self.visalib = SimpleNamespace(read=self.read)

    def write_raw(self, data):
        self.reply = self.emulator.respond(data.strip())

    def read(self, session, count):
        if not self.reply:
            self.unasked_reads += 1
            raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
        if end := self.read_termination:
            count = min(count, self.reply.index(end.encode()) + 1)
        data, self.reply = self.reply[:count], self.reply[count:]
        return data, 0

    def ignore_warning(self, status):
        return contextlib.nullcontext()


@pytest.mark.parametrize("name", ["power_meter", "multimeter", "oscilloscope"])
def test_a_visa_resource_that_passes_messages(name, monkeypatch):
    with rig(name, "visa", connect=False) as bench:
        resource = MessageResource(bench.emulator)
        manager = SimpleNamespace(open_resource=lambda *args, **options: resource)
        monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: manager)
        bench.driver.connect()
        check_reading(name, bench, 2)
        check_reading(name, bench, 3)
        assert resource.unasked_reads == 0


@needs_pty
def test_a_serial_port_that_we_hold_is_closed_to_a_second_program():
    with rig("cobolt", "pty", timeout_s=2.0) as bench, pytest.raises(InstrumentError, match="lock"):
        registry.build_laser(bench.table).connect()


@pytest.mark.parametrize(
    "where", [{"port": "no-such-port"}, {"port": "nonsense://x"}, {"visa": "nonsense"}]
)
def test_a_port_that_does_not_exist_gets_one_line(where):
    with pytest.raises(InstrumentError, match=r"^cannot open the link: .*\Z"):
        make_link(LinkOptions(**where, visa_library="@py")).open()


@needs_pty
def test_a_pause_of_our_own_process_in_a_write_does_not_lose_the_link(monkeypatch):
    def write_and_stall(descriptor, data):
        written = os.write(descriptor, data)
        time.sleep(1.5 * WRITE_TIMEOUT_S)
        return written

    with rig("cobolt", "pty") as bench:
        stalling = SimpleNamespace(**vars(os) | {"write": write_and_stall})
        monkeypatch.setattr("serial.serialposix.os", stalling)
        bench.driver.write_setpoint_mw(3)
        assert bench.driver.read_setpoint_mw() == pytest.approx(3)
