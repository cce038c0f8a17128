"""Passive movement, with the real guard and its recording, on a settable clock."""

import itertools
import re
import socket
from pathlib import Path

import mne
import pytest
from msgspec.structs import replace

from edge_decoder.bedside.live_view import LiveRun
from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.file import parse_config
from edge_decoder.decoding.replay import replay
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import unwatched_pedals
from edge_decoder.messages import Status
from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.processes.link import Link
from edge_decoder.recordings.movements import what_moved
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.run_report import load_report
from edge_decoder.run import announcer, passive
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.run.protocol_runs import for_gentle_passive, for_protocol
from edge_decoder.run.resumption import Resumption
from edge_decoder.run.specification import Ending, EndKind, RunControls
from edge_decoder.safety.guard import State
from edge_decoder.therapy.scoring import spans_on
from tests.support.guard_bench import TICK_S, GuardBench
from tests.support.stand_in import TABLES as WITH_A_HAND

PASSIVE = load_protocol(SHIPPED / "passive.toml")
SHORT_BOUTS = {"longest_bout_s": 5, "least_rest_s": 6}


class PassiveBench(GuardBench):
    """Puts the passive source in the place of the bench's own loop."""

    def __init__(self, folder, limb="feet", seconds=None, **tables):
        super().__init__(**tables)
        _, drawn = for_protocol(self.config, PASSIVE, [limb], None, folder / "run.bdf")
        self.source = passive.PassiveSource(
            drawn.recording, drawn.plan, seconds, lambda: self.now_s
        )
        ours, theirs = socket.socketpair()
        self._leases, self.controls, self.frozen = Link(theirs), RunControls(), False
        self.source.start(self.config, ours)
        self.loop_alive, self._news = False, []
        self._resumption = Resumption(self.controls)
        self.guard.arm(self.now_s)

    def tick(self):
        guard, source = self.guard, self.source
        if not self.frozen:
            for status in self._news:
                source.take_status(status)
                if request := self._resumption.step(status.legs):
                    guard.legs.spasms.resume(request.settled_s)
            self._news = []
            guard.hold(self.controls.holding(), self.now_s)
            source.step(self.controls, self.controls.holding())
            if cause := self.controls.finish or source.finish():
                guard.finish(cause, self.now_s)
        for lease in self._leases.receive():
            guard.hear_loop(lease, self.now_s)
        demand = super().tick()
        status = Status(
            self.now_s, guard.state, guard.pause, None, demand.rpm, 0.0, [], guard.hands
        )
        status = replace(status, ending=guard.ending, legs=guard.legs.report())
        self._news.append(replace(status, outputs_on=list(demand.levels)))

    def spans(self, table="ergometer"):
        return spans_on((time_s - 1000, table in d.levels) for time_s, d in self.history)

    def close(self):
        self.run(TICK_S, frozen=False)
        self.source.close(Ending(EndKind.FINISH, Reason.of(Cause.TIME_UP)))
        self._leases.close()
        return open_recording(self.source.recording)


def noted(recording, code):
    return [event for event in recording.events if event.code == code]


@pytest.mark.parametrize(("limb", "table"), [("feet", "ergometer"), ("left", "left_orthosis")])
def test_each_bout_comes_on_its_cue_and_within_the_limits(limb, table, tmp_path):
    bench = PassiveBench(tmp_path, limb, limits=SHORT_BOUTS, **WITH_A_HAND).run(31)
    cues, bouts = noted(bench.close(), "step/moved"), bench.spans(table)
    assert len(bouts) == len(cues) == 3
    for (on_s, off_s), cue in zip(bouts, cues, strict=True):
        assert on_s == pytest.approx(cue.onset_s, abs=0.06)
        assert cue.duration_s < off_s - on_s < 5
    assert all(6 < later[0] - bout[1] < 7 for bout, later in itertools.pairwise(bouts))
    assert {name for _, demand in bench.history for name in demand.levels} == {table}


def test_its_lease_expires_as_fast_as_any_and_the_trial_then_begins_again(tmp_path):
    bench = PassiveBench(tmp_path).run(5)
    assert 0.17 < bench.until_off(frozen=True) <= bench.config.safety.lease_s + 2 * TICK_S
    assert 2.9 < bench.until(lambda: bench.demand.rpm, frozen=False) < 3.1  # rest, and a warning
    pauses = [e.code for e in bench.close().events if e.code.startswith("pause/")]
    assert pauses == [f"pause/{Cause.STATION_SILENT.words}", "pause/ended"]


def test_it_stays_paused_until_it_is_resumed_and_then_warns_first(tmp_path):
    bench = PassiveBench(tmp_path).run(5)
    bench.controls.paused = Cause.PAUSED
    assert bench.until_off() < 2 * TICK_S
    assert (len(bench.run(6).spans()), bench.source.journal.progress.shown) == (1, None)
    bench.controls.paused = None
    assert bench.run(1).source.journal.progress.shown.cue.kind == "ready"
    assert bench.until(lambda: bench.demand.rpm) == pytest.approx(1, abs=0.1)
    bench.run(2).controls.finish = Cause.FINISHED
    assert 0.3 < bench.until(lambda: bench.guard.state is State.ENDED) < 0.6  # along the ramp
    lasted_s = [cue.duration_s for cue in noted(bench.close(), "step/moved")]
    assert lasted_s == pytest.approx([3, 2], abs=0.1)


