"""How the guard tells a patient who pedals from a drive that runs away.

The cadence alone cannot tell. So both lose motor power at once, and only a patient can then keep
the pedals turning for further than they would coast.
"""

from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config

_LEAST_TURNS = 0.5  # the legs' weight can roll the cranks up to this far
_OVERSHOOT = 1.5  # a runaway may pass the top speed for too short a time to be seen


class LeadWatch:
    """Follows each time that the pedals run ahead of the motor, and adds up the patient's own."""

    def __init__(self, config: Config) -> None:
        ergometer = config.ergometer
        fastest_rpm = _OVERSHOOT * (config.limits.top_speed_rpm + ergometer.tolerance_rpm)
        self._coasting_turns = max(fastest_rpm * ergometer.lag_s / 60, _LEAST_TURNS)
        self._pulses_per_turn = ergometer.pulses_per_turn
        self.ahead = False
        """Whether the pedals have run ahead, and have not been still since."""
        self.in_doubt = False
        """Whether that may yet prove to have been the drive."""
        self.own_turns = self.own_s = 0.0
        self._uncounted_pulses, self._counted_s = 0, 0.0

    def begin(self, now_s: float) -> None:
        self.ahead = self.in_doubt = True
        self._count_from(now_s)

    def step(self, now_s: float, pulse: bool, still: bool, powered: bool) -> Cause | None:
        """Call it while the pedals are `ahead`. Returns a fault, if any."""
        if powered:
            self._count_from(now_s)
        elif pulse:
            self._uncounted_pulses += 1
            # The first pulse may come at once, so only the travel after it is certain.
            certain_turns = (self._uncounted_pulses - 1) / self._pulses_per_turn
            if certain_turns >= self._coasting_turns or not self.in_doubt:
                self.in_doubt = False
                self.own_turns += self._uncounted_pulses / self._pulses_per_turn
                self.own_s += now_s - self._counted_s
                self._count_from(now_s)
        if still and self.in_doubt:
            return Cause.RAN_AHEAD
        self.ahead = not still
        return None

    def _count_from(self, now_s: float) -> None:
        self._uncounted_pulses, self._counted_s = 0, now_s
