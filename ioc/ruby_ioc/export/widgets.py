"""Phoebus widgets for rows of the PV table. Each takes its PV through the macro P."""

from typing import Any, NamedTuple
from xml.etree.ElementTree import SubElement

from phoebusgen import widget

from ruby_ioc.pvs.pv import PV, Kind

Widget = Any
"""phoebusgen has no public base class for them."""

_BLUE, _ORANGE = (21, 101, 192), (230, 81, 0)


class Box(NamedTuple):
    """A place on the screen, in pixels."""

    x: int
    y: int
    width: int
    height: int


def channel(pv: PV) -> str:
    """Its name on the screen."""
    return f"$(P){pv.name}"


def label(text: str, box: Box) -> Widget:
    """Plain text."""
    made = widget.Label(text.strip(), text, *box)
    made.vertical_alignment_middle()
    return made


def heading(text: str, box: Box) -> Widget:
    """A bar above a panel."""
    made = label(f" {text}", box)
    made.font_style_bold()
    made.transparent(False)
    made.background_color(77, 77, 77)
    made.foreground_color(255, 255, 255)
    return made


def monitor(pv: PV, box: Box) -> Widget:
    """A value, with a border in the colour of its alarm."""
    made = _described(widget.TextUpdate(pv.name, channel(pv), *box), pv)
    made.vertical_alignment_middle()
    return made


def control(pv: PV, box: Box) -> Widget:
    """A menu or a field."""
    kind = widget.ComboBox if pv.kind is Kind.ENUM else widget.TextEntry
    return _described(kind(pv.name, channel(pv), *box), pv)


def button(text: str, pv: PV, state: str, box: Box, question: str = "") -> Widget:
    """Puts one state, after asking the question if there is one."""
    made = _described(widget.ActionButton(f"{pv.name} {state}", text, channel(pv), *box), pv)
    made.action_write_pv(channel(pv), pv.states.index(state), text)
    if question:
        made.confirmation_dialog(question)
    return made


def large(made: Widget, size: int) -> Widget:
    """In bold, and centred."""
    made.font_size(size)
    made.font_style_bold()
    made.horizontal_alignment_center()
    return made


def alarm_coloured(pv: PV, box: Box) -> Widget:
    """A value whose whole background shows its severity."""
    made = monitor(pv, box)
    by_severity = {"pvSev0 == 1": "MINOR", "pvSev0 == 2": "MAJOR", "pvSev0 >= 3": "INVALID"}
    made.rule("Severity", "background_color", {channel(pv): True}, by_severity)
    return made


def warning(text: str, pv: PV, box: Box) -> Widget:
    """Shown only while the PV is not 0."""
    made = large(label(text, box), 14)
    made.transparent(False)
    made.background_color(255, 214, 0)
    made.visible(False)
    made.rule(text, "visible", {channel(pv): True}, {"pvInt0 != 0": "true"})
    return made


def spectrum_plot(x: PV, measured: PV, fitted: PV, box: Box) -> Widget:
    """Two arrays against a third."""
    plot = widget.XYPlot("Spectrum and fit", *box)
    plot.add_x_axis(_axis(widget.XYPlotXAxis(), f"Wavelength ({x.units})"))
    plot.add_y_axis(_axis(widget.XYPlotYAxis(), measured.units.capitalize()))
    for pv, colour in ((measured, _BLUE), (fitted, _ORANGE)):
        trace = _trace(widget.XYPlotTrace(), pv, colour)
        trace.x_pv(channel(x))
        trace.trace_type_line()
        plot.add_trace(trace)
    return plot


def trend(pv: PV, box: Box) -> Widget:
    """A value against time."""
    chart = widget.StripChart("Trend", *box)
    # phoebusgen's `time_range` is what this was called before version 2.1 of the widget.
    SubElement(chart.root, "start").text = "10 minutes"
    chart.show_toolbar(False)
    chart.add_y_axis(_axis(widget.StripChartYAxis(), f"{pv.name} ({pv.units})"))
    chart.add_trace(_trace(widget.StripChartTrace(), pv, _BLUE))
    return chart


def _described(made: Widget, pv: PV) -> Widget:
    made.tool_tip("\n".join(filter(None, ("$(pv_name)", pv.description, pv.note))))
    if pv.kind is Kind.TEXT:
        made.format("String")  # or its characters show as numbers
    return made


def _axis(axis: Widget, title: str) -> Widget:
    axis.title(title)
    axis.auto_scale(True)
    return axis


def _trace(trace: Widget, pv: PV, colour: tuple[int, int, int]) -> Widget:
    trace.name(pv.name)
    trace.y_pv(channel(pv))
    trace.color(*colour)
    return trace
