"""A treatment at the console of a patient who has spasms, and then pedals ahead of the motor."""

import pytest
from msgspec.structs import replace

from edge_decoder.recordings.run_report import load_report
from hw_tests.rig.served import ServedTreatment

SETTINGS = {
    "ergometer": {"allow_active": True, "allow_slow": True},
    "limits": {"may_lead": True, "spasms_to_end": 4, "ramp_up_rpm_per_s": 60},
}


class Attended(ServedTreatment):
    @property
    def legs(self):
        return self.live["legs"]

    def move(self):
        """After a spasm, the speed to wait for is the lowered one."""
        config = self.rig.config
        rpm = self.legs["lowered_rpm"] or config.ergometer.speed_rpm
        self.rig.config = replace(config, ergometer=replace(config.ergometer, speed_rpm=rpm))
        super().move()
        self.wait_until(lambda: self.live["rpm"] == pytest.approx(rpm), "full speed")
        return rpm


def have_spasm_and_resume(service, count):
    """Gives the speed that the motor had."""
    rig, rpm = service.rig, service.move()
    turns = rig.latest.turns
    service.wait_until(lambda: rig.latest.turns > turns + 0.5, "half a turn")
    bouts = len(rig.spans("driven"))
    rig.set(spasms=count, spasm_s=1.5)
    service.wait_until(lambda: "spasm" in service.live["paused"], "pause")
    rig.set(intends=False)
    assert "not settled" in service.console.do("Resume").text
    service.wait_until(lambda: service.legs["settled"], "settling")
    service.watch(0.3)
    assert (bool(service.live["paused"]), service.on("powered")) == (True, False)
    assert len(rig.spans("driven")) == bouts
    service.ask("Resume")
    service.wait_until(lambda: not service.legs["waiting"], "resumption")
    return rpm


def test_a_patient_has_three_spasms_then_pedals_15_rpm_ahead_and_the_report_is_true(make_bedside):
    service = make_bedside(SETTINGS, Attended, reports=True)
    rig = service.rig
    service.start()
    speeds = [have_spasm_and_resume(service, count) for count in (1, 2, 3)]
    assert speeds == pytest.approx([25, 20, 16])

    rig.set(own_rpm=service.move() + 15)
    service.wait_until(lambda: not service.on("powered"), "loss of power")
    cut_s, turns = rig.spans("powered")[-1][1], rig.latest.turns
    service.wait_until(lambda: service.legs["own_turns"] > 1, "own turn")
    assert service.console.do("Finish").status_code == 200
    rig.catch_up()
    turns, own_s = rig.latest.turns - turns, rig.latest.time_s - cut_s
    service.at("report")
    assert (service.view["fault"], service.view["notice"], service.latched) == (None, "", None)

    report = load_report(service.recording)
    assert [each.resumed_rpm for each in report.spasms] == pytest.approx([20, 16, 12.8])
    cuts = rig.spans("powered")[-4:]
    for spasm, (_, off_s), (on_s, _) in zip(report.spasms, cuts, cuts[1:], strict=False):
        assert spasm.resumed_after_s == pytest.approx(on_s - off_s + 0.15, abs=0.3)
    assert report.own_turns == pytest.approx(turns, abs=0.3)
    assert report.own_s == pytest.approx(own_s, abs=0.6)
    assert service.notes("spasm/stopped") == ["spasm/stopped"] * 3
    assert service.notes("own/") == [f"own/{report.own_turns:.2f}"]
