"""What a page shows of a run while it goes on. It observes the run, and changes nothing."""

import time
from collections import deque
from enum import StrEnum
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from edge_decoder.bedside.traces import Traces
from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.messages import Batch, Status
from edge_decoder.outputs.orthosis import Hand
from edge_decoder.run.journal import Journal
from edge_decoder.run.recorded import RecordedSource
from edge_decoder.run.run import Run
from edge_decoder.run.specification import RunControls
from edge_decoder.safety.guard import State
from edge_decoder.safety.legs import Legs
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Protocol, Purpose, length_s
from edge_decoder.trigger.settings import SENSITIVITIES

_SILENT_S = 1.0
_CADENCE_S = 2.0
_SLOW_DISK = "the disk is falling behind"

Phase = Literal["starting", "waiting", "running", "ending"]


class HandState(StrEnum):
    """Gives the code by which a frame tells what a hand is doing."""

    OPEN = "Open"
    MOVING = "Moving"
    HELD = "Held"


class LiveCue(Struct, frozen=True):
    """Describes the cue that is showing."""

    kind: str
    task: str
    start_s: float
    seconds: float
    left_s: float


class LiveLegs(Struct, frozen=True):
    """Tells of the spasms of this treatment, and of the patient's own pedalling in this run."""

    spasms: int
    spasms_to_end: int
    waiting: bool
    """Whether a spasm has stopped the pedals, and nobody has yet resumed."""
    settled: bool
    """Whether the legs are still, so that it can be resumed."""
    lowered_rpm: float | None
    """The speed at which it goes on, once there has been a spasm."""
    stop_within_s: float | None
    """The time within which a further spasm is stopped, at that speed or else at the set one."""
    leading: bool
    own_turns: float
    own_s: float


class Live(Struct, frozen=True, kw_only=True):
    """Holds what a frame says of the run that is under way. Its fields are public: only add."""

    purpose: Purpose
    title: str
    phase: Phase = "starting"
    updated_s: float
    loop_s: float = 0.0
    """When the loop last made progress."""
    guard_s: float = 0.0
    """When the guard last did."""
    left_s: float
    cue: LiveCue | None = None
    paused: str = ""
    """Why a person must resume it, if they must."""
    problem: str = ""
    """What keeps the outputs off for now, or keeps them from starting."""
    scored: bool
    score: float | None = None
    threshold: float | None = None
    detected: bool = False
    sensitivity: int = 0
    rpm: float = 0.0
    cadence_rpm: float | None = None
    hands: dict[str, HandState] = {}
    vibrating: bool = False
    movements: int = 0
    latency_s: float | None = None
    budget_s: float
    cues: CueCounts | None = None
    """The cues that have ended, in a treatment with cues to rest."""
    follows_cue: bool = False
    """Whether the latest cues to rest show that the limb is following the cue."""
    moved_by: MovedBy | None = None
    """What moves the limb. It is None in a run that moves none."""
    legs: LiveLegs | None = None
    """It is None unless a spasm is routine in this run, or the patient may lead."""


