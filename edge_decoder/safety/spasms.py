"""The guard's rules for a spasm: it stops, waits for a person, and goes on more slowly."""

from msgspec import Struct

from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config

_SLOWER = 0.8
_FREE_TURNS = 0.5


class Spasms(Struct, frozen=True):
    """Holds what the spasms so far mean for what follows. One run can hand it to the next."""

    count: int = 0
    top_rpm: float | None = None
    """The lowered speed, above which the motor is not commanded again."""
    waiting: bool = False
    """Whether nobody has yet asked to go on after the last one."""


NO_SPASMS = Spasms()


class SpasmWatch:
    """Counts spasms, and tells them from a stall that does not clear."""

    def __init__(self, config: Config, earlier: Spasms) -> None:
        self._ergometer, self._most = config.ergometer, config.limits.spasms_to_end
        self.so_far = earlier
        self.settled_s: float | None = None
        """When the legs came to be still, for as long as they stay so and it is waiting."""
        self._bout_rpm = config.ergometer.speed_rpm
        self._free_pulses = _FREE_TURNS * config.ergometer.pulses_per_turn
        # Pedals that have never given a pulse are jammed, or their sensor is dead. And nothing
        # tells whether they have turned freely since an earlier run's spasm.
        self._owed_pulses = self._free_pulses if earlier.count else 1.0

    @property
    def too_many(self) -> bool:
        return 0 < self._most <= self.so_far.count

    def allowed_rpm(self, wanted_rpm: float) -> float:
        """Give the speed at which a wish is followed. The next spasm lowers that speed."""
        rpm = min(wanted_rpm, self.so_far.top_rpm or wanted_rpm)
        self._bout_rpm = rpm or self._bout_rpm
        return rpm

    def take_pulse(self) -> None:
        self._owed_pulses -= 1

    def take_slowing(self, finding: Cause) -> Cause | None:
        """Count a stall or a slowing of the pedals as a spasm, or else give a fault."""
        if not self._most:
            return finding
        if self._owed_pulses > 0:
            return Cause.STALL
        slower_rpm = max(_SLOWER * self._bout_rpm, self._ergometer.slowest_rpm)
        self.so_far = Spasms(self.so_far.count + 1, min(slower_rpm, self._bout_rpm), waiting=True)
        return None

    def wait(self, now_s: float, still: bool) -> None:
        if not still:
            self.settled_s = None
        elif self.settled_s is None:
            self.settled_s = now_s

    def resume(self, settled_s: float) -> None:
        """A request must quote the present `settled_s`, so none from before it can count."""
        if settled_s == self.settled_s:
            self.so_far, self.settled_s = Spasms(self.so_far.count, self.so_far.top_rpm), None
            self._owed_pulses = self._free_pulses