def test_after_a_spasm_the_clock_starts_nothing_until_a_person_resumes(tmp_path):
    wiring = {"ergometer": {"cadence_pin": 24, "speed_rpm": 35}, "safety": {"power_sense_pin": 25}}
    bench = PassiveBench(tmp_path, sensors=True, limits={"spasms_to_end": 3}, **wiring).run(7)
    bench.machine.load = 0.0
    assert bench.until_off() < 1
    bench.machine.load = 1.0
    assert (len(bench.run(20).spans()), bench.controls.paused) == (1, Cause.SPASM_PAUSED)
    bench.controls.paused = None
    assert bench.until(lambda: bench.demand.rpm) > 2
    assert (bench.run(4).demand.rpm, bench.guard.fault) == (28, None)
    assert len(noted(bench.close(), "output/pedal/on")) == 2


def test_its_recording_has_the_usual_notes_and_is_no_eeg(model, tmp_path):
    bench = PassiveBench(tmp_path, seconds=6)
    shown = LiveRun(bench.config, PASSIVE, bench.source, bench.controls)
    assert bench.run(4).source.journal.progress.left_s == pytest.approx(2, abs=0.1)
    assert (shown.live.moved_by, shown.live.scored, shown.traces) == ("clock", False, None)
    bench.until(lambda: bench.guard.state is State.ENDED)
    recording, (bout,) = bench.close(), bench.spans()
    switched_s = [noted(recording, f"output/pedal/{state}")[0].onset_s for state in ("on", "off")]
    assert switched_s == pytest.approx(bout, abs=0.03)
    report = load_report(recording.path)
    assert (what_moved(recording), report.moved_by) == ("clock", "clock")
    assert (report.bouts, report.cues, recording.channels) == (1, None, ())
    raw = mne.io.read_raw_bdf(recording.path, verbose="error")
    assert raw.get_channel_types() == ["stim"]
    assert raw.get_data()[0, [50, 200]].tolist() == [0, 1]
    assert "output/pedal/off" in raw.annotations.description
    with pytest.raises(InputError, match="passive movement, and holds no EEG"):
        calibrate(Request([recording]))
    with pytest.raises(InputError, match="passive movement, and holds no EEG"):
        next(replay(recording, model, bench.config.quality))


def test_listeners_are_told_what_moves_the_limb_and_of_no_trigger(tmp_path, monkeypatch):
    told = []

    class Listener:
        def trigger(self, text, time_s):
            told.append(text)

        score = cue = trigger

    monkeypatch.setattr(passive, "open_outlets", lambda _: Listener())
    PassiveBench(tmp_path).run(3).close()
    assert told == ["step/ready", "step/moved", "setting/moved-by=clock", "output/pedal/on"]
    assert not any(text.startswith(announcer.ON) for text in told)


@pytest.mark.parametrize("movement", ["passive", "cue-timed"])
def test_a_run_that_detects_attempts_cannot_move_at_set_times(model, movement, tmp_path):
    with pytest.raises(ValueError, match="decodes EEG"):
        LoopLink(model, tmp_path / "run.bdf", movement=movement)


def test_only_sources_that_hold_no_decoder_make_leases_from_the_clock():
    package = Path(passive.__file__).parents[1]
    texts = {str(p.relative_to(package)): p.read_text() for p in package.rglob("*.py")}
    makers = {name for name, text in texts.items() if re.search(r"\bLease\(\w+,", text)}
    assert makers == {"loop/loop.py", "run/jog.py", "run/passive.py"}
    for name in makers - {"loop/loop.py"}:
        assert not re.search(r"\.(decoding|methods|model|amplifier|child|loop_link)\b", texts[name])


@pytest.mark.parametrize(
    ("ergometer", "speed_rpm"),
    [
        ({"cadence_pin": 24}, 25),
        ({"cadence_pin": 24, "pulses_per_turn": 40}, 15),
        ({"cadence_pin": 24, "allow_slow": True}, 10),
        ({"drive": "relay"}, 30),
        ({"speed_rpm": 8}, 8),
    ],
)
def test_a_warm_up_is_slow_but_no_slower_than_the_device_allows(ergometer, speed_rpm, tmp_path):
    config = parse_config({"ergometer": {"speed_rpm": 30} | ergometer}, "the test")
    gentle, source = for_gentle_passive(config, PASSIVE, ["feet"], tmp_path / "a.bdf", 120, 10)
    assert (gentle.ergometer.speed_rpm, gentle.limits.top_speed_rpm) == (speed_rpm, speed_rpm)
    assert (gentle.limits.longest_treatment_s, source.moved_by) == (120, "clock")
    assert bool(unwatched_pedals(config, ["feet"])) == ("cadence_pin" not in ergometer)
    assert unwatched_pedals(config, ["left"]) == ""
