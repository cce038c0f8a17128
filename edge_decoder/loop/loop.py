"""The loop: read, check, decode, send a lease. It never waits for a disk or for another process."""

import math
import time
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from edge_decoder.config.keys import Config
from edge_decoder.decision import Decision
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.errors import InputError
from edge_decoder.loop.amplifier import in_microvolts, silence_error
from edge_decoder.loop.cues import LoopCues
from edge_decoder.loop.model_checks import (
    Action,
    action_of_limb,
    actions,
    check_pace,
    wired_columns,
)
from edge_decoder.messages import Batch, Programme, encode
from edge_decoder.methods.catalogue import find_method
from edge_decoder.model import StoredModel
from edge_decoder.safety.lease import Lease, pack
from edge_decoder.therapy.moved_by import CUE_TIMED
from edge_decoder.therapy.movement.catalogue import POLICIES
from edge_decoder.therapy.protocol import is_wholly_cued
from edge_decoder.trigger.blind import BlindRule, pack_hops
from edge_decoder.trigger.surrogate import ArmSource
from firmware_bridge.actuators.patterns import PATTERNS
from firmware_bridge.amplifiers.base import AmplifierDriver, Chunk

LEASE_EVERY_S = 0.035  # if no decision has brought one sooner
_AHEAD_SAMPLES = 0.8  # the sample before the last has then come, and the last has not
_PATTERN_PLACES = {name: place for place, name in enumerate(PATTERNS)}

Send = Callable[[bytes], bool]


