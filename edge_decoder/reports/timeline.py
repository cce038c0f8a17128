"""What happened in a treatment, as its recording tells it."""

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from edge_decoder.calibration.classes import find_blocks
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.run_report import SpasmRecord
from edge_decoder.reports.settings import LIMB_OUTPUTS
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
    ended_by: str | None
    damaged: list[Span]
    """Where records between sound ones are lost, so that nothing is known."""
    labels: dict[float, str]
    """What the decoder said, by the time at which it began to say so with its trigger on."""
    moved_by_limb: dict[str, list[Span]]
    own: list[Span]
    """When the patient pedalled with no motor power."""
    own_turns: float
    spasms: list[SpasmRecord]
    resumed_first: tuple[float, float] | None
    """When, and at what speed, it was resumed after a spasm of the run before."""

    def of_limb(self, task: str) -> "TreatmentTimeline":
        """Keep only one limb's cues to try, detections and movements."""
        return replace(
            self,
            blocks=[block for block in self.blocks if block.name in (REST, task)],
            detected=[span for span in self.detected if self.labels[span[0]] == task],
            moved=self.moved_by_limb.get(task, []),
        )

    @property
    def has_cues_to_rest(self) -> bool:
        return bool(self._rests())

    def outcome(self) -> Outcome:
        """Rest moves nobody, so false starts are the decoder's. A hit is a real movement."""
        rests = [block for block in self._fair(self.blocks) if block.name == REST]
        watched = [] if self.within_cues else [b for b in rests if not overlaps(b[:2], self.own)]
        return judge(watched, self.detected) + judge(self._tries(), self._caused())

    def cue_counts(self) -> CueCounts | None:
        """Count the cues of both kinds. Gives None unless there were some of each."""
        tries = [b for b in self._tries() if is_brief(b.end_s - b.start_s)]
        counts = count_cues(tries, [start_s for start_s, _ in self._caused()])
        counts += count_cues(self._rests(), [a for a, _ in self.withheld()])
        return counts if counts.measured else None

    def judged_cues(self) -> dict[Block, bool]:
        """Give each cue that counts, and whether it had a hit or an unasked start."""
        kinds = ((self._tries(), self._caused()), (self._rests(), self.withheld()))
        return {
            cue: any(cue.start_s <= on_s < cue.end_s for on_s, _ in starts)
            for cues, starts in kinds
            for cue in cues
        }

    def withheld(self) -> list[Span]:
        """Give the detections in cues to rest that would have moved the limb in a cue to try.

        One that begins before its cue, during a pause or while the patient pedals alone moves
        nothing in either kind of cue.
        """
        barred = [*self.paused, *self.own]
        return [
            (on_s, min(off_s, cue.end_s))
            for cue in self.cues_to_rest
            for on_s, off_s in self.detected
            if cue.start_s <= on_s < cue.end_s and not any(a <= on_s < b for a, b in barred)
        ]

    def own_cues(self) -> int:
        """Count the cues to try that are neither hit nor miss, since the patient pedalled alone."""
        return sum(block.name != REST for block in self._fair(self.blocks)) - len(self._tries())

    def _tries(self) -> list[Block]:
        tries = [block for block in self._fair(self.blocks) if block.name != REST]
        return self._not_own(tries, self._caused())

    def _rests(self) -> list[Block]:
        return self._not_own(self._fair(self.cues_to_rest), self.withheld())

    def _not_own(self, cues: list[Block], starts: list[Span]) -> list[Block]:
        """The motor cannot start while the patient pedals alone. A start outside that counts."""
        return [
            cue
            for cue in cues
            if not overlaps(cue[:2], self.own)
            or any(cue.start_s <= on_s < cue.end_s for on_s, _ in starts)
        ]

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

    gaps = recording.stored.timeline.gaps.tolist() if recording.stored else []
    damaged = [(first / recording.rate_hz, end / recording.rate_hz) for first, end in gaps]

    def spans(states: Iterable[tuple[float, bool]]) -> list[Span]:
        """The note that ended a span may be lost, so none is taken to last through damage."""
        ends = [(time_s, False) for span in damaged for time_s in span]
        in_order = sorted([*states, *ends], key=lambda state: state[0])
        return [(a, min(b, seconds)) for a, b in spans_on(in_order) if a < seconds]

    decisions, pauses = noted(notes.DECISION), _pauses(recording)
    labels = {at_s: text.removesuffix("/on") for at_s, text in decisions if text.endswith("/on")}
    switches: dict[str, list[tuple[float, bool]]] = {}
    for time_s, text in noted(notes.OUTPUT):
        name, _, state = text.partition("/")
        if name != "vibration":
            switches.setdefault(name, []).append((time_s, state == "on"))
    by_limb: dict[str, list[Span]] = {}
    for name, states in switches.items():
        for span in spans(states):
            # Another kind of output does not name its limb, but the detection that began it does.
            limb = LIMB_OUTPUTS.get(name) or _latest(labels, span[0] + 0.1)
            by_limb.setdefault(limb, []).append(span)
    # A pause that changes its cause is still one pause.
    changes = itertools.pairwise([None, *(words for _, words in pauses)])
    begun = [words for before, words in changes if before is None and words is not None]

    def whole(classes: dict[str, list[str]]) -> list[Block]:
        blocks = (block for block in find_blocks(recording, classes) if block.end_s < seconds)
        return [block for block in blocks if not overlaps(block[:2], damaged)]

    spells = [event for event in recording.events if event.code.startswith(notes.OWN)]
    return TreatmentTimeline(
        seconds,
        whole({name: [notes.CUE + name] for name in (REST, *TASKS)}),
        whole({REST: [notes.CUED_REST]}),
        spans((time_s, text.endswith("/on")) for time_s, text in decisions),
        _joined(itertools.chain(*by_limb.values())),
        spans((time_s, text.startswith(notes.UNUSABLE)) for time_s, text in decisions),
        spans((time_s, words is not None) for time_s, words in pauses),
        Counter(begun),
        next((text for _, text in noted(notes.FAULT)), None),
        noted(notes.SENSITIVITY),
        bool(noted(notes.STEP + Kind.FREE)),
        bool(noted(notes.WITHIN_CUES)),
        next((text for _, text in noted(notes.END)), None),
        damaged,
        labels,
        {limb: _joined(moved) for limb, moved in by_limb.items()},
        [(spell.onset_s, spell.onset_s + spell.duration_s) for spell in spells],
        sum(float(spell.code.removeprefix(notes.OWN)) for spell in spells),
        *_spasms(recording),
    )


