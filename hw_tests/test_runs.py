"""A run begins, moves and ends in the same way in the terminal and at the console."""

import importlib.util
import random
import signal

import pytest
from msgspec.structs import replace

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.causes import Cause
from edge_decoder.model import load_model, save_model
from edge_decoder.patients.profiles import Limits
from edge_decoder.patients.protocols import load_protocol
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.run_report import load_report
from hw_tests.rig.bedside import MOVERS, Bedside, run
from hw_tests.rig.faults import HANDS
from hw_tests.rig.service import LEGS, Service, protocol
from tests.support.helpers import simulated

pytestmark = pytest.mark.emulated_only
SERVO = {name: HANDS[name] for name in ("gpio", "left_orthosis")}
TWO_SERVOS = SERVO | {
    "gpio": {"hardware_pwm_pins": [12, 13]},
    "right_orthosis": {"kind": "servo", "pwm_pin": 13, "power_pin": 20},
}
AT_WILL = protocol("treatment", (1, ("free", 600)))


def blocks(seconds, **keys):
    return protocol("treatment", (2, ("rest", seconds), ("try", seconds)), **keys)


class Terminal(Bedside):
    """Runs a protocol with `run --protocol`."""

    def begin(self, text, *options, limits=None):
        (self.folder / "own.toml").write_text(text)
        self.start("--protocol", self.folder / "own.toml", *options)

    def stop(self):
        self.signal("station", signal.SIGINT)

    def await_ending(self):
        """Returns all that the person is told."""
        self.wait_until(lambda: self.ended, "exit")
        self.finish()
        return self.output

    @property
    def cued(self):
        """The class that the person is asked for, if any."""
        words = [*self.output.rpartition("\n")[0].rpartition("\n")[2].split(), "", "", ""]
        return words[2].lower()


class Blocks(Terminal):
    """Runs the same cues with `run --blocks`."""

    def begin(self, text, *options, limits=None):
        (self.folder / "own.toml").write_text(text)
        seconds = load_protocol(self.folder / "own.toml").parts[0].steps[0].seconds
        self.start("--blocks", str(seconds), *options)


class Console(Service):
    """Runs a protocol from the console, for a patient who has the rig's model."""

    def begin(self, text, limits=LEGS):
        (self.folder / "own.toml").write_text(text)
        (self.storage / "protocols/own.toml").write_text(text)
        self.follower, self.key = None, self.returning_patient(limits=limits)
        if limits.tasks != LEGS.tasks:
            save_model(load_model(self.model), self.patients.files(self.key, 1).model)
        self.recording = self.patients.files(self.key, 2).recording
        self.serve(watching=False)
        if 'purpose = "treatment"' in text:
            self.sabotage("station", "skip_the_check_and_move_everything")
        self.watcher.do("Choose", patient=self.key)
        self.watcher.do("Go", screen="prepare")
        self.at("prepare")
        assert self.watcher.do("Start", protocol="own").status_code == 200
        self.wait_until(lambda: self.live.get("cue"), "cue")
        self.find_children()

    def stop(self):
        assert self.watcher.post("stop").status_code == 200

    def await_ending(self):
        self.wait_until(lambda: not self.view["busy"], "end")
        return self.view["notice"]

    @property
    def cued(self):
        cue = self.live.get("cue") or {"kind": ""}
        return cue["task"] if cue["kind"] == "try" else cue["kind"]

    @property
    def resting(self):
        return not self.live["problem"] and self.decided_rest


both = pytest.mark.parametrize("place", [Terminal, Console])
all_three = pytest.mark.parametrize("place", [Blocks, Terminal, Console])


@pytest.fixture(scope="session")
def two_hands(tmp_path_factory):
    """A model of the default method, for the left hand and the right."""
    folder = tmp_path_factory.mktemp("two-hands")
    patient = {"seed": 7, "strength": 1.0, "artefacts": False}
    cued = simulated(folder / "cued.bdf", 4, 192, tasks=("left", "right"), **patient)
    save_model(calibrate(Request([open_recording(cued)])).model, folder / "model.json")
    return folder / "model.json"


def events(place, *prefixes):
    return [e for e in open_recording(place.recording).events if e.code.startswith(prefixes)]


@all_three
def test_an_attempt_during_rest_moves_nothing_and_one_on_cue_does(make_bedside, place):
    place = make_bedside(kind=place)
    place.begin(blocks(8))
    place.wait_until(lambda: place.cued == "rest" and place.decided_rest, "rest")
    place.rig.set(intends=True)
    place.wait_until(lambda: place.notes("decision/")[-1].endswith("/on"), "detection")
    place.watch(0.5)
    assert (place.cued, place.rig.spans("enable")) == ("rest", [])
    place.rig.set(intends=False)
    place.wait_until(lambda: place.cued != "rest" and place.decided_rest, "cue to try")
    place.rig.set(intends=True)
    place.wait_until(lambda: place.driven, "movement")


