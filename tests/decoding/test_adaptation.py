"""What adapts, what it must not learn, and several classes."""

import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.config.file import parse_config
from edge_decoder.config.keys import CalibrationConfig, Config, QualityConfig
from edge_decoder.decoding.adaptation import TrialSelector
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import Action, actions, check_fitness
from edge_decoder.methods.base import Task
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.methods.start import START_MODELS
from edge_decoder.model import load_model
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import Scheduled
from edge_decoder.therapy.protocol import alternating
from edge_decoder.therapy.scoring import Block, judge, spans_on
from edge_decoder.trigger.self_paced import RestLevel, SelfPacedRule, Trigger, TriggerSettings
from tests.support import damage
from tests.support.helpers import decode, eeg, fitted, simulated
from tests.support.ward import BRIDGE
from tests.support.whole_loop import WholeLoop

LEARNERS = {
    "acsp": {"method": "acsp"},
    **{
        f"cspp {n}": {
            "method": "cspp",
            "config": Config(calibration=CalibrationConfig(cspp_level=n)),
        }
        for n in (1, 2, 3)
    },
}


@pytest.fixture(scope="module", params=LEARNERS)
def learner(request, cued):
    return fitted(cued, **LEARNERS[request.param])


@pytest.fixture(scope="module")
def auto(cued):
    return fitted(cued)


def run(model, samples, cues):
    decoder = StreamDecoder(model, 250.0, QualityConfig(), 187_500.0, cues)
    return decoder.push(samples, np.zeros(len(samples), bool)), decoder.adapted()


def accuracy(decisions, from_s):
    judged = [d for d in decisions if d.time_s > from_s and d.time_s % 5 > 1.5]
    return np.mean([(d.label == "move") == (d.time_s % 10 > 5) for d in judged])


def test_it_recovers_from_a_cap_that_sits_differently_and_the_model_is_kept(learner):
    moved, cues = eeg(*[5] * 80) * [1, 1, 1.5, 0.6, 1.5, 1, 1, 1], list(alternating(5, 5, 400))
    model = replace(learner, trigger=None)
    fingerprint = model.fingerprint
    (fixed, same), (adapting, adapted) = run(model, moved, []), run(model, moved, cues)
    assert accuracy(adapting, 300) > max(0.75, accuracy(fixed, 300) + 0.1)
    assert model.fingerprint == same.fingerprint == fingerprint != adapted.fingerprint
    assert accuracy(decode(adapted, moved[:15_000]), 0) > 0.75


@pytest.mark.parametrize(
    "how", [damage.all_flat, damage.slight_muscle], ids=lambda how: how.__name__
)
def test_nothing_is_learned_from_a_trial_with_any_damage(learner, how):
    model, cues = replace(learner, trigger=None), [Block(2, 10, "rest")]
    assert run(model, eeg(12), cues)[1].parameters != model.parameters
    assert (
        run(model, damage.spoiled(eeg(12), how, 7, 250, seconds=1), cues)[1].parameters
        == model.parameters
    )


