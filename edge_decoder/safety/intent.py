"""What the guard believes of the loop's leases: which are sound, fresh and in time."""

import math
import operator
from typing import NamedTuple

from msgspec.structs import replace

from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.outputs.interface import LeaseWishes
from edge_decoder.safety.lease import BOTH, Lease
from firmware_bridge.actuators.patterns import PATTERNS


class Timing(NamedTuple):
    """Holds how long each stage took, from a sample to the pin. The names are the budgets'."""

    arrival_s: float
    decoding_s: float
    lease_s: float
    pin_s: float
    end_to_end_s: float


def timing(lease: Lease, received_s: float, written_s: float) -> Timing:
    return Timing(
        lease.hop_arrived_s - lease.hop_sampled_s,
        lease.hop_decoded_s - lease.hop_arrived_s,
        received_s - lease.hop_decoded_s,
        written_s - received_s,
        written_s - lease.hop_sampled_s,
    )


class Intent:
    """Keeps what the leases ask for, as far as they are sound, fresh and in time."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._budgets = [getattr(config.budgets, name) for name in Timing._fields]
        # Where the patient may lead, the top speed is for their legs and not for the motor.
        limits = config.limits
        self._top_rpm = config.ergometer.speed_rpm if limits.may_lead else limits.top_speed_rpm
        self._newest: Lease | None = None
        self._decided_s = -math.inf
        self._rested = False
        self._interrupted = True
        self.wishes = LeaseWishes()
        """What the latest timely decision asks for, less what later leases have taken back."""

    def objection(self, lease: Lease, now_s: float) -> Cause | None:
        """Give a fault if the lease cannot have come from a healthy loop."""
        if self._newest and (
            lease.sequence <= self._newest.sequence or lease.hop < self._newest.hop
        ):
            return Cause.LEASE_REPEATED
        # Written so that NaN fails every comparison.
        if (
            lease.sampled_s <= lease.sent_s <= now_s
            and lease.hop_sampled_s <= lease.hop_arrived_s <= lease.hop_decoded_s <= lease.sent_s
            and lease.usable in (0, 1)
            and lease.move in (0, 1)
            and 0 <= lease.rpm <= self._top_rpm
            and 0 <= lease.vibration <= 1
            and lease.hands | lease.motors <= BOTH
            and lease.pattern < len(PATTERNS)
            and lease.release in (0, 1)
        ):
            return None
        return Cause.LEASE_OUT_OF_RANGE

    def take(self, lease: Lease, now_s: float) -> bool:
        """Accept a sound lease. True if it brings a new decision."""
        new = lease.hop > (self._newest.hop if self._newest else 0)
        self._newest, wishes = lease, self.wishes
        if new and self.in_time(timing(lease, now_s, now_s)):
            self._decided_s = lease.hop_sampled_s
            if not lease.move:
                self._rested, self._interrupted = True, False
            vibration = 0.0 if self._interrupted else lease.vibration
            wishes = LeaseWishes(
                lease.rpm, lease.hands, vibration, lease.motors, lease.pattern, lease.release
            )
        # Less is always believed, however late it comes.
        self.wishes = LeaseWishes(
            rpm=min(wishes.rpm, lease.rpm) if lease.move else 0.0,
            hands=wishes.hands & lease.hands if lease.move else 0,
            vibration=min(wishes.vibration, lease.vibration),
            motors=wishes.motors & lease.motors,
            pattern=wishes.pattern,
            release=wishes.release and lease.release,
        )
        return new

    def in_time(self, stages: Timing) -> bool:
        return all(map(operator.le, stages, self._budgets))

    def doubt(self, now_s: float) -> Cause | None:
        """Give a reason to pause, if there is one."""
        safety = self._config.safety
        if self._newest is None or now_s - self._newest.sampled_s > safety.lease_s:
            return Cause.SAMPLES_STALE
        if not self._newest.usable:
            return Cause.SIGNAL_BAD
        if now_s - self._decided_s > safety.decision_age_s:
            return Cause.DECISIONS_LATE
        return None

    def may_start(self, now_s: float) -> bool:
        """Only a new intent starts a movement, and only while its decision is in time."""
        return self._rested and now_s - self._decided_s <= self._config.budgets.end_to_end_s

    def spend(self) -> None:
        """From now on, rest must be seen again before an intent counts."""
        self._rested = False

    def interrupt(self) -> None:
        """The outputs have been stopped. Vibration, too, now waits for rest."""
        self.spend()
        self._interrupted = True
        self.wishes = replace(self.wishes, vibration=0.0)
