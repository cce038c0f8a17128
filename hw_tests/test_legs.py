"""A treatment on the rig of a patient who pedals ahead of the motor, and then has spasms."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from msgspec.structs import replace

from edge_decoder.causes import Cause
from edge_decoder.model import load_model
from edge_decoder.recordings.run_report import load_report
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.run.run import carry_out
from edge_decoder.run.specification import EndKind, RunControls, Specification
from edge_decoder.safety.guard import State
from hw_tests.rig.bedside import Bedside

SETTINGS = {
    "ergometer": {"allow_active": True, "allow_slow": True},
    "limits": {"may_lead": True, "spasms_to_end": 4, "ramp_up_rpm_per_s": 60},
}


class Attended(Bedside):
    """Carries a run out on a thread of this process, so that the test holds its controls."""

    output = ""

    def start(self):
        self.recording, self.controls, self.status = self.folder / "run.bdf", RunControls(), None
        source = LoopLink(load_model(self.model), self.recording)
        specification = Specification(self.rig.config, source, resumable=True)
        self._thread = ThreadPoolExecutor(1)
        self.ending = self._thread.submit(carry_out, specification, self.controls, self._observe)
        self.wait_until(lambda: self.status and self.status.state is State.ARMED, "arming")

    def move(self):
        """After a spasm, the speed to wait for is the lowered one."""
        config = self.rig.config
        rpm = self.legs.spasms.top_rpm or config.ergometer.speed_rpm
        self.rig.config = replace(config, ergometer=replace(config.ergometer, speed_rpm=rpm))
        super().move()

    def wait_until(self, condition, what):
        super().wait_until(lambda: self.ending.done() or condition(), what)
        assert self.controls.finish or not self.ending.done(), self.ending.result()

    def close(self):
        self.controls.stop.set()
        self._thread.shutdown()
        super().close()

    @property
    def legs(self):
        return self.status.legs

    @property
    def resting(self):
        return not self.status.pause and self.decided_rest

    def _observe(self, run):
        self.status = run.guard.status


def have_spasm_and_resume(bedside, count):
    """Gives the speed that the motor had."""
    rig, controls = bedside.rig, bedside.controls
    bedside.move()
    turns = rig.latest.turns
    bedside.wait_until(lambda: rig.latest.turns > turns + 0.5, "half a turn")
    rpm, bouts = bedside.status.rpm, len(rig.spans("driven"))
    rig.set(spasms=count, spasm_s=1.5)
    bedside.wait_until(lambda: controls.paused is Cause.SPASM_PAUSED, "pause")
    rig.set(intends=False)
    controls.paused = None  # too soon
    bedside.wait_until(lambda: bedside.legs.settled_s, "settling")
    bedside.watch(0.2)
    assert (controls.paused, bedside.on("powered")) == (Cause.SPASM_PAUSED, False)
    assert len(rig.spans("driven")) == bouts
    controls.paused = None
    bedside.wait_until(lambda: not bedside.legs.spasms.waiting, "resumption")
    return rpm


def test_a_patient_has_three_spasms_then_pedals_15_rpm_ahead_and_the_report_is_true(make_bedside):
    bedside = make_bedside(SETTINGS, Attended)
    rig = bedside.rig
    bedside.start()
    speeds = [have_spasm_and_resume(bedside, count) for count in (1, 2, 3)]
    assert speeds == pytest.approx([25, 20, 16])

    bedside.move()
    rig.set(own_rpm=12.8 + 15)
    bedside.wait_until(lambda: not bedside.on("powered"), "loss of power")
    cut_s, turns = rig.spans("powered")[-1][1], rig.latest.turns
    bedside.wait_until(lambda: bedside.legs.own_turns > 1, "own turn")
    bedside.controls.finish = Cause.FINISHED
    turns, own_s = rig.latest.turns - turns, rig.latest.time_s - cut_s
    ending = bedside.ending.result()
    assert (ending.kind, ending.spasms.count, bedside.latched) == (EndKind.FINISH, 3, None)

    report = load_report(bedside.recording)
    assert [each.resumed_rpm for each in report.spasms] == pytest.approx([20, 16, 12.8])
    cuts = rig.spans("powered")[-4:]
    for spasm, (_, off_s), (on_s, _) in zip(report.spasms, cuts, cuts[1:], strict=False):
        assert spasm.resumed_after_s == pytest.approx(on_s - off_s + 0.15, abs=0.3)
    assert report.own_turns == pytest.approx(turns, abs=0.3)
    assert report.own_s == pytest.approx(own_s, abs=0.6)
    assert bedside.notes("spasm/stopped") == ["spasm/stopped"] * 3
    assert bedside.notes("own/") == [f"own/{report.own_turns:.2f}"]
