"""The Bluesky devices' list of signals. `python -m ruby_ioc.export.signals FILE` writes it.

It is a copy, since the PV table imports the station, which a Bluesky client must not load.
"""

import sys
from pathlib import Path

from ruby_ioc.pvs.pv import PV, Kind
from ruby_ioc.pvs.table import pv_table

_HEAD = '''\
"""The signals of both devices. Generated from ioc/ruby_ioc/pvs/ by `make generated`."""

from typing import Literal, NamedTuple


class Signal(NamedTuple):
    """An attribute of a device, and its PV. A setting is read through its `_RBV`."""

    name: str
    suffix: str
    datatype: type
    role: Literal["frame", "array", "configuration", "other"]
    setting: bool = False


SIGNALS = (
'''
_TYPES = {Kind.FLOAT: "float", Kind.INT: "int", Kind.ARRAY: "float"}


def module() -> str:
    """Each row that has a Bluesky name."""
    return _HEAD + "".join(_row(pv) for pv in pv_table() if pv.bluesky) + ")\n"


def role(pv: PV) -> str:
    """When Bluesky reads it."""
    if pv.stamp:
        return "array" if pv.kind is Kind.ARRAY else "frame"
    return "configuration" if pv.configuration else "other"


def _row(pv: PV) -> str:
    datatype, setting = _TYPES.get(pv.kind, "str"), ", setting=True" if pv.write else ""
    return f'    Signal("{pv.bluesky}", "{pv.name}", {datatype}, "{role(pv)}"{setting}),\n'


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(module().encode())