def test_eight_hours_of_hostile_trials_leave_it_finite_and_able_to_learn(learner):
    method, task = METHODS[learner.method], Task(DEFAULT_MONTAGE, ["rest", "move"])

    def windows(samples):
        extractor = method.extractor(task, 250.0)
        hops = np.split(samples, len(samples) // round(250 * method.hop_s), axis=0)
        return np.array([extractor.feed(hop) or extractor.features().copy() for hop in hops])

    rest, move = (
        windows(eeg(0.2 if n else 0, 0, *[0] * n, 124 - 0.2 * n, seed=n))[50::20] for n in (0, 1)
    )
    bridged = eeg(6.2)
    bridged[:, 1:4] = bridged[:, :1]
    scorer, stuck = method.scorer(learner.parameters, task), windows(bridged)[-1:]
    for trial in range(3600):  # the same, short of rank, and in the end of one class only
        scorer.learn(stuck, trial % 2 * (trial < 1800))
    assert all(np.abs(values).max() < 1e7 for values in scorer.adapted().values())
    assert np.isfinite([scorer.score(row) for row in rest]).all()
    for trial in range(400):
        scorer.learn((rest, move)[trial % 2][trial // 2 % 12 * 3 :][:3], trial % 2)
    assert (
        np.mean([scorer.score(row) for row in rest])
        < 0
        < np.mean([scorer.score(row) for row in move])
    )


def test_a_trial_gives_spread_windows_from_when_no_output_ran_and_only_once_it_is_over():
    tutor, taken, finished = (
        TrialSelector([Block(0, 10, "a"), Block(10, 20, "b"), Block(20, 23, "c")], 1.0, 3),
        [],
        [],
    )
    for time_s in np.arange(0, 24, 0.25).tolist():
        finished += [(time_s, trial)] if (trial := tutor.finished(time_s)) else []
        if tutor.wants(time_s, steady=True, undisturbed=not 11.5 < time_s < 30) is not None:
            taken.append(time_s)
    assert (taken, finished) == ([1, 4, 7, 11], [(10, ("a", 3)), (20, ("b", 1)), (23, ("c", 0))])


class Pedalled(Scheduled):
    """A patient whose rhythms the turning pedals suppress."""

    whole, share = None, 0.4

    def read(self, length):
        self.patient.passive = self.share * bool(self.whole and self.whole.machine.rpm > 1)
        return super().read(length)


@pytest.mark.parametrize("name", ["pair-power", "iir-rls", "acsp", "cspp"])
def test_the_motor_still_stops_when_pedalling_itself_suppresses_the_rhythms(name, cued):
    cues = list(alternating(8, 6, 140))
    source = Pedalled(SimulatedPatient(DEFAULT_MONTAGE, 250.0, seed=3, artefacts=False), cues)
    source.whole = whole = WholeLoop(fitted(cued, method=name), source, cues=cues)
    assert judge(cues, whole.run(140).spans).hits >= 8
    ends_s = [cue.end_s for cue in cues if cue.name == "move"][:-1]
    overruns_s = [
        off_s - end_s for end_s in ends_s for on_s, off_s in whole.spans if on_s < end_s < off_s
    ]
    assert 0 < np.median(overruns_s) < 2.5
    assert max(overruns_s) < 6


def test_suppression_as_strong_as_intent_is_ended_by_the_longest_bout(auto):
    source = Pedalled(
        SimulatedPatient(DEFAULT_MONTAGE, 250.0, artefacts=False), alternating(8, 4, 12)
    )
    source.whole, source.share = (
        WholeLoop(auto, source, tables={"limits": {"longest_bout_s": 9}}),
        1.0,
    )
    ((on_s, off_s),) = source.whole.run(30).spans
    assert off_s - on_s == pytest.approx(9, abs=0.1)


def idle_starts(model):
    return len(spans_on((d.time_s, d.trigger) for d in decode(model, eeg(180, seed=21))))


def test_a_patient_who_succeeds_teaches_no_bias_towards_moving(learner):
    _, adapted = run(learner, eeg(*[5] * 120, seed=20), list(alternating(5, 5, 600)))
    assert (adapted.parameters != learner.parameters, adapted.validation) == (True, None)
    assert idle_starts(adapted) <= idle_starts(learner) + 3


def test_a_patient_who_dozes_through_the_cues_gets_the_calibrated_model_back(learner):
    dozing, cues = eeg(300, seed=22), list(alternating(5, 5, 600))
    (frozen, _), (adapting, adapted) = run(learner, dozing, []), run(learner, dozing, cues)
    starts = [len(spans_on((d.time_s, d.trigger) for d in some)) for some in (frozen, adapting)]
    assert (adapted.parameters, starts[1] <= starts[0] + 3) == (learner.parameters, True)
    woken = np.concatenate([dozing, eeg(*[5] * 24, seed=23)])
    assert run(learner, woken, cues)[1].parameters != learner.parameters


SETTINGS = TriggerSettings(0.2, 0.25, 0.05, 0.5, RestLevel(-0.5, 0.0, 0.09), 0.2)


def offset_after(levels, seconds=600, steady=True, settings=SETTINGS):
    """Scores that are each of `levels` for 5 s in turn, with noise."""
    switch, rng = SelfPacedRule(settings, 0.125), np.random.default_rng(0)
    for hop in range(seconds * 8):
        switch.step(levels[hop // 40 % len(levels)] + rng.normal(0, 0.3), steady)
    return switch.offset


@pytest.mark.parametrize("tries", [0, 1, 3, 5])
def test_no_share_of_rest_is_mistaken_for_drift(tries):
    never_on = replace(SETTINGS, threshold=9.0)
    assert (
        abs(offset_after([0.5, -0.5] * tries + [-0.5] * (10 - 2 * tries), settings=never_on)) < 0.15
    )


@pytest.mark.parametrize(
    ("rest", "wanted"), [(0.6, 0.6), (5.0, 1.0), (-0.65, -0.15), (-5.0, -0.25)]
)
def test_drift_is_followed_within_bounds(rest, wanted):
    assert offset_after([rest]) == pytest.approx(wanted, abs=0.1)
    assert offset_after([rest], steady=False) == 0


def test_the_level_is_not_followed_during_a_movement_or_just_after_it():
    switch = SelfPacedRule(SETTINGS, 0.125)
    switch.step(-1.0)
    offsets = [switch.step(score) and switch.offset for score in [2.0] * 240 + [-2.0] * 12]
    assert len(set(offsets[2:])) == 1
    assert switch.undisturbed is False


@pytest.mark.parametrize(("score", "hops"), [(0.25, 32), (0.6, 4), (5.0, 2)])
def test_a_weak_score_must_last_longer(score, hops):
    trigger = Trigger(SETTINGS, 0.125)
    trigger.step(-1.0)
    assert [trigger.step(score + 1e-9) for _ in range(40)].index(True) == hops - 1


def test_one_movement_never_turns_into_another():
    trigger = Trigger(TriggerSettings(0.5, 0.5, 0.1, 0.0), 0.25)
    steps = [(-1, 1), (1, 1), (1, 2), (1, 2), (1, 1), (1, 1), (1, 1), (-1, 1), (1, 1), (1, 1)]
    assert (
        "".join(".#"[trigger.step(score, True, choice)] for score, choice in steps) == "...#.....#"
    )


@pytest.mark.parametrize("rate_hz", [125, 128, 140, 160, 250])
def test_auto_decides_at_least_every_40_ms(auto, rate_hz):
    assert np.diff([d.time_s for d in decode(auto, eeg(3, rate_hz=rate_hz), rate_hz)]).max() <= 0.04


def test_auto_takes_no_notice_of_slow_waves(auto):
    rest, times_s = eeg(20), np.arange(5000)[:, None] / 250
    slow = rest + np.sin(2 * np.pi * 2.5 * times_s) * np.linspace(-100, 100, 8) * np.sin(times_s)
    plain, waved = (
        [d.score for d in decode(replace(auto, trigger=None), x)[100:]] for x in (rest, slow)
    )
    assert np.abs(np.subtract(plain, waved)).max() < 0.05


def test_closing_and_opening_the_eyes_starts_nothing(auto):
    patient, parts = SimulatedPatient(DEFAULT_MONTAGE, 250.0, seed=4, artefacts=False), []
    for turn in range(12):
        patient.eyes_closed = turn % 2 == 1
        parts.append(patient.read(250 * (20 if patient.eyes_closed else 4)))
    decisions = decode(auto, np.concatenate(parts))
    assert spans_on((d.time_s, d.trigger) for d in decisions) == []
    assert "open the eyes" in decisions[-1].problem


@pytest.mark.parametrize("name", START_MODELS)
def test_a_start_model_gives_feedback_at_once_learns_and_may_not_move_anyone(name):
    model = load_model(START_MODELS[name])
    assert (model.validation, model.trigger, model.channels) == (None, None, list(DEFAULT_MONTAGE))
    tasks = [name for name in model.classes if name != "rest"]
    cues = list(alternating(4, 4, 400, tasks))
    source = Scheduled(
        SimulatedPatient(DEFAULT_MONTAGE, 250.0, strength=0.9, artefacts=False), cues
    )
    decisions, _ = run(model, np.concatenate([source.read(250) for _ in range(400)]), cues)
    assert decisions[30].label
    late = [c for c in cues[60:] if c.name in model.classes]
    right = [
        d.label == c.name for c in late for d in decisions if c.start_s + 1.5 < d.time_s < c.end_s
    ]
    assert np.mean(right) > 0.7


@pytest.fixture(scope="module")
def four_classes(tmp_path_factory):
    path = tmp_path_factory.mktemp("four") / "a.bdf"
    return open_recording(simulated(path, 4, 288, tasks=["left", "right", "feet"], strength=0.9))


@pytest.mark.parametrize("name", ["auto", "csp", "acsp"])
def test_four_classes_each_start_their_own_action(four_classes, name):
    model = calibrate(Request([four_classes], method=name)).model
    result = model.validation
    assert (result.chance, result.above_chance, result.kappa > 0.6) == (0.25, True, True)
    assert result.confused == []
    assert result.hits > 0.7 * result.attempts > 4 * result.wrong_starts
    cues = list(alternating(6, 5, 33, ["left", "right", "feet"]))
    source = Scheduled(SimulatedPatient(DEFAULT_MONTAGE, 250.0, 2, 1.0, artefacts=False), cues)
    whole = WholeLoop(model, source, tables=TWO_HANDS).run(33)
    asked = {(lease.rpm, lease.hands, lease.motors) for lease in whole.leases if lease.move}
    assert asked == {(0, 1, 1), (0, 2, 2), (25, 0, 3)}


TWO_HANDS = {
    "left_orthosis": BRIDGE,
    "right_orthosis": {"kind": "servo", "pwm_pin": 12, "power_pin": 20},
    "gpio": {"hardware_pwm_pins": [12]},
    "safety": {"power_sense_pin": 25},
}


@pytest.mark.parametrize(
    ("classes", "listed", "wanted"),
    [
        (["move"], {}, [Action(25, 3, 3)]),
        (["Left"], {}, [Action(0, 1, 1)]),
        (
            ["a", "b"],
            {"left": ["a"], "right": ["a"], "pedal": ["b"]},
            [Action(0, 3, 3), Action(25, 0, 3)],
        ),
    ],
)
def test_classes_are_mapped_to_devices(auto, classes, listed, wanted):
    model = replace(auto, classes={name: [] for name in ["rest", *classes]})
    assert (
        list(actions(model, parse_config(TWO_HANDS | {"actions": listed}, "")).values()) == wanted
    )


@pytest.mark.parametrize("classes", [["rest", "feet", "left"], ["rest", "left"]])
def test_a_class_with_no_device_is_refused(auto, classes):
    with pytest.raises(InputError, match="class left moves nothing"):
        actions(replace(auto, classes={name: [] for name in classes}), Config())


def test_a_model_that_picks_the_limb_by_chance_may_not_move_it(tmp_path):
    path = simulated(tmp_path / "a.bdf", 4, 192, tasks=["feet", "pedal"], strength=0.9)
    model = calibrate(Request([open_recording(path)])).model
    assert model.validation.above_chance
    with pytest.raises(InputError, match="does not tell feet from pedal"):
        check_fitness(model, Config())


@pytest.fixture(scope="module")
def others(tmp_path_factory):
    folder = tmp_path_factory.mktemp("others")
    made = [
        simulated(folder / f"{n}.bdf", 4, 96, seed=n, strength=s) for n, s in enumerate((0, 0.9, 0))
    ]
    return [open_recording(path) for path in made]


def test_the_donor_whose_decoder_fits_is_chosen(cued, others):
    assert fitted(cued, method="coherence-transfer", donors=others).parameters["donor"] == [2]


@pytest.mark.parametrize("name", ["acsp", "cspp"])
def test_other_peoples_data_carry_a_calibration_of_two_trials(tmp_path, others, name):
    short, later = (
        simulated(tmp_path / "a.bdf", 3, 6, seed=11, strength=0.9),
        eeg(*[5] * 24, strength=0.9),
    )
    model = replace(fitted(short, method=name, donors=others[1:2]), trigger=None)
    assert accuracy(decode(model, later), 0) > 0.8
    assert model.parameters.get("level", [1]) == [1]


def test_beta_rises_with_a_prior_that_helps(tmp_path, others):
    weak = simulated(tmp_path / "a.bdf", 3, 60, seed=12, strength=0.3)
    assert fitted(weak, method="prior-csp", prior=others[1:2]).parameters["beta"][0] > 0
