"""The loop's part in a protocol: when cues come, what they vibrate, and what the decoder learns."""

import math

from edge_decoder.config.keys import SIDES, Config
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.messages import Programme, Progress, Steer
from edge_decoder.safety.lease import BOTH
from edge_decoder.therapy.protocol import Cue, Kind
from edge_decoder.therapy.sequencer import Sequencer, Shown
from edge_decoder.trigger.surrogate import ArmSource

_LONGEST_GAP_S = 1.0  # no cue is shown while no samples come
_LONGEST_PAUSE_S = 2.0  # a burst of muscle, with the recovery from it, must not cost a trial


class LoopCues:
    """Steps through a run's cues as the samples come, for as long as the station wants that."""

    def __init__(
        self,
        programme: Programme,
        classes: list[str],
        decoder: StreamDecoder,
        config: Config,
        arm: ArmSource | None = None,
    ) -> None:
        """`classes` are those that can move a limb. Only a blinded treatment has an `arm`."""
        self._arm = arm
        self._programme, self._decoder = programme, decoder
        self._sequencer, self._motors = Sequencer(programme.plan), config.vibration.motors()
        self._at_will = Shown(0.0, math.inf, Cue(Kind.FREE, math.inf, allows=tuple(classes)))
        self._orders = programme.at_first
        self._sensitivity = 0
        self._now_s = self._steered_s = self._unpaused_s = 0.0
        self._vibrated: Shown | None = None
        self._still_s = 0.0
        self._ended: list[Shown] = []
        self._cut: list[tuple[Shown, float]] = []
        self._retuned: list[tuple[float, int]] = []

    @property
    def shown(self) -> Shown | None:
        """The present step. A run with no plan is one long step in which to try at will."""
        return self._sequencer.shown if self._programme.plan else self._at_will

    def steer(self, orders: Steer) -> None:
        self._orders, self._steered_s = orders, self._now_s

    def advance(self, from_s: float, to_s: float, gap_s: float) -> None:
        """Call it before the samples of this span are decoded."""
        orders, self._now_s = self._orders, to_s
        if orders.sensitivity != self._sensitivity:
            self._retune(from_s, orders.sensitivity)
        paused = orders.paused or to_s - self._steered_s > orders.lasts_s
        if not paused:
            self._unpaused_s = to_s
        long_paused = to_s - self._unpaused_s >= _LONGEST_PAUSE_S
        if not orders.running or gap_s >= _LONGEST_GAP_S or long_paused:
            self._drop_cue(round(from_s, 6))
            return
        begun, ended = self._sequencer.advance(from_s, to_s, may_begin=not paused)
        self._ended += ended
        for shown in begun:
            if shown.cue.is_instruction:
                self._decoder.open_cue(shown.start_s, shown.end_s)
                if self._arm:
                    self._arm.expect(shown.start_s, shown.cue.kind is Kind.TRY)
            if self._teaches(shown):
                self._decoder.expect(shown.block)

    def vibration(self, deciding: bool) -> tuple[int, str] | None:
        """Gives the motors that the cue wants now, as in a lease, and their pattern.

        The guard starts nothing between decisions, so a cue's time runs from its first.
        """
        shown = self._sequencer.shown
        if shown and deciding and shown is not self._vibrated:
            self._vibrated, self._still_s = shown, self._now_s + shown.cue.vibrate_s
        if not shown or shown is not self._vibrated or self._now_s >= self._still_s:
            return None
        task = shown.cue.task
        return 1 << SIDES.index(task) if task in self._motors else BOTH, shown.cue.pattern

    def take_progress(self) -> Progress:
        """Gives the present cue, and whatever has ended or changed since the last call."""
        sequencer, news = self._sequencer, (self._ended, self._retuned, self._cut)
        self._ended, self._retuned, self._cut = [], [], []
        return Progress(sequencer.shown, sequencer.left_s(self._now_s), sequencer.over, *news)

    def _retune(self, from_s: float, sensitivity: int) -> None:
        # Between two samples, so that no rounding can move it across a hop.
        change = (round(max(from_s - 1e-4, 0.0), 6), sensitivity)
        self._sensitivity = sensitivity
        self._retuned.append(change)
        self._decoder.retune(*change)

    def _drop_cue(self, at_s: float) -> None:
        if cut := self._sequencer.interrupt():
            self._cut.append((cut, at_s))
            if cut.cue.is_instruction:
                self._decoder.cut_cue(at_s)
            if self._teaches(cut):
                self._decoder.withdraw(cut.block)

    def _teaches(self, shown: Shown) -> bool:
        return self._programme.adapt and bool(shown.cue.label) and not shown.cue.prior