class Loop:
    """Reads the amplifier, decodes, and renews the lease as the movement policy says."""

    def __init__(
        self,
        config: Config,
        model: StoredModel,
        amplifier: AmplifierDriver,
        to_guard: Send,
        to_station: Send,
        clock: Callable[[], float] = time.monotonic,
        programme: Programme | None = None,
    ) -> None:
        self._config, self._amplifier, self._clock = config, amplifier, clock
        self._to_guard, self._to_station = to_guard, to_station
        self._columns = np.array(wired_columns(model, config))
        method, programme = find_method(model.method), programme or Programme()
        self._actions = actions(model, config) if model.trigger else {}
        if programme.movement == CUE_TIMED:
            self._actions = {limb: action_of_limb(limb, config) for limb in config.limbs()}
        self._action = Action(0.0, 0, 0)
        cued_rule = bool(model.trigger and model.trigger.cued)
        self.within_cues = cued_rule and is_wholly_cued(programme.plan)
        """Whether the trigger is off outside the cues to try and to rest."""
        self._blind: BlindRule | None = None
        arm = None
        if programme.blinding:
            if not (self.within_cues and model.trigger and model.trigger.cued):
                raise InputError("Only a treatment that is wholly cued can be blinded.")
            arm = ArmSource(programme.blinding, model.trigger.cued, method.hop_s)
            self._blind = BlindRule(model.trigger, method.hop_s, arm)
        self._decoder = StreamDecoder(
            model,
            amplifier.rate_hz,
            config.quality,
            amplifier.full_scale_uv,
            within_cues=self.within_cues,
            rule=self._blind,
        )
        check_pace(method.hop_s, config)
        self._decoder.warm_up()
        self.adapting = programme.adapt and method.adapts
        """Whether the decoder really learns from this run's cues."""
        programme = replace(programme, adapt=self.adapting)
        self._cues = LoopCues(programme, list(self._actions), self._decoder, config, arm)
        self._policy = POLICIES[programme.movement]()
        self.steer = self._cues.steer
        self._moved: str | None = None
        self._seen = 0
        self._heard_s: float | None = None
        self._buzz_until_s = -math.inf
        self._unsent: list[Chunk] = []
        self._sampled_s = never_s = clock() - 1e6
        self._lease = Lease(0, never_s, never_s, False, 0, never_s, never_s, never_s, False, 0, 0)

    def idle_s(self) -> float:
        """How long the next step can wait, at no cost to a start or a stop.

        While the lease asks for nothing, only a decision can change that. So samples may gather
        until the last but one of the hop. Otherwise each is judged as it comes.
        """
        lease = self._lease
        if lease.move or lease.vibration:
            return 0.0
        missing = self._decoder.hop_end - self._seen
        if missing <= 2:
            return 0.0
        due_s = self._sampled_s + (missing - _AHEAD_SAMPLES) / self._amplifier.rate_hz
        return max(min(due_s, lease.sent_s + LEASE_EVERY_S) - self._clock(), 0.0)

    def step(self) -> None:
        chunks = self._amplifier.read(max(self._lease.sent_s + LEASE_EVERY_S - self._clock(), 0.0))
        arrived_s = self._clock()
        fresh = chunks and arrived_s - chunks[-1].sampled_s < self._config.safety.lease_s
        if fresh or self._amplifier.outage or self._heard_s is None:
            self._heard_s = arrived_s
        elif arrived_s - self._heard_s > self._config.amplifier.silence_s:
            raise silence_error(self._config)
        if chunks:
            self._unsent += chunks
            self._sampled_s = chunks[-1].sampled_s
        decisions = [decision for chunk in chunks for decision in self._decode(chunk, arrived_s)]
        quality, lease = self._decoder.quality, self._lease
        due = lease.usable != quality.usable or arrived_s >= lease.sent_s + LEASE_EVERY_S
        if due:
            self._renew(quality.usable)
        if due or decisions:
            self.report(decisions, quality.problem)

    def revoke(self) -> None:
        """Stop the outputs now, without waiting for the lease to run out."""
        self._lease = self._lease._replace(move=False)
        self._renew(usable=False)

    def report(self, decisions: list[Decision], problem: str) -> None:
        chunks = [(chunk.lost_before, chunk.counts.tobytes()) for chunk in self._unsent]
        self._unsent = []
        outage, progress = self._amplifier.outage, self._cues.take_progress()
        secret = pack_hops(self._blind.take_hops()) if self._blind else b""
        batch = Batch(chunks, self._sampled_s, decisions, problem, outage, progress, secret)
        if not self._to_station(encode(batch)):
            raise InputError("The recording has fallen too far behind. Restart the device.")

    def _decode(self, chunk: Chunk, arrived_s: float) -> list[Decision]:
        samples_uv, lost = in_microvolts(chunk, self._columns, self._amplifier.full_scale_uv)
        rate_hz, before, self._seen = self._amplifier.rate_hz, self._seen, self._seen + len(lost)
        self._cues.advance(before / rate_hz, self._seen / rate_hz, chunk.lost_before / rate_hz)
        decisions = self._decoder.push(samples_uv, lost)
        newest_s = (self._seen - 1) / rate_hz
        for decision in decisions:
            self._decide(decision, chunk.sampled_s - (newest_s - decision.time_s), arrived_s)
        return decisions

    def _decide(self, decision: Decision, sampled_s: float, arrived_s: float) -> None:
        now_s, lease = self._clock(), self._lease
        moved = self._moved = self._class_to_move(decision)
        if moved is not None and not lease.move:
            self._buzz_until_s = now_s + self._config.vibration.feedback_s
            self._action = self._actions[moved]
        self._lease = lease._replace(
            hop=lease.hop + 1,
            hop_sampled_s=min(sampled_s, arrived_s),
            hop_arrived_s=arrived_s,
            hop_decoded_s=now_s,
            move=moved is not None,
        )
        self._renew(bool(decision.label), deciding=True)

    def _class_to_move(self, decision: Decision) -> str | None:
        """Whatever the policy says, a limb moves only under a cue that allows it."""
        shown = self._cues.shown
        if shown and decision.time_s < shown.start_s and self._moved is None:
            shown = None  # the decision belongs to the cue before, which may have been one to rest
        wanted = self._policy.decide(decision, shown)
        if not shown or wanted not in shown.cue.allows:
            return None
        return wanted if self._moved in (None, wanted) else None  # one never turns into another

    def _renew(self, usable: bool, deciding: bool = False) -> None:
        now_s, lease, config = self._clock(), self._lease, self._config
        cued = self._cues.vibration(deciding)
        buzzing = cued or (lease.move and now_s < self._buzz_until_s)
        motors, pattern = cued or (self._action.motors, config.vibration.pattern)
        self._lease = lease._replace(
            sequence=lease.sequence + 1,
            sent_s=now_s,
            sampled_s=min(self._sampled_s, now_s),
            usable=usable,
            rpm=self._action.rpm if lease.move else 0.0,
            hands=self._action.hands,
            motors=motors,
            pattern=_PATTERN_PLACES[pattern],
            vibration=config.vibration.strength if buzzing else 0.0,
        )
        self._to_guard(pack(self._lease))
