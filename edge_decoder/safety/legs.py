"""Decides whether what the cadence check finds is a fault, or the doing of the patient's legs.

Whatever is excused here stops the outputs and the heartbeat on the same tick as a fault would. The
only difference is that motor power may come back.
"""

from typing import NamedTuple

from msgspec import Struct

from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.outputs.cadence import CadenceCheck
from edge_decoder.safety.leading import LeadWatch
from edge_decoder.safety.spasms import NO_SPASMS, Spasms, SpasmWatch

_LEAST_STILL_S = 2.0
_STILL_PULSES = 2  # at the tolerated speed, so that a coarse sensor is given longer


class Legs(Struct, frozen=True):
    """Tells the station what the guard knows of the patient's legs."""

    spasms: Spasms = NO_SPASMS
    settled_s: float | None = None
    """When they settled after a spasm. It is None unless the run can be resumed now."""
    leading: bool = False
    """Whether the patient is known to be turning the pedals, with motor power off."""
    own_turns: float = 0.0
    own_s: float = 0.0


class PedalSenses(NamedTuple):
    """Holds what is known of the pedals on one tick."""

    finding: Cause | None
    """What the check of their cadence against the commanded speed has found."""
    level: bool
    powered: bool | None


class LegWatch:
    """Cuts motor power for a spasm or for a patient who leads, and checks that it has gone."""

    def __init__(self, config: Config, earlier: Spasms, now_s: float) -> None:
        self.spasms, self.lead = SpasmWatch(config, earlier), LeadWatch(config)
        self.holds = self.pauses = earlier.waiting
        """Whether the outputs must be off until power is back, and whether that is for a spasm."""
        self._config, ergometer = config, config.ergometer
        self._may_lead = config.limits.may_lead and not ergometer.bar_to_leading(config)
        self._at_top_speed = CadenceCheck(ergometer)
        pulse_s = 60 / (ergometer.tolerance_rpm * ergometer.pulses_per_turn)
        self._still_s = max(_LEAST_STILL_S, _STILL_PULSES * pulse_s)
        self._moved_s = self._uncut_s = now_s

    @property
    def cuts_power(self) -> bool:
        return self.spasms.so_far.waiting or self.lead.ahead

    def report(self) -> Legs:
        spasms, lead = self.spasms, self.lead
        leading = lead.ahead and not lead.in_doubt
        return Legs(spasms.so_far, spasms.settled_s, leading, lead.own_turns, lead.own_s)

    def step(
        self, now_s: float, elapsed_s: float, senses: PedalSenses, armed: bool
    ) -> Cause | None:
        """Returns a fault, if any. Until the guard is `armed`, its proof has the heartbeat."""
        if not (armed and self.cuts_power):
            self._moved_s = self._uncut_s = now_s
        if senses.powered and now_s - self._uncut_s > self._config.safety.cutoff_s:
            return Cause.CUTOFF_FAILED
        fault = self._judge(now_s, elapsed_s, senses)
        power_is_away = senses.powered is False
        self.holds = self.cuts_power or (self.holds and power_is_away)
        self.pauses = self.spasms.so_far.waiting or (self.pauses and power_is_away)
        return fault

    def _judge(self, now_s: float, elapsed_s: float, senses: PedalSenses) -> Cause | None:
        finding, check, pulses = senses.finding, self._at_top_speed, self._at_top_speed.pulses
        at_top_speed = check.step(elapsed_s, senses.level, self._config.limits.top_speed_rpm)
        if pulse := check.pulses > pulses:
            self._moved_s = now_s
            self.spasms.take_pulse()
        still = now_s - self._moved_s >= self._still_s
        if self.spasms.so_far.waiting:
            self.spasms.wait(now_s, still)
            # Only power that is seen to be off shows that the legs, and not the motor, move them.
            return None if senses.powered is False else finding
        if finding in (Cause.STALL, Cause.SPASM):
            return self.spasms.take_slowing(finding)
        if not self._may_lead:
            return finding
        if at_top_speed is Cause.OVERSPEED:
            return Cause.ABOVE_TOP_SPEED
        if self.lead.ahead:
            return self.lead.step(now_s, pulse, still, senses.powered is not False)
        if finding:
            self.lead.begin(now_s)
        return None
