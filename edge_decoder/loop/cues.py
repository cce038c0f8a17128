"""The loop's part in a protocol: when cues come, what they allow, and what the decoder is told."""

from edge_decoder.config.keys import SIDES, Config
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.messages import Programme, Progress, Steer
from edge_decoder.safety.lease import BOTH
from edge_decoder.therapy.sequencer import Sequencer, Shown

_LONGEST_GAP_S = 1.0  # no cue is shown while no samples come


class CueSequence:
    def __init__(self, programme: Programme, decoder: StreamDecoder, config: Config) -> None:
        self._programme, self._decoder = programme, decoder
        self._conductor, self._motors = Sequencer(programme.plan), config.vibration.motors()
        self._orders = programme.at_first
        self._sensitivity, self._now_s = 0, 0.0
        self._vibrated: Shown | None = None
        self._still_s = 0.0
        self._ended: list[Shown] = []
        self._retuned: list[tuple[float, int]] = []

    def advance(self, from_s: float, to_s: float, gap_s: float) -> None:
        """Call it before the samples of this span are decoded."""
        self._now_s = to_s
        if self._orders.sensitivity != self._sensitivity:
            # Between two samples, so that no rounding can move it across a hop.
            change = (round(max(from_s - 1e-4, 0.0), 6), self._orders.sensitivity)
            self._sensitivity = change[1]
            self._retuned.append(change)
            self._decoder.retune(*change)
        if self._orders.running and gap_s < _LONGEST_GAP_S:
            begun, ended = self._conductor.advance(from_s, to_s)
            self._ended += ended
            for shown in filter(self._teaches, begun):
                self._decoder.expect(shown.block)
        elif (cut := self._conductor.interrupt()) and self._teaches(cut):
            self._decoder.withdraw(cut.block)

    def allows(self, label: str) -> bool:
        shown = self._conductor.shown
        return label in shown.cue.allows if shown else not self._programme.plan

    def vibration(self, deciding: bool) -> tuple[int, str] | None:
        """The motors that the cue wants now, as in a lease, and their pattern.

        The guard starts nothing between decisions, so a cue's time runs from its first.
        """
        shown = self._conductor.shown
        if shown and deciding and shown is not self._vibrated:
            self._vibrated, self._still_s = shown, self._now_s + shown.cue.vibrate_s
        if not shown or shown is not self._vibrated or self._now_s >= self._still_s:
            return None
        task = shown.cue.task
        return 1 << SIDES.index(task) if task in self._motors else BOTH, shown.cue.pattern

    def progress(self) -> Progress:
        """What has ended or changed is given once."""
        conductor, ended, retuned = self._conductor, self._ended, self._retuned
        self._ended, self._retuned = [], []
        return Progress(
            conductor.shown, conductor.left_s(self._now_s), conductor.over, ended, retuned
        )

    def steer(self, orders: Steer) -> None:
        self._orders = orders

    def _teaches(self, shown: Shown) -> bool:
        return self._programme.adapt and bool(shown.cue.label) and not shown.cue.prior
