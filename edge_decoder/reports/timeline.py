"""What happened in a treatment, as its recording tells it."""

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from edge_decoder.calibration.classes import find_blocks
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.therapy.contingency import CueCounts, count_cues
from edge_decoder.therapy.protocol import TASKS, Kind, is_brief
from edge_decoder.therapy.scoring import REST, Block, Outcome, Span, judge, spans_on


@dataclass(frozen=True)
class TreatmentTimeline:
    """Holds when a treatment cued, detected, moved and paused."""

    seconds: float
    blocks: list[Block]
    """The cues to try and the rests between them, as far as they ran to their end."""
    cues_to_rest: list[Block]
    """Those that ran to their end."""
    detected: list[Span]
    moved: list[Span]
    unusable: list[Span]
    paused: list[Span]
    pauses: Counter[str]
    fault: str | None
    sensitivities: list[tuple[float, str]]
    self_paced: bool
    within_cues: bool
    """Whether the trigger was off between cues, so that there are no false starts to count."""

    def outcome(self) -> Outcome:
        """Rest moves nobody, so false starts are the decoder's. A hit is a real movement."""
        rests = [block for block in self._fair(self.blocks) if block.name == REST]
        watched = [] if self.within_cues else rests
        return judge(watched, self.detected) + judge(self._tries(), self._caused())

    def cue_counts(self) -> CueCounts | None:
        """Count the cues of both kinds. Gives None unless there were some of each."""
        tries = [b for b in self._tries() if is_brief(b.end_s - b.start_s)]
        counts = count_cues(tries, [start_s for start_s, _ in self._caused()])
        counts += count_cues(self._fair(self.cues_to_rest), [a for a, _ in self.withheld()])
        return counts if counts.measured else None

    def withheld(self) -> list[Span]:
        """Give the detections in cues to rest that would have moved the limb in a cue to try.

        One that begins before its cue, or during a pause, moves nothing in either kind of cue.
        """
        return [
            (on_s, min(off_s, cue.end_s))
            for cue in self.cues_to_rest
            for on_s, off_s in self.detected
            if cue.start_s <= on_s < cue.end_s and not any(a <= on_s < b for a, b in self.paused)
        ]

    def _tries(self) -> list[Block]:
        return [block for block in self._fair(self.blocks) if block.name != REST]

    def _caused(self) -> list[Span]:
        """Opening a held hand is a movement too, but no detection has begun it."""
        return [m for m in self.moved if any(a <= m[0] + 0.1 <= b + 0.2 for a, b in self.detected)]

    def _fair(self, blocks: list[Block]) -> list[Block]:
        return [b for b in blocks if 2 * self._paused_s(b) < b.end_s - b.start_s]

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

    def whole(classes: dict[str, list[str]]) -> list[Block]:
        return [block for block in find_blocks(recording, classes) if block.end_s < seconds]

    return TreatmentTimeline(
        seconds,
        whole({name: [notes.CUE + name] for name in (REST, *TASKS)}),
        whole({REST: [notes.CUED_REST]}),
        spans((time_s, text.endswith("/on")) for time_s, text in decisions),
        spans(moving),
        spans((time_s, text.startswith(notes.UNUSABLE)) for time_s, text in decisions),
        spans((time_s, words is not None) for time_s, words in pauses),
        Counter(begun),
        next((text for _, text in noted(notes.FAULT)), None),
        noted(notes.SENSITIVITY),
        bool(noted(notes.STEP + Kind.FREE)),
        bool(noted(notes.WITHIN_CUES)),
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