class LiveRun:
    """Observes one run, and keeps `live` and `traces` current for the pages."""

    def __init__(
        self, config: Config, protocol: Protocol, source: RecordedSource, controls: RunControls
    ) -> None:
        self._config, self._source, self._controls = config, source, controls
        self._treats = protocol.treats
        plan_s = length_s(source.plan)
        counted = protocol.treats and protocol.has_cues_to_rest and not protocol.is_timed
        self.live = Live(
            purpose=protocol.purpose,
            title=protocol.title,
            scored=source.scored,
            updated_s=time.monotonic(),
            left_s=config.limits.longest_treatment_s if protocol.treats else plan_s,
            budget_s=config.budgets.end_to_end_s,
            cues=CueCounts() if counted else None,
            moved_by=source.moved_by,
        )
        self.over = False
        """Whether the outputs are off for good, although the run's files are not yet closed."""
        self.traces: Traces | None = None
        self._batch_s = 0.0
        self._pulses: deque[tuple[float, int]] = deque()
        source.on_batch = self._take_batch

    def observe(self, run: Run) -> None:
        journal, status, controls = self._source.journal, run.guard.status, self._controls
        live = replace(
            self.live,
            updated_s=time.monotonic(),
            loop_s=self._batch_s,
            paused=controls.paused.words if controls.paused else "",
            sensitivity=controls.sensitivity,
        )
        if run.closing:
            self.over = True
            live = replace(live, phase="ending", cue=None, hands=_hands(status) if status else {})
        elif journal and status:
            # With no samples the cue and the score stand still, and must not look live.
            fresh = live.updated_s - journal.sampled_s <= _SILENT_S
            live = self._with_time(live, journal, status, run.armed_s)
            live = replace(live, cue=_cue(journal) if fresh else None)
            live = self._with_decoder(live, journal, status, fresh)
            live = self._with_outputs(live, journal, status)
        self.live = live

    def _take_batch(self, batch: Batch) -> None:
        if self._source.stream and not self.traces:
            self.traces = Traces(self._source.stream, len(self._config.amplifier.channels))
        if self.traces:
            self.traces.add(batch)
        self._batch_s = time.monotonic()

    def _with_time(
        self, live: Live, journal: Journal, status: Status, armed_s: float | None
    ) -> Live:
        left_s = live.left_s if self._treats else journal.progress.left_s
        if self._treats and armed_s:
            left_s = armed_s + self._config.limits.longest_treatment_s - live.updated_s
        return replace(live, guard_s=status.time_s, phase=_phase(status), left_s=left_s)

    def _with_decoder(self, live: Live, journal: Journal, status: Status, fresh: bool) -> Live:
        decision, trigger = journal.decision if fresh else None, self._source.trigger
        pause = (
            journal.pause.words if journal.pause and status.pause is not Cause.CONSOLE_PAUSE else ""
        )
        slow_disk = _SLOW_DISK if journal.recorder.slow else ""
        return replace(
            live,
            problem=journal.outage or pause or journal.problem or slow_disk,
            score=decision.score if live.scored and decision and decision.label else None,
            threshold=trigger.threshold * SENSITIVITIES[live.sensitivity] if trigger else None,
            detected=bool(decision and decision.trigger),
            cues=None if live.cues is None else journal.tally.counts,
            follows_cue=journal.tally.alarm.raised,
        )

    def _with_outputs(self, live: Live, journal: Journal, status: Status) -> Live:
        latency_s = live.latency_s
        if status.timings:  # the worst of the last few seconds, fading
            latest_s = max(timing.end_to_end_s for timing in status.timings)
            latency_s = max(latest_s, 0.99 * (latency_s or 0.0))
        return replace(
            live,
            rpm=status.rpm,
            cadence_rpm=self._cadence_rpm(status),
            vibrating=status.vibration > 0,
            hands=_hands(status),
            movements=journal.report.bouts + journal.report.pushes,
            latency_s=latency_s,
            legs=self._legs(status.legs),
        )

    def _legs(self, legs: Legs) -> LiveLegs | None:
        ergometer, limits, spasms = self._config.ergometer, self._config.limits, legs.spasms
        if not (self._treats and (limits.spasms_to_end or limits.may_lead)):
            return None
        rpm = min(spasms.top_rpm or ergometer.speed_rpm, ergometer.speed_rpm)
        return LiveLegs(
            spasms=spasms.count,
            spasms_to_end=limits.spasms_to_end,
            waiting=spasms.waiting,
            settled=legs.settled_s is not None,
            lowered_rpm=rpm if spasms.count else None,
            stop_within_s=ergometer.stop_within_s(rpm),
            leading=legs.leading,
            own_turns=legs.own_turns,
            own_s=legs.own_s,
        )

    def _cadence_rpm(self, status: Status) -> float | None:
        ergometer, pulses = self._config.ergometer, self._pulses
        if not self._config.pedals or ergometer.cadence_pin is None:
            return None
        pulses.append((status.time_s, status.pulses))
        while pulses[0][0] < status.time_s - _CADENCE_S:
            pulses.popleft()
        return 60 * (status.pulses - pulses[0][1]) / ergometer.pulses_per_turn / _CADENCE_S


def _phase(status: Status) -> Phase:
    if status.state is State.ARMED:
        return "ending" if status.ending else "running"
    return "waiting" if status.waiting else "starting"


def _cue(journal: Journal) -> LiveCue | None:
    if not journal.progress.shown:
        return None
    start_s, end_s, cue = journal.progress.shown
    return LiveCue(cue.kind, cue.task, start_s, cue.seconds, end_s - journal.seconds)


def _hands(status: Status) -> dict[str, HandState]:
    return {side: _hand_state(hand) for side, hand in status.hands.items()}


def _hand_state(hand: Hand) -> HandState:
    if hand.pushing:
        return HandState.MOVING
    return HandState.OPEN if hand.open else HandState.HELD
