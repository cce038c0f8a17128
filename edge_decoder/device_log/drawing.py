"""Draws a fault's picture as rows of SVG paths, with no plotting library.

The rows hold no text, so that the console can put its own words beside them, in any language.
"""

import html
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from msgspec import Struct

from edge_decoder.device_log.picture import FaultPicture

WIDTH, HEIGHT = 1000, 100
"""Those of each row's own coordinates."""

_Values = Sequence[float | None]
_GREY, _INK, _BLUE, _GREEN, _RED = "#e3e8ee", "#17212e", "#1d5fa8", "#1f7a4d", "#b42318"
# Each band's trace, its words, and its colour while it is true.
_SIGNAL = {"signal_bad": ("Signal unusable", _RED)}
_LEASE = {"lease_moves": ("Lease asks to move", _BLUE), "paused": ("Guard pauses", _RED)}
_OUTPUTS_AND_PINS = {
    "ergometer_on": ("Pedals driven", _BLUE),
    "left_orthosis_on": ("Left hand driven", _BLUE),
    "right_orthosis_on": ("Right hand driven", _BLUE),
    "vibration_on": ("Vibration driven", _BLUE),
    "actuator_on": ("Actuator driven", _BLUE),
    "stop_open": ("Stop pin open", _RED),
    "powered": ("Motor power pin", _GREEN),
    "enable_stuck": ("Enable pin stuck", _RED),
    "left_at_open": ("Left open switch", _GREEN),
    "left_at_closed": ("Left closed switch", _GREEN),
    "right_at_open": ("Right open switch", _GREEN),
    "right_at_closed": ("Right closed switch", _GREEN),
}
_LABEL_PX, _PLOT_PX, _BAND_PX, _LINE_PX, _GAP_PX = 230, 700, 14, 56, 5


class PaintedPath(Struct, frozen=True):
    """Holds one SVG path, and how it is painted."""

    path: str
    colour: str
    filled: bool = False
    dashed: bool = False


class PictureRow(Struct, frozen=True):
    """Holds one row of a drawing. A row with a `scale` has curves, and any other is a band."""

    label: str
    paths: list[PaintedPath]
    scale: str = ""
    legend: str = ""


class Drawing(Struct, frozen=True):
    """Holds all that is needed to show a picture."""

    rows: list[PictureRow]
    ticks: list[tuple[float, str]]
    """Each has its place as a share of the width, and its words."""
    remarks: list[str]
    key: str = "The red line is the fault. Grey was watched, and white is unknown."


def draw(picture: FaultPicture) -> Drawing:
    """A trace that has no value at all, such as the score of a test movement, gets no row."""
    pen = _Pen(picture)
    rows = [
        *pen.bands(_SIGNAL),
        *pen.curves("Score", "threshold dashed", {"score": _BLUE}, pen.trace("threshold")),
        *pen.curves(
            "Lease's age",
            "its limit dashed",
            {"lease_age_s": _BLUE},
            [picture.lease_s] * len(picture.times_s),
            "s",
        ),
        *pen.bands(_LEASE),
        *pen.curves(
            "Pedals",
            "command blue, cadence black" if "cadence_rpm" in picture.traces else "command",
            {"cadence_rpm": _INK, "command_rpm": _BLUE},
            unit="rpm",
        ),
        *pen.bands(_OUTPUTS_AND_PINS),
    ]
    seconds = range(math.ceil(pen.first_s), math.floor(pen.last_s) + 1)
    every = 2 if len(seconds) > 8 else 1
    ticks = [(pen.x(n) / WIDTH, f"{n:+} s" if n else "0") for n in seconds if n % every == 0]
    return Drawing(rows, ticks, [f"{at_s:+.1f} s: {words}" for at_s, words in picture.remarks])


