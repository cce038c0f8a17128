"""The guard's invariants, over any order of events."""

import math

from hypothesis import given, settings
from hypothesis import strategies as st

from edge_decoder.safety.guard import Demand, State
from tests.support.guard_bench import TICK_S, GuardBench

LIMITS = {"longest_bout_s": 2, "longest_treatment_s": 12, "longest_vibration_s": 0.5}
SLACK = 1e-6

FLAGS = ["loop_alive", "station_alive", "samples_fresh", "deciding", "usable"]
seconds = st.sampled_from([0.005, 0.03, 0.15, 0.3, 0.7, 1.3, 2.5])
everyday = st.one_of(
    st.tuples(st.just("run"), st.just({"move": True}), seconds),
    st.tuples(st.just("run"), st.just({"move": False}), seconds),
    st.tuples(st.just("run"), st.fixed_dictionaries({"rpm": st.floats(0, 40)}), seconds),
    st.tuples(st.just("run"), st.fixed_dictionaries({"vibration": st.floats(0, 1)}), seconds),
    st.tuples(st.just("lapse"), st.sampled_from(FLAGS), seconds),
    st.tuples(st.just("late"), st.floats(0, 0.3), seconds),
    st.tuples(st.just("freeze"), st.none(), seconds),
    st.tuples(st.just("arm"), st.none(), st.none()),
)
final = st.one_of(
    st.tuples(st.just("lapse"), st.sampled_from(["stop_closed", "enable_obeys"]), seconds),
    st.tuples(st.just("bytes"), st.binary(max_size=90), st.none()),
    st.tuples(st.just("run"), st.fixed_dictionaries({"rpm": st.floats()}), seconds),
    st.tuples(st.sampled_from(["end", "trip"]), st.none(), st.none()),
)


class Watched(GuardBench):
    """Checks every step against a record that it keeps by itself."""

    def __init__(self, sensors):
        super().__init__(sensors, limits=LIMITS)
        self.station_s = self.timely_s = self.timely_rest_s = self.stopped_s = -math.inf
        self.started_s = self.paused_s = self.armed_s = self.quiet_s = self.stepped_s = self.now_s
        self.timely_move = False
        self.first_fault = None
        self.over = False

    def send(self, decide=False, **changes):
        super().send(decide, **changes)
        if decide and self.hop_late_s <= 0.12 + SLACK:
            self.timely_s, self.timely_move = self.lease.hop_sampled_s, self.move
            if not self.move:
                self.timely_rest_s = self.now_s

    def step(self):
        before, was = self.demand, self.guard.state
        now_s, elapsed_s = self.now_s, self.now_s - self.stepped_s
        self.stepped_s = now_s
        if self.station_alive:
            self.station_s = now_s
        demand, guard = super().step(), self.guard
        if was is not State.ARMED and guard.state is State.ARMED:
            self.armed_s = now_s
        self.first_fault = self.first_fault or guard.fault
        self.over = self.over or guard.state in (State.ENDED, State.FAULT)
        assert guard.fault == self.first_fault
        if self.over or guard.state is State.DISARMED or not self.stop_closed:
            assert demand == Demand()
        if demand.rpm or demand.vibration:
            assert guard.state is State.ARMED
            assert self.lease.usable
            assert now_s - self.lease.sampled_s <= 0.2 + SLACK
            assert now_s - self.timely_s <= 0.6 + SLACK
            assert now_s - self.station_s <= 0.5 + SLACK
            assert now_s - self.armed_s <= 12 + SLACK
            assert elapsed_s <= 0.1 + SLACK
        assert 0 <= demand.rpm <= min(40, before.rpm + 20 * elapsed_s + SLACK)
        if not self.lease.move:
            assert demand.rpm <= max(before.rpm - 60 * elapsed_s, 0) + SLACK
        if demand.rpm and not before.rpm:
            assert self.timely_move
            assert now_s - self.timely_s <= 0.15 + SLACK
            assert self.timely_rest_s > max(self.paused_s, self.started_s)
            assert now_s - self.stopped_s >= 1 - SLACK
            self.started_s = now_s
        if demand.rpm:
            assert now_s - self.started_s <= 2 + SLACK
        elif before.rpm:
            self.stopped_s = now_s
        if not before.vibration:
            self.quiet_s = now_s
        assert not demand.vibration or now_s - self.quiet_s <= 0.5 + SLACK
        if guard.pause or guard.state is not State.ARMED:
            self.paused_s = now_s
        return demand

    def suffer(self, kind, what, length_s):
        if kind == "run":
            self.run(length_s, **what)
        elif kind == "lapse":
            self.run(length_s, **{what: False}).run(TICK_S, **{what: True})
        elif kind == "late":
            self.run(length_s, hop_late_s=what).run(TICK_S, hop_late_s=0.0)
        elif kind == "freeze":
            self.tick(length_s)
        elif kind == "arm":
            self.guard.arm(self.now_s)
        elif kind == "bytes":
            self.guard.hear_loop(what, self.now_s)
        elif kind == "end":
            self.guard.end()
        else:
            self.guard.trip(f"told to at {self.now_s}")


@settings(max_examples=150)
@given(
    st.booleans(),
    st.sampled_from(["disarmed", "armed", "moving", "moving"]),
    st.lists(everyday, min_size=5, max_size=25),
    st.lists(everyday | final, max_size=10),
)
def test_invariants_hold_over_any_order_of_events(sensors, start, first, then):
    bench = Watched(sensors)
    if start != "disarmed":
        bench.armed().run(0.5, move=start == "moving")
        assert (bench.demand.rpm > 0) == (start == "moving")
    for event in first + then:
        bench.suffer(*event)
