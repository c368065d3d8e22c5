"""The manual's PV reference. `python -m ruby_ioc.export.reference FILE` writes it."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from ruby_ioc.export.signals import role
from ruby_ioc.pvs.pv import PV, Kind
from ruby_ioc.pvs.results import GAUGES
from ruby_ioc.pvs.table import pv_table

_INTRODUCTION = """\
# Process variables

<!-- Generated from ioc/ruby_ioc/pvs/ by `make generated`. -->

Each name follows the site's prefix. A PV marked *put* can be written, and has a read-only
`NAME_RBV` of the same type that shows what is in force. A refused put changes nothing, and
`LastRefusal_RBV` gives the reason. All values of one frame carry the time stamp of its exposure.

| State | Severity of the results |
|---|---|
| Good fit | NO_ALARM, or on `Pressure` the operator's limit alarms |
| Suspect fit, or outside the scale's range | MINOR, with the value |
| Rejected fit, no frame yet, instrument lost, frames overdue | INVALID, and the pressure is NaN |

See [Control system](control-system.md) for the alarm server, the archiver and the screen.
"""
_WHEN = {
    "Manganin": "Only with a `[manganin]` section in the configuration.",
    "Quartz": "Only with a `[quartz]` section in the configuration.",
    "Drive": "Only with a `[drive]` section, or `--sim`. See [the drive's rules](drive-safety.md).",
    "Simulation": "Only with `--sim`: the true state of the emulated bench.",
}
_OTHER_NAMES = """\
## The same values elsewhere

| PV | [JSON key](live-page.md#the-json-route) | [Dataset](recording.md#layout) \
| [Bluesky signal](bluesky.md#the-device) | Bluesky keeps it |
|---|---|---|---|---|
"""
_KEPT = {
    "frame": "At each point",
    "array": "With `spectrum=True`",
    "configuration": "Once a run",
    "other": "No",
}
_FIRST = ("Results", "Acquisition", "Gauge", "Laser")


def page() -> str:
    """Every PV that any bench can have."""
    table = pv_table(simulation=True, gauges=GAUGES, drive=True)
    readbacks = {f"{pv.name}_RBV" for pv in table if pv.write}
    parts = [_INTRODUCTION]
    for title in dict.fromkeys([*_FIRST, *(pv.group for pv in table)]):
        rows = [_row(pv) for pv in table if pv.group == title and pv.name not in readbacks]
        parts.append(f"## {title}\n")
        if title in _WHEN:
            parts.append(f"{_WHEN[title]}\n")
        parts.append(f"| PV | Record | Units or states | Meaning |\n{'|---' * 4}|\n{''.join(rows)}")
    return "\n".join([*parts, _OTHER_NAMES + "".join(_other_names(table))])


def _other_names(table: Sequence[PV]) -> Iterator[str]:
    by_name = {pv.name: pv for pv in table}
    for pv in table:
        if pv.name.endswith("_RBV") and pv.name.removesuffix("_RBV") in by_name:
            continue
        shown = by_name[f"{pv.name}_RBV"] if pv.write else pv
        if any(names := (shown.json, shown.nexus, pv.bluesky)):
            kept = _KEPT[role(pv)] if pv.bluesky else ""
            cells = (f"`{name}`" if name else "" for name in (pv.name, *names))
            yield f"| {' | '.join(cells)} | {kept} |\n"


def _row(pv: PV) -> str:
    values = ", ".join(pv.states) or pv.units
    if pv.kind is Kind.TEXT:
        values = "text"
    elif pv.kind is Kind.ARRAY:
        values += f", up to {pv.length} values"
    record = f"{pv.record_type}, *put*" if pv.write else pv.record_type
    meaning = f"{pv.description}. {pv.note}".strip()
    return f"| `{pv.name}` | {record} | {values} | {meaning} |\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(page().encode())
