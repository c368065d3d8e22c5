"""The layout of the Phoebus operator screen."""

from collections.abc import Iterator, Mapping, Sequence
from math import ceil

from phoebusgen.screen import Screen

from ruby_ioc.export import widgets
from ruby_ioc.export.text import xml_document
from ruby_ioc.export.widgets import Box, Widget
from ruby_ioc.pvs.pv import PV

Table = Mapping[str, PV]
Panels = dict[str, list[PV]]
"""The rows under each title."""

_WIDTH, _MARGIN, _GAP = 1280, 10, 4
_MESSAGES_Y, _MESSAGE_PITCH = 102, 26
_LINE, _PITCH = 21, 23
_LABEL, _CELL = 126, 108
_PANEL = _LABEL + 2 * (_GAP + _CELL)
_PLOTS = _WIDTH - 2 * _PANEL - 4 * _MARGIN
_HEIGHT = 900  # at most
_COLUMNS_X = (_PLOTS + 2 * _MARGIN, _WIDTH - _MARGIN - _PANEL)
_HEADER = "Results"
_FIRST_PANEL = "Laser"
_MESSAGES = {
    "StatusMessage_RBV": "Status",
    "LastRefusal_RBV": "Last refusal",
    "Drive:Message_RBV": "Drive",
}
_STOPS = {"LaserEnable": ("LASER OFF", "Off"), "Drive:Stop": ("STOP DRIVE", "Run")}
_HEADINGS = {"Alarm limits": "Alarm limits (NaN is off)"}
# A menu would hide Off behind a click, and cannot put the state that it already shows.
_BUTTONS = {
    "LaserEnable": {"On": "On", "Off": "Off"},
    "Acquire": {"Acquire": "Start", "Done": "Stop"},
    "Drive:Enable": {"On": "Take", "Off": "Release"},
    "Drive:AllowUnload": {"On": "Allow", "Off": "Forbid"},
}
_QUESTIONS = {
    ("LaserEnable", "On"): "Switch the laser on?",
    ("Drive:Enable", "On"): "Take control of the actuator? It will hold the present load.",
    ("Drive:AllowUnload", "On"): "Allow unloading? Friction can make the pressure fall in a jump.",
    ("TakeReference", "Run"): "Replace Lambda0? The reference must be in the beam, at no pressure.",
}


def display(pvs: Sequence[PV], prefix: str) -> str:
    """The text of the .bob file. The prefix stands once, as the macro P."""
    table = {pv.name: pv for pv in pvs}
    panels = _panels(pvs)
    header = list(_header(table, panels.pop(_HEADER)))
    top = _MESSAGES_Y + len(_MESSAGES.keys() & table) * _MESSAGE_PITCH + 6
    *beside, below = _columns(panels, top)
    bottom = top + max(map(_height, beside))
    made = [*header, *_plots(table, top, bottom - _height(below))]
    for x, column in zip(_COLUMNS_X, beside, strict=True):
        made += _column(table, column, x, top)
    made += _column(table, below, _MARGIN, bottom - _height(below) + _GAP)
    screen = Screen("Ruby gauge $(P)")
    screen.macro("P", prefix)
    screen.width(_WIDTH)
    screen.height(bottom + _MARGIN)
    screen.add_widget(made)
    return xml_document(screen.root)


def _panels(pvs: Sequence[PV]) -> Panels:
    """The rows that have a label. In each panel, those of its own group come first."""
    panels: Panels = {}
    for pv in sorted(pvs, key=lambda pv: bool(pv.panel)):
        if pv.label:
            panels.setdefault(pv.panel or pv.group, []).append(pv)
    return panels


def _height(column: Panels) -> int:
    return sum((len(rows) + 1) * _PITCH + _GAP for rows in column.values())


def _columns(panels: Panels, top: int) -> list[Panels]:
    """Each goes in the first column with room, or below the plots: so the large ones go first."""
    *beside, below = columns = [Panels() for _ in range(len(_COLUMNS_X) + 1)]
    for title in sorted(panels, key=lambda title: (title != _FIRST_PANEL, -len(panels[title]))):
        rows = panels[title]
        roomy = (c for c in beside if top + _height(c | {title: rows}) + _MARGIN <= _HEIGHT)
        next(roomy, below)[title] = rows
    return columns


