"""The layout of the Phoebus operator screen."""

from collections.abc import Iterator, Mapping, Sequence

from phoebusgen.screen import Screen

from ruby_ioc.export import widgets
from ruby_ioc.export.text import xml_document
from ruby_ioc.export.widgets import Box, Widget
from ruby_ioc.pvs.pv import PV

Table = Mapping[str, PV]
Panels = Mapping[str, Mapping[str, str]]
"""By title: the label of each PV. Rows whose PVs a bench lacks are left out."""

_WIDTH, _MARGIN, _GAP = 1280, 10, 4
_TOP = 160  # of the plots and panels
_LINE, _PITCH = 22, 25
_LABEL, _CELL = 126, 108
_PANEL = _LABEL + 2 * (_GAP + _CELL)
_PLOTS = _WIDTH - 2 * _PANEL - 4 * _MARGIN

_LEFT: Panels = {
    "Laser": {
        "LaserEnable": "Emission",
        "LaserState": "State",
        "LaserSetpoint": "Set point",
        "LaserPower": "Power at sample",
        "LaserLimit": "Limit",
        "LaserInterlock": "Interlock",
        "LaserReset": "Reset trip",
    },
    "Acquisition": {
        "Acquire": "Acquire",
        "ImageMode": "Mode",
        "AcquireTime": "Exposure",
        "AcquirePeriod": "Period",
        "NumExposures": "Averages",
        "AutoExposure": "Auto exposure",
        "SignalLevel": "Signal level",
        "DarkStatus": "Dark frame",
        "TakeDark": "Take dark",
        "ClearDark": "Clear dark",
        "ArrayCounter_RBV": "Frames",
        "SpectrometerStatus": "Spectrometer",
    },
    "Recording": {"Record": "Record", "SampleName": "Sample", "RecordStatus": "Status"},
}
_RIGHT: Panels = {
    "Gauge": {
        "Sensor": "Sensor",
        "Scale": "Scale",
        "Lambda0": "Lambda0",
        "Lambda0Source": "Lambda0 source",
        "ReferenceTemperature": "Reference temp.",
        "TakeReference": "Take reference",
        "Temperature": "Temperature",
        "TemperatureSource": "Temp. source",
    },
    "Line": {"LinePosition": "Position", "R1FWHM": "FWHM", "Splitting": "R1 - R2", "SNR": "SNR"},
    "Alarm limits (NaN is off)": {
        "PressureHiHi": "HiHi",
        "PressureHigh": "High",
        "PressureLow": "Low",
        "PressureLoLo": "LoLo",
        "PressureDropLimit": "Drop limit",
        "PressureDrop": "Sudden drop",
        "PressureDropReset": "Reset drop",
    },
    "Other gauges": {"Manganin:Pressure": "Manganin", "Quartz:Pressure": "Quartz"},
}
# A menu would hide Off behind a click, and cannot put the state that it already shows.
_BUTTONS = {
    "LaserEnable": {"On": "On", "Off": "Off"},
    "Acquire": {"Acquire": "Start", "Done": "Stop"},
}
_QUESTIONS = {
    ("LaserEnable", "On"): "Switch the laser on?",
    ("TakeReference", "Run"): "Replace Lambda0? The reference must be in the beam, at no pressure.",
}


def display(pvs: Sequence[PV], prefix: str) -> str:
    """The text of the .bob file. The prefix stands once, as the macro P."""
    table = {pv.name: pv for pv in pvs}
    left, left_end = _column(table, _LEFT, _PLOTS + 2 * _MARGIN)
    right, right_end = _column(table, _RIGHT, _WIDTH - _MARGIN - _PANEL)
    bottom = max(left_end, right_end)
    screen = Screen("Ruby gauge $(P)")
    screen.macro("P", prefix)
    screen.width(_WIDTH)
    screen.height(bottom + _MARGIN)
    screen.add_widget([*_header(table), *_plots(table, bottom), *left, *right])
    return xml_document(screen.root)


def _header(table: Table) -> Iterator[Widget]:
    # In the corner that stays in view however small the window is, and it asks no question.
    off = widgets.button("LASER OFF", table["LaserEnable"], "Off", Box(_MARGIN, _MARGIN, 150, 84))
    off.background_color(183, 28, 28)
    off.foreground_color(255, 255, 255)
    yield widgets.large(off, 20)
    yield widgets.large(widgets.alarm_coloured(table["Pressure"], Box(170, _MARGIN, 380, 84)), 52)

    left, right = _PLOTS + 2 * _MARGIN, _WIDTH - _MARGIN - _PANEL
    yield widgets.heading("Ruby gauge $(P)", Box(left, _MARGIN, 2 * _PANEL - 130, _LINE))
    simulated = Box(_WIDTH - _MARGIN - 136, _MARGIN, 136, _LINE)
    yield widgets.warning("SIMULATED", table["Simulated"], simulated)
    yield from _row(table, "PressureErr", "Error (1 sigma)", left, 44)
    yield from _row(table, "PressureScaleErr", "Scale accuracy", left, 44 + _PITCH)
    yield from _row(table, "FitStatus", "Fit", right, 44)
    yield from _row(table, "Hydrostaticity", "Hydrostaticity", right, 44 + _PITCH)

    for y, name, text in (
        (102, "StatusMessage_RBV", "Status"),
        (128, "LastRefusal_RBV", "Last refusal"),
    ):
        yield widgets.label(text, Box(_MARGIN, y, 96, _LINE))
        yield widgets.monitor(table[name], Box(110, y, _WIDTH - 110 - _MARGIN, _LINE))


def _plots(table: Table, bottom: int) -> Iterator[Widget]:
    height = (bottom - _TOP - _MARGIN) // 2
    arrays = table["Wavelengths"], table["Spectrum"], table["FitCurve"]
    yield widgets.spectrum_plot(*arrays, Box(_MARGIN, _TOP, _PLOTS, height))
    yield widgets.trend(table["Pressure"], Box(_MARGIN, bottom - height, _PLOTS, height))


def _column(table: Table, panels: Panels, x: int) -> tuple[list[Widget], int]:
    """The widgets, and where they end."""
    made, y = [], _TOP
    for title, labels in panels.items():
        if names := [name for name in labels if name in table]:
            made.append(widgets.heading(title, Box(x, y, _PANEL, _LINE)))
            for name in names:
                y += _PITCH
                made += _row(table, name, labels[name], x, y)
            y += _PITCH + _GAP
    return made, y - _PITCH - _GAP + _LINE


def _row(table: Table, name: str, text: str, x: int, y: int) -> Iterator[Widget]:
    """A label, then a value, or else a control and its readback."""
    pv = table[name]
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
