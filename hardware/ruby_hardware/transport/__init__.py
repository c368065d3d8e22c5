"""One small interface over serial ports, TCP and VISA, and text dialogues on top of it."""

from ruby_hardware.options import LinkOptions
from ruby_hardware.transport.dialogue import NUMBER, Dialogue, Probe, expect, prove_in_step
from ruby_hardware.transport.link import Link, SilenceError
from ruby_hardware.transport.streams import SerialLink, TcpLink

__all__ = [
    "NUMBER",
    "Dialogue",
    "Link",
    "Probe",
    "SilenceError",
    "expect",
    "make_link",
    "prove_in_step",
]


def make_link(options: LinkOptions) -> Link:
    """The link that the options describe, not yet open."""
    if options.port is None:
        from ruby_hardware.transport.visa import VisaLink  # pyvisa is slow to import

        return VisaLink(options)
    return TcpLink(options) if options.port.startswith("socket://") else SerialLink(options)