@all_three
def test_trying_right_under_the_cue_left_moves_nothing(make_bedside, two_hands, place):
    place = make_bedside(TWO_SERVOS, place, model=two_hands)
    place.begin(blocks(5, adapt=True), limits=Limits(("left", "right"), 25.0, 0.5, 0.5, 5.0))
    moved = {}
    for _ in range(2):
        place.wait_until(lambda: place.cued in {"left", "right"} - set(moved), "cue to try")
        side, before = place.cued, len(place.rig.spans("right_hand"))
        place.rig.set(intends=True, task="right")
        place.wait_until(lambda: place.notes("decision/")[-1] == "decision/right/on", "detection")
        place.wait_until(lambda side=side: place.cued != side, "end of the cue")
        moved[side] = len(place.rig.spans("right_hand")) > before
        place.rig.set(intends=False)
    assert (moved, place.rig.spans("left_hand")) == ({"left": False, "right": True}, [])
    # The run was asked to adapt, and the default method cannot.
    assert place.notes("setting/adapting") == ["setting/adapting=false"]


@all_three
def test_no_cue_begins_before_arming_or_during_a_pause(make_bedside, place):
    place = make_bedside({"safety": {"process_silence_s": 20}}, place)
    place.begin(blocks(2))
    for spoil, mend in (
        (lambda: place.rig.set(stuck_uv={2: 187_500.0}), lambda: place.rig.set(stuck_uv={})),
        (
            lambda: place.signal("station", signal.SIGSTOP),
            lambda: place.signal("station", signal.SIGCONT),
        ),
    ):
        spoil()
        place.watch(4.5)
        count = len(place.notes("cue/"))
        mend()
        place.wait_until(lambda count=count: len(place.notes("cue/")) > count + 1, "further cues")
    cues_s = [event.onset_s for event in events(place, "cue/")]
    # The guard leaves its first pause only once it is armed, and has had a usable decision.
    assert cues_s[0] >= events(place, "decision/rest", "decision/move", "decision/feet")[0].onset_s
    pauses = events(place, "pause/")
    for words in ("C3 is railed", Cause.STATION_SILENT.words):
        ends_s = [e.onset_s for e in pauses if e.code == "pause/ended"]
        spans_s = [
            (e.onset_s, next((s for s in ends_s if s > e.onset_s), e.onset_s))
            for e in pauses
            if words in e.code
        ]
        # A stall of the host may add a short pause for the same cause.
        from_s, to_s = max(spans_s, key=lambda span_s: span_s[1] - span_s[0])
        assert to_s - from_s > 3
        assert [s for s in cues_s if from_s + 0.5 < s < to_s - 0.5] == []


@pytest.mark.parametrize("how", ["--seconds", "Finish", "the patient's minutes"])
def test_a_finish_in_mid_attempt_slows_the_pedals_and_opens_the_hand(make_bedside, how):
    settings = SERVO | {"limits": {"ramp_down_rpm_per_s": 20}}
    if how == "--seconds":
        place = make_bedside(settings, Terminal)
        place.start("--seconds", "14")
    else:
        place = make_bedside(settings, Console)
        place.begin(AT_WILL, replace(LEGS, minutes=5.0 if how == "Finish" else 0.25))
    place.move()
    place.wait_until(lambda: place.rig.latest.hands["left"] > 0.35, "a closed hand")
    if how == "Finish":
        assert place.watcher.do("Finish").status_code == 200
    speeds = set()
    place.wait_until(lambda: speeds.add(place.rig.latest.speed) or not place.driven, "rest")
    assert len([speed for speed in speeds if 0.05 < speed < 0.3]) > 3
    said = place.await_ending()
    assert (place.rig.latest.hands["left"], place.latched) == (pytest.approx(0, abs=0.01), None)
    ended_by = Cause.FINISHED.words if how == "Finish" else None
    assert load_report(place.recording).ended_by == ended_by
    if how == "--seconds":
        assert (place.finish(), "not at rest" in said) == (0, False)
        place.start()  # and so the next run is not refused
    else:
        assert (said, place.view["held"]) == ("", {})


