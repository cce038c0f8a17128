"""The part of `run --emulate` and `demo` that looks after the rig."""

import time

from edge_decoder.causes import Cause
from edge_decoder.cli.summaries import describe_outcome
from edge_decoder.run.journal import Journal
from edge_decoder.run.recorded import RecordedSource
from edge_decoder.run.specification import RunControls
from edge_decoder.simulation.follower import CueFollower
from edge_decoder.simulation.rig import Rig
from edge_decoder.therapy.scoring import Block, judge


class EmulatedRun:
    """Ties the rig's patient to the run, and says afterwards what the rig saw."""

    def __init__(self, rig: Rig, source: RecordedSource, controls: RunControls) -> None:
        self._rig, self._source, self._controls = rig, source, controls
        self._follower = CueFollower(rig) if source.plan else None
        self._cues: dict[float, Block] = {}
        """The run's own cues, on the monotonic clock, by their start in the recording."""
        self._noted = 0
        self._ended_s = time.monotonic()

    @property
    def patient(self) -> str:
        """What a patient who is given no cues is doing. A recording may belong to no class."""
        rig = self._rig
        if self._follower or not rig.config.amplifier.is_board:
            return ""
        cued = rig.cues and rig.latest.time_s < rig.cues[-1].end_s + 0.1
        return rig.cues[-1].name if cued else "-"

    def step(self) -> None:
        rig, journal = self._rig, self._source.journal
        rig.poll()
        self._ended_s = time.monotonic()
        if self._follower:
            self._follow_cues(self._follower, journal)
        elif journal and journal.report.samples:
            for cue in rig.cues[self._noted :]:
                journal.take_outside_cue(cue)
            self._noted = len(rig.cues)
        if rig.latest.finished and journal and journal.report.samples:
            self._controls.finish = Cause.TIME_UP

    def summary(self) -> list[str]:
        rig, ended_s, lines = self._rig, self._ended_s, []
        rig.catch_up()
        config, given = rig.config, list(self._cues.values()) if self._follower else rig.cues
        first = next(iter(config.orthoses()), None)
        # A movement at a set time is no hit, however well it agrees with the cue.
        decoded = self._source.treats and self._source.trigger
        if given and (config.pedals or first) and decoded:
            what = "enable" if config.pedals else f"{first}_hand"
            cues = [Block(a, min(b, ended_s), name) for a, b, name in given if a < ended_s]
            spans = rig.spans(what)
            lines.append(
                "Counted at the pedal's pin:" if config.pedals else "Counted at the orthosis:"
            )
            lines += describe_outcome(judge(cues, spans), len(spans))
        lines.append("On the rig:")
        if config.pedals:
            lines.append(f"  The pedals made {rig.latest.turns:.1f} turns.")
        for side, position in rig.latest.farthest.items():
            moved = "opened" if config.orthoses()[side].stroke.opens else "closed"
            lines.append(f"  The {side} hand {moved} to {position:.0%}.")
        for name in config.vibration.motors():
            seconds = sum(min(b, ended_s) - a for a, b in rig.spans(f"{name}_motor"))
            lines.append(f"  The {name} motor was driven for {seconds:.1f} s.")
        return lines

    def _follow_cues(self, follower: CueFollower, journal: Journal | None) -> None:
        if not (journal and (shown := journal.progress.shown)):
            follower.follow()
            return
        follower.follow(shown.cue.kind, shown.cue.task)
        if shown.cue.label:
            start_s, end_s = (journal.origin_s + time_s for time_s in shown[:2])
            # It counts for as long as it was seen, since a pause may cut it short.
            self._cues[shown.start_s] = Block(start_s, min(end_s, self._ended_s), shown.cue.label)