def as_svg(drawing: Drawing, title: str) -> str:
    """Gives a whole SVG file, in English."""
    parts, top = [_text(8, 20, title)], 34
    for row in drawing.rows:
        height = _LINE_PX if row.scale else _BAND_PX
        parts.append(_text(8, top + 12, row.label))
        for n, line in enumerate(filter(None, (row.scale, row.legend)), 1):
            parts.append(_text(8, top + 12 + 15 * n, line, 'font-size="11"'))
        parts.append(
            f'<svg x="{_LABEL_PX}" y="{top}" width="{_PLOT_PX}" height="{height}" '
            f'viewBox="0 0 {WIDTH} {HEIGHT}" preserveAspectRatio="none">'
            f"{''.join(map(_path, row.paths))}</svg>"
        )
        top += height + _GAP_PX
    for share, words in drawing.ticks:
        parts.append(_text(_LABEL_PX + share * _PLOT_PX, top + 12, words, 'text-anchor="middle"'))
    top += 16
    for words in (drawing.key, *drawing.remarks):
        top += 18
        parts.append(_text(8, top, words))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_LABEL_PX + _PLOT_PX + 30}" '
        f'height="{top + 12}" font-family="sans-serif" font-size="13">'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>\n'
    )


class _Pen:
    def __init__(self, picture: FaultPicture) -> None:
        self._traces, times_s = picture.traces, picture.times_s
        self.first_s, self.last_s = min(*times_s, -1.0), max(*times_s, 0.5)
        self._edges = [self.x(time_s) for time_s in (*times_s, times_s[-1])]
        self._fault = PaintedPath(f"M{self.x(0)} 0V{HEIGHT}", _RED)

    def x(self, time_s: float) -> float:
        return round(WIDTH * (time_s - self.first_s) / (self.last_s - self.first_s), 1)

    def trace(self, name: str) -> _Values:
        values = self._traces.get(name, [])
        return values if any(value is not None for value in values) else []

    def bands(self, table: dict[str, tuple[str, str]]) -> Iterator[PictureRow]:
        for name, (label, colour) in table.items():
            if values := self.trace(name):
                on = PaintedPath(self._boxes(values, bool), colour, filled=True)
                yield PictureRow(label, [self._watched(values), on, self._fault])

    def curves(
        self, label: str, legend: str, colours: dict[str, str], bound: _Values = (), unit: str = ""
    ) -> Iterator[PictureRow]:
        traces = {name: values for name in colours if (values := self.trace(name))}
        if not traces:
            return
        known = [v for values in (*traces.values(), bound) for v in values if v is not None]
        low, high = min(*known, 0.0), max(*known, 0.0)
        high = high if high > low else low + 1
        paths = [self._watched(values) for values in traces.values()]
        paths.append(PaintedPath(self._steps(bound, low, high), _INK, dashed=True))
        paths += [
            PaintedPath(self._steps(v, low, high), colours[name]) for name, v in traces.items()
        ]
        scale = f"{low:.3g} to {high:.3g} {unit}".rstrip()
        yield PictureRow(label, [*paths, self._fault], scale, legend if bound or unit else "")

    def _watched(self, values: _Values) -> PaintedPath:
        return PaintedPath(self._boxes(values, lambda value: value is not None), _GREY, filled=True)

    def _boxes(self, values: _Values, holds: Callable[[float | None], bool]) -> str:
        """Even the briefest is wide enough to be seen."""
        boxes, n = [], 0
        for held, run in itertools.groupby(values, holds):
            left, n = self._edges[n], n + len(list(run))
            if held:
                boxes.append(f"M{left} 0H{max(self._edges[n], left + 3)}V{HEIGHT}H{left}z")
        return "".join(boxes)

    def _steps(self, values: _Values, low: float, high: float) -> str:
        path, joined, n = [], False, 0
        for value, run in itertools.groupby(values):
            left, n = self._edges[n], n + len(list(run))
            if value is not None:
                y = round(HEIGHT * (0.94 - 0.88 * (value - low) / (high - low)), 1)
                path.append(f"V{y}H{self._edges[n]}" if joined else f"M{left} {y}H{self._edges[n]}")
            joined = value is not None
        return "".join(path)


def _path(painted: PaintedPath) -> str:
    if painted.filled:
        return f'<path d="{painted.path}" fill="{painted.colour}"/>'
    dashes = ' stroke-dasharray="4 4"' if painted.dashed else ""
    return (
        f'<path d="{painted.path}" fill="none" stroke="{painted.colour}" stroke-width="1.5" '
        f'vector-effect="non-scaling-stroke"{dashes}/>'
    )


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    printable = "".join(each if each.isprintable() else " " for each in words)
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{html.escape(printable)}</text>'
