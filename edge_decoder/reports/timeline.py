"""What happened in a treatment, as its recording tells it."""

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from edge_decoder.calibration.classes import find_blocks
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.therapy.protocol import TASKS, Kind
from edge_decoder.therapy.scoring import REST, Block, Outcome, Span, judge, spans_on


@dataclass(frozen=True)
class TreatmentTimeline:
    """Holds when a treatment cued, detected, moved and paused."""

    seconds: float
    blocks: list[Block]
    """The cues that ran to their end."""
    detected: list[Span]
    moved: list[Span]
    unusable: list[Span]
    paused: list[Span]
    pauses: Counter[str]
    fault: str | None
    sensitivities: list[tuple[float, str]]
    self_paced: bool

    def outcome(self) -> Outcome:
        """Rest moves nobody, so false starts are the decoder's. A hit is a real movement."""
        fair = [b for b in self.blocks if 2 * self._paused_s(b) < b.end_s - b.start_s]
        rests = [block for block in fair if block.name == REST]
        tries = [block for block in fair if block.name != REST]
        # Opening a held hand is a movement too, but no detection has begun it.
        caused = [
            m for m in self.moved if any(a <= m[0] + 0.1 <= b + 0.2 for a, b in self.detected)
        ]
        return judge(rests, self.detected) + judge(tries, caused)

    def _paused_s(self, block: Block) -> float:
        return sum(max(min(b, block.end_s) - max(a, block.start_s), 0.0) for a, b in self.paused)


def read_timeline(recording: RecordingFile) -> TreatmentTimeline:
    seconds = recording.duration_s

    def noted(prefix: str) -> list[tuple[float, str]]:
        events = (event for event in recording.events if event.code.startswith(prefix))
        return [(event.onset_s, event.code.removeprefix(prefix)) for event in events]

    def spans(states: Iterable[tuple[float, bool]]) -> list[Span]:
        return [(a, min(b, seconds)) for a, b in spans_on(states) if a < seconds]

    on: dict[str, bool] = {}
    moving = []
    for time_s, text in noted(notes.OUTPUT):
        name, _, state = text.partition("/")
        on[name] = state == "on" and name != "vibration"
        moving.append((time_s, any(on.values())))
    decisions, pauses = noted(notes.DECISION), _pauses(recording)
    # A pause that changes its cause is still one pause.
    changes = itertools.pairwise([None, *(words for _, words in pauses)])
    begun = [words for before, words in changes if before is None and words is not None]
    blocks = find_blocks(recording, {name: [notes.CUE + name] for name in (REST, *TASKS)})
    return TreatmentTimeline(
        seconds,
        [block for block in blocks if block.end_s < seconds],
        spans((time_s, text.endswith("/on")) for time_s, text in decisions),
        spans(moving),
        spans((time_s, text.startswith(notes.UNUSABLE)) for time_s, text in decisions),
        spans((time_s, words is not None) for time_s, words in pauses),
        Counter(begun),
        next((text for _, text in noted(notes.FAULT)), None),
        noted(notes.SENSITIVITY),
        bool(noted(notes.STEP + Kind.FREE)),
    )


def _pauses(recording: RecordingFile) -> list[tuple[float, str | None]]:
    """Gives each pause's sentence as it was stored, and None where a pause ended."""
    return [
        (onset_s, None if code == notes.PAUSE_ENDED else code.removeprefix(notes.PAUSE))
        for onset_s, _, code in recording.events
        if code.startswith(notes.PAUSE)
    ]


def total_s(spans: Iterable[Span]) -> float:
    return sum(end_s - start_s for start_s, end_s in spans)
