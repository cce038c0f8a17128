"""With every setting on, what the emulated limbs go through in seeded random treatments."""

import math
import random

import pytest

from edge_decoder.safety.guard import Guard, State
from tests.support.guard_bench import TICK_S
from tests.support.ward import BRIDGE, PANEL, SERVO, Ward

RESTS = {"left": 0.7, "right": 1.0}
FASTEST_HAND_STEP = 0.021  # at 0.5 travels a second, with room for one late tick of a servo's
EVENTS = ("try", "try", "rest", "lead", "spasm", "spasm", "resume", "resume", "resume")
EVENTS += ("bad signal", "pause", "press", "held up")


class Visit(Ward):
    """Checks each step against what the machines did, and not against the guard's own record."""

    def __init__(self, folder, drive):
        super().__init__(
            folder,
            ergometer={"drive": drive, "cadence_pin": 24, "allow_active": True},
            limits={"may_lead": True, "spasms_to_end": 20},
            left_orthosis=SERVO | {"rest": 0.7, "opens_to": 0.3},
            right_orthosis=BRIDGE | {"range": 1.0, "rest": 1.0, "opens_to": 0.5},
            panel=PANEL,
        )
        self.guard = self.panel._guard = Guard(self.config, self.now_s, RESTS)
        self.resumes, self.rested_s, self.cut_s = 0, -math.inf, -math.inf

    def step(self):
        before, spasms = self.demand, self.guard.legs.spasms.so_far.count
        demand, machine = super().step(), self.machine
        servo, bridge = self.hands["left"].position, self.hands["right"].position
        assert 0.3 - 1e-3 <= servo <= 0.7 + 1e-3
        assert bridge >= 0.5 - 0.09  # it runs on while the guard is held up, until the cut-off acts
        assert abs(servo - self.guard.hands["left"].position) <= FASTEST_HAND_STEP
        if not machine.state["powered"]:
            self.cut_s = self.now_s
            assert demand.levels == {}
        if not self.lease.move:
            self.rested_s = self.now_s
        if demand.rpm and not before.rpm:
            assert self.rested_s > self.cut_s
        if spasms > self.resumes:
            assert (demand.levels, demand.heartbeat) == ({}, False)
        return demand

    def suffer(self, event, seconds):
        guard = self.guard
        if event == "try":
            self.run(0.3, move=False).run(seconds, move=True)
        elif event == "rest":
            self.run(seconds, move=False)
        elif event == "lead":
            self.machine.own_rpm = 38.0
            self.run(1.5 + seconds).machine.own_rpm = 0.0
        elif event == "spasm":
            self.run(1.1, move=False).run(1.0 + seconds / 4, move=True).machine.begin_spasm(1.0)
            self.run(1.0)
        elif event == "resume" and guard.legs.spasms.so_far.waiting:
            if settled_s := self.run(2.1).guard.legs.spasms.settled_s:
                guard.legs.spasms.resume(settled_s)
                self.resumes += 1
        elif event == "bad signal":
            self.run(seconds / 4, usable=False).run(TICK_S, usable=True)
        elif event == "pause":
            guard.hold(True, self.now_s)
            self.run(seconds / 4).guard.hold(False, self.now_s)
        elif event == "press":
            self.press()
        elif event == "held up":
            self.tick(0.11 + seconds / 4)


@pytest.mark.parametrize(("seed", "drive"), [(10, "pwm"), (13, "relay")])
def test_no_limb_jumps_leaves_its_range_or_goes_on_unasked(tmp_path, seed, drive):
    rng, visit = random.Random(seed), Visit(tmp_path, drive).armed()
    visit.suffer("try", 2.0)
    assert visit.on("driven")
    for _ in range(25):
        visit.suffer(rng.choice(EVENTS), rng.uniform(0.1, 2.5))
    assert visit.guard.state is State.ARMED
    assert min(visit.resumes, visit.guard.legs.lead.own_turns) > 0
