"""The guard's bench with every sensor, and legs that have spasms or pedal."""

from edge_decoder.safety.guard import Guard
from tests.support.guard_bench import GuardBench


class LegBench(GuardBench):
    """Allows three spasms. `power_sense=False` leaves that input unwired."""

    def __init__(self, ergometer=(), limits=(), earlier=None, power_sense=True, **tables):
        super().__init__(
            sensors=True,
            ergometer={"cadence_pin": 24, **dict(ergometer)},
            limits={"spasms_to_end": 3, **dict(limits)},
            safety={"power_sense_pin": 25} if power_sense else {},
            **tables,
        )
        self.rpm = self.config.ergometer.speed_rpm
        if earlier:
            self.guard = Guard(self.config, self.now_s, spasms=earlier)
        if not power_sense:
            step = self.guard.step
            self.guard.step = lambda now_s, senses: step(now_s, senses._replace(powered=None))

    @property
    def legs(self):
        return self.guard.legs.report()

    @property
    def powered(self):
        return self.machine.state["powered"]

    def times_on(self, what):
        return sum(each.what == what and each.on for each in self.machine.transitions)

    def spasm(self, seconds=1.5):
        """Gives the time until the motor is off."""
        self.machine.begin_spasm(seconds)
        return self.until_off()

    def settle(self):
        self.until(lambda: self.legs.settled_s)
        return self

    def resume(self):
        self.guard.legs.spasms.resume(self.settle().legs.settled_s)
        return self

    def try_anew(self):
        """The patient rests, and then tries for long enough to reach any speed."""
        return self.run(0.5, move=False).run(2.5, move=True)


def active_bench(ergometer=(), limits=(), **more):
    ergometer, limits = (
        {"allow_active": True, **dict(ergometer)},
        {"may_lead": True, **dict(limits)},
    )
    return LegBench(ergometer, limits, **more)