def _spasms(recording: RecordingFile) -> tuple[list[SpasmRecord], tuple[float, float] | None]:
    spasms: list[SpasmRecord] = []
    resumed_first = None
    for onset_s, _, code in sorted(recording.events):
        if code == notes.SPASM_STOPPED:
            spasms.append(SpasmRecord(onset_s))
        elif code.startswith(notes.SPASM_RESUMED):
            rpm = float(code.removeprefix(notes.SPASM_RESUMED))
            if not spasms:
                resumed_first = (onset_s, rpm)
            elif spasms[-1].resumed_rpm is None:
                spasms[-1] = SpasmRecord(spasms[-1].time_s, onset_s - spasms[-1].time_s, rpm)
    return spasms, resumed_first


def _latest(labels: dict[float, str], until_s: float) -> str:
    return next((label for at_s, label in reversed(labels.items()) if at_s <= until_s), "")


def _joined(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s < joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end_s))
        else:
            joined.append((start_s, end_s))
    return joined


def _pauses(recording: RecordingFile) -> list[tuple[float, str | None]]:
    """Gives each pause's sentence as it was stored, and None where a pause ended."""
    return [
        (onset_s, None if code == notes.PAUSE_ENDED else code.removeprefix(notes.PAUSE))
        for onset_s, _, code in recording.events
        if code.startswith(notes.PAUSE)
    ]


def overlaps(span: Span, others: Iterable[Span]) -> bool:
    return any(start_s < span[1] and span[0] < end_s for start_s, end_s in others)


def total_s(spans: Iterable[Span]) -> float:
    return sum(end_s - start_s for start_s, end_s in spans)
