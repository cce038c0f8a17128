"""Goes through a text recording once, and then reads any stretch of it again from the disk."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.assembly import assemble
from edge_decoder.recordings.formats.counters import CounterTracker
from edge_decoder.recordings.formats.dialect import is_junk
from edge_decoder.recordings.formats.markers import MarkerTrack, marker_events
from edge_decoder.recordings.formats.openvibe import JoinedEvents
from edge_decoder.recordings.formats.rows import Rows
from edge_decoder.recordings.formats.text_file import TextBlock, TextFile
from edge_decoder.recordings.recording import RecordingFile

_MOST_BAD_IN_A_ROW = 1000


@dataclass(frozen=True)
class TextLayout:
    """Describes how a text recording's lines are to be read."""

    format: str
    labels: Sequence[str]
    first_line: int
    parse: Callable[[list[str], bool], Rows]
    """Reads lines into numbers: first the channels, then the columns that `follower` takes."""
    follower: CounterTracker
    markers: Sequence[str] = ()
    counted: bool = False
    """Whether a counter keeps the time right when a damaged line is skipped."""
    joined: JoinedEvents | None = None
    """Takes the columns of markers that follow those which `markers` names."""


def refuse_overlong(text: TextFile, line: int) -> InputError:
    return InputError(
        f"Line {line} of {text.path} is longer than {limits.LINE_BYTES:,} bytes. "
        "Export it with one row for each sample."
    )


class TextScan:
    """Goes through a text recording once, and indexes it so that any part can be read again."""

    def __init__(self, text: TextFile, layout: TextLayout, warnings: list[str]) -> None:
        self._text, self._layout, self._warnings = text, layout, warnings
        self._tracks = [MarkerTrack(label) for label in layout.markers]
        self._starts, self._sizes, self._first_rows = array("q"), array("q"), array("q")
        self._numbers = lru_cache(2)(self._read_block)
        self._pending: list[tuple[int, str]] = []  # the bad lines since the last good row
        self._skipped, self._first_skipped = 0, (0, "")
        self._legacy = False
        self._go_through()

    def recording(self, rate_hz: float, units_uv: Floats) -> RecordingFile:
        layout, warnings = self._layout, self._warnings
        timeline = layout.follower.finish(warnings)
        events, unlisted = marker_events(self._tracks, timeline, rate_hz, warnings)
        if layout.joined:
            events += layout.joined.events(timeline, rate_hz)
        if self._legacy and not all(
            s.isascii() for s in [*layout.labels, *(e.code for e in events)]
        ):
            warnings.append("it is not UTF-8, so its names and markers are read as Windows-1252")
        path, labels = self._text.path, layout.labels
        made = assemble(
            path, layout.format, labels, rate_hz, timeline, self.read, units_uv, events, warnings
        )
        return replace(made, unlisted=unlisted)

    def _go_through(self) -> None:
        text, follower, line, unread = self._text, self._layout.follower, 1, 0
        for block in text.blocks():
            unread = text.size - block.start - block.size
            if text.is_overlong(block):
                if not is_junk(block.lines[0][-200:]):
                    raise refuse_overlong(text, line)
                self._pending.append((line, "it is not text"))
                break
            rows = self._parse(block)
            above = self._layout.first_line if block.start == 0 else 0
            self._note_bad_lines(rows, line + above)
            if len(rows.numbers):
                self._take(block, rows)
            if len(follower.breaks) > limits.GAPS:
                raise InputError(f"{text.path} has more than {limits.GAPS:,} gaps. Record again.")
            if rows.footer or len(self._pending) > _MOST_BAD_IN_A_ROW:
                break
            line += len(block.lines)
        if not follower.rows:
            why = "".join(f" (line {n}: {problem})" for n, problem in self._pending[:1])
            raise InputError(f"{text.path} holds no samples{why}. Copy or export it again.")
        if self._skipped:
            first, problem = self._first_skipped
            self._warnings.append(
                f"{self._skipped} damaged line(s) are skipped, first line {first}: {problem}"
            )
        if self._pending:
            first, problem = self._pending[0]
            more = f" and {unread:,} more bytes" if unread else ""
            self._warnings.append(
                f"its tail of {len(self._pending)} line(s){more} is ignored, "
                f"from line {first}: {problem}"
            )

    def _take(self, block: TextBlock, rows: Rows) -> None:
        follower = self._layout.follower
        self._starts.append(block.start)
        self._sizes.append(block.size)
        self._first_rows.append(follower.rows)
        self._legacy |= block.legacy
        follower.feed(rows.numbers[:, len(self._layout.labels) :])
        for track, values in zip(self._tracks, rows.markers.T, strict=False):
            track.feed(values)
        if self._layout.joined:
            self._layout.joined.feed(rows.markers[:, len(self._tracks) :])

    def _note_bad_lines(self, rows: Rows, first_line: int) -> None:
        count = len(rows.numbers)
        inner = [(first_line + b.line, b.problem) for b in rows.bad if b.rows_before < count]
        last = [(first_line + b.line, b.problem) for b in rows.bad[len(inner) :]]
        if count:
            inner, self._pending = self._pending + inner, []
        if inner and not self._layout.counted:
            line, problem = inner[0]
            raise InputError(
                f"Cannot read line {line} of {self._text.path}: {problem}. Correct that line."
            )
        if inner and not self._skipped:
            self._first_skipped = inner[0]
        self._skipped += len(inner)
        self._pending += last

    def _parse(self, block: TextBlock) -> Rows:
        lines = block.lines[self._layout.first_line :] if block.start == 0 else block.lines
        return self._layout.parse(lines, block.ended)

    def _read_block(self, n: int) -> Floats:
        numbers = self._parse(self._text.again(self._starts[n], self._sizes[n])).numbers
        end = self._first_rows[n + 1] if n + 1 < len(self._starts) else self._layout.follower.rows
        if len(numbers) != end - self._first_rows[n]:
            raise InputError(f"{self._text.path} changed while it was being read. Try again.")
        return numbers

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        """Read stored rows, as the numbers that are written."""
        out = np.empty((stop - start, len(columns)))
        at = start
        while at < stop:
            n = bisect_right(self._first_rows, at) - 1
            part = self._numbers(n)[at - self._first_rows[n] : stop - self._first_rows[n]]
            if not len(part):
                raise IndexError(f"row {at} is past the end")
            out[at - start : at - start + len(part)] = part[:, list(columns)]
            at += len(part)
        return out