@both
def test_safe_off_ends_a_treatment_as_a_stop_and_says_so(make_bedside, place):
    place = make_bedside(kind=place)
    place.begin(AT_WILL)
    place.move()
    assert place.command("safe-off").returncode == 0
    said = place.await_ending()
    assert (Cause.RUN_STOPPED if isinstance(place, Console) else Cause.SAFE_OFF).words in said
    assert (place.pins_low, place.latched) == (True, None)
    assert place.notes("end/") == [f"end/{Cause.SAFE_OFF.words}"]
    assert load_report(place.recording).ended_by == Cause.SAFE_OFF.words


@both
def test_a_check_that_safe_off_cut_short_is_not_judged(make_bedside, place):
    place = make_bedside(kind=place)
    place.begin(protocol("check", (8, ("rest", 3), ("try", 2.2))))

    def enough_to_pass():
        place.rig.set(intends=place.cued != "rest")
        return len(place.notes("cue/")) >= 9

    place.wait_until(enough_to_pass, "four attempts")
    assert place.command("safe-off").returncode == 0
    said = place.await_ending()
    assert not any(map(place.rig.spans, MOVERS))
    if isinstance(place, Console):
        assert (said, place.view["screen"]) == (Cause.RUN_STOPPED.words, "prepare")
        assert place.patients.load(place.key).entry(2).verdict is None
        assert not place.view["patient"]["cleared"]
    else:
        assert (Cause.SAFE_OFF.words in said, "calibration" in said) == (True, False)


@both
@pytest.mark.skipif(not importlib.util.find_spec("pylsl"), reason="no lsl extra")
def test_outputs_go_off_before_an_outlet_can_hang_or_raise(make_bedside, place):
    place = make_bedside({"lsl": {"outlets": ["triggers"]}}, place)
    place.begin(AT_WILL)
    place.move()
    place.sabotage("station", "outlet_hangs_and_raises_on_off")
    place.stop()
    hanging = place.folder / "sabotage.hanging"
    place.wait_until(hanging.exists, "push")
    # Had the guard not been ended, it would only pause for the silent station, with power on.
    place.wait_until(lambda: place.pins_low and not place.on("powered"), "loss of power")
    hanging.unlink()
    assert "An LSL outlet failed" in place.await_ending()
    assert "the outlet has gone" in load_report(place.recording).fault
    assert (place.notes("output/pedal/")[-1], place.latched) == ("output/pedal/off", None)
    assert "Traceback" not in place.output


@both
def test_the_cues_are_those_that_the_recordings_seed_gives(make_bedside, place):
    place = make_bedside(kind=place)
    text = blocks(0.5).replace("vibrate_s = 0", "jitter_s = 1")
    place.begin(text)
    place.wait_until(lambda: len(place.notes("cue/")) >= 4, "cues")
    (seed,) = (int(note.partition("=")[2]) for note in place.notes("setting/seed="))
    plan = load_protocol(place.folder / "own.toml").plan(["feet"], random.Random(seed))
    wanted = [cue.seconds for trial in plan for cue in trial]
    assert [event.duration_s for event in events(place, "cue/")[:4]] == pytest.approx(wanted)


def test_the_terminal_calibrates_checks_and_treats_by_protocols(tmp_path):
    def done(*arguments):
        result = run(*arguments, cwd=tmp_path)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    (tmp_path / "cues.toml").write_text(protocol("calibration", (2, ("rest", 2), ("try", 2))))
    (tmp_path / "check.toml").write_text(protocol("check", (4, ("rest", 2), ("try", 2))))
    said = done("run", "--emulate", "--protocol", "cues.toml", "--out", "first.bdf")
    assert "edge-decoder calibrate first.bdf --method auto --out model.json" in said
    assert ("FEET" in said, "pedal ON" in said) == (True, False)
    simulated(tmp_path / "more.bdf", block_s=4, seconds=96, tasks=("feet",))
    done("calibrate", "first.bdf", "more.bdf", "--out", "model.json")
    options = ["run", "--emulate", "--model", "model.json", "--protocol"]
    said = done(*options, "check.toml", "--out", "check.bdf")
    assert ("Guessing would give 50" in said, "pedal ON" in said) == (True, False)
    said = done(*options, "treatment", "--seconds", "15", "--out", "run.bdf")
    assert ("READY" in said, "FEET" in said or "STILL" in said) == (True, True), said
    counts = load_report(tmp_path / "run.bdf").cues  # the one cue's kind is left to chance
    assert (counts.attempts, counts.rests) == ("FEET" in said, "STILL" in said)
    assert ("pedal ON" in said) == bool(counts.hits), said
    done("replay", "run.bdf", "--model", "model.json", "--as-run")