def _header(table: Table, results: Sequence[PV]) -> Iterator[Widget]:
    # In the corner that stays in view however small the window is, and they ask no question.
    stops = [(table[name], *stop) for name, stop in _STOPS.items() if name in table]
    pitch = (84 + _GAP) // len(stops)
    for place, (pv, text, state) in enumerate(stops):
        stop = widgets.button(
            text, pv, state, Box(_MARGIN, _MARGIN + place * pitch, 150, pitch - _GAP)
        )
        stop.background_color(183, 28, 28)
        stop.foreground_color(255, 255, 255)
        yield widgets.large(stop, 20)
    yield widgets.large(widgets.alarm_coloured(table["Pressure"], Box(170, _MARGIN, 380, 84)), 52)

    left = _COLUMNS_X[0]
    yield widgets.heading("Ruby gauge $(P)", Box(left, _MARGIN, 2 * _PANEL - 130, _LINE))
    simulated = Box(_WIDTH - _MARGIN - 136, _MARGIN, 136, _LINE)
    yield widgets.warning("SIMULATED", table["Simulated"], simulated)
    per_column = ceil(len(results) / len(_COLUMNS_X))
    for place, pv in enumerate(results):
        column, line = divmod(place, per_column)
        yield from _row(table, pv, _COLUMNS_X[column], _MARGIN + (line + 1) * _PITCH)

    for line, name in enumerate(name for name in _MESSAGES if name in table):
        y = _MESSAGES_Y + line * _MESSAGE_PITCH
        yield widgets.label(_MESSAGES[name], Box(_MARGIN, y, 96, _LINE))
        yield widgets.monitor(table[name], Box(110, y, _WIDTH - 110 - _MARGIN, _LINE))


def _plots(table: Table, top: int, bottom: int) -> Iterator[Widget]:
    height = (bottom - top - _MARGIN) // 2
    arrays = table["Wavelengths"], table["Spectrum"], table["FitCurve"]
    yield widgets.spectrum_plot(*arrays, Box(_MARGIN, top, _PLOTS, height))
    yield widgets.trend(table["Pressure"], Box(_MARGIN, bottom - height, _PLOTS, height))


def _column(table: Table, panels: Panels, x: int, y: int) -> Iterator[Widget]:
    for title, rows in panels.items():
        yield widgets.heading(_HEADINGS.get(title, title), Box(x, y, _PANEL, _LINE))
        for pv in rows:
            y += _PITCH
            yield from _row(table, pv, x, y)
        y += _PITCH + _GAP


def _row(table: Table, pv: PV, x: int, y: int) -> Iterator[Widget]:
    """A label, then a value, or else a control and its readback."""
    name, text = pv.name, pv.label
    first = Box(x + _LABEL + _GAP, y, _CELL, _LINE)
    if not pv.write:
        yield widgets.label(text, Box(x, y, _LABEL, _LINE))
        yield widgets.monitor(pv, first._replace(width=2 * _CELL + _GAP))
        return
    if pv.is_command:
        yield widgets.button(text, pv, "Run", first, _QUESTIONS.get((name, "Run"), ""))
    else:
        yield widgets.label(text, Box(x, y, _LABEL, _LINE))
        yield from _controls(pv, first)
    yield widgets.monitor(table[f"{name}_RBV"], first._replace(x=first.x + _CELL + _GAP))


def _controls(pv: PV, box: Box) -> Iterator[Widget]:
    if pv.name not in _BUTTONS:
        yield widgets.control(pv, box)
        return
    width = (box.width - _GAP) // 2
    for place, (state, text) in enumerate(_BUTTONS[pv.name].items()):
        half = box._replace(x=box.x + place * (width + _GAP), width=width)
        yield widgets.button(text, pv, state, half, _QUESTIONS.get((pv.name, state), ""))
