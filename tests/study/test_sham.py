"""The sham arm moves the limb as the real arm does, but not because the patient tries."""

from unittest import mock

import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.bedside.analysis import process
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry, Profile, Verdict
from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.study.blindable import refuse_unblindable, refuse_unblindable_model
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.scoring import spans_on
from edge_decoder.trigger.blind import BlindRule, pack_hops
from edge_decoder.trigger.rule import CueScore, CueSpan
from edge_decoder.trigger.settings import CUED_HOP_S
from edge_decoder.trigger.surrogate import ArmSource
from edge_decoder.trigger.surrogate_fit import fit_surrogate, past_treatment
from edge_decoder.trigger.surrogate_settings import Blinding
from tests.support import arms
from tests.support.clinic import LEGS
from tests.support.virtual_runs import Person

DILIGENCE = 0.75
RAMP_DOWN_S = 0.35  # for which the pedals outlast the trigger


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return arms.calibrated(tmp_path_factory.mktemp("sham") / "a.bdf", 1, diligence=DILIGENCE)


def movements(model, sham, seed=3, **person):
    run = arms.treatment(model, Person(2, **person), sham, seed, 1).run(60)
    return spans_on(run.states)


def sham_hops(model, surrogate, seed, sensitivity=0, cues=16):
    """Give a sham treatment with no EEG at all. Its log has the surrogate for the true scores."""
    source = ArmSource(Blinding(True, seed.to_bytes(8), surrogate), model.trigger.cued, CUED_HOP_S)
    rule = BlindRule(model.trigger, CUED_HOP_S, source)
    rule.retune(sensitivity)
    for number in range(cues):
        cue = CueSpan(10.0 * number, 10.0 * number + 7)
        source.expect(cue.start_s, number % 4 > 0)
        for time_s in np.arange(cue.start_s + 0.97, cue.end_s, CUED_HOP_S).tolist():
            cued = CueScore(0.0, 1) if time_s >= cue.start_s + 1 else None
            rule.step(0.0, True, 1, time_s, cue, cued)
    return [hop._replace(true_cued=hop.driving_cued) for hop in rule.take_hops()]


def sham_summary(model, surrogate, treatments, sensitivity=0):
    trials = []
    for seed in range(treatments):
        hops = sham_hops(model, surrogate, seed, sensitivity)
        on = spans_on((hop.time_s, hop.driving_trigger) for hop in hops)
        on = [(a, min(b, a // 10 * 10 + 7)) for a, b in on]
        trials += [arms.trial_of(on, 10 * n, 10 * n + 7, n % 4 > 0, True) for n in range(16)]
    return arms.summary(trials)


def test_the_real_arm_moves_exactly_as_outside_a_study(model):
    assert movements(model, sham=False) == movements(model, sham=None) != []


def test_the_seed_decides_the_shams_movements_and_the_eeg_does_not(model):
    moved = movements(model, sham=True)
    assert movements(model, sham=True, diligence=0.0, day=3) == moved != []
    surrogate = arms.surrogate_of(model)
    first, second = (sham_hops(model, surrogate, seed, cues=2) for seed in (1, 2))
    assert first[-1].driving_cued != second[-1].driving_cued


def test_the_arms_match_and_the_real_one_follows_the_patient(model):
    """`benchmarks/sham.py` does this for many people, with both arms on the whole loop."""
    person = Person(2, diligence=DILIGENCE)
    run = arms.treatment(model, person, False, 3, 9).run(9 * 60)
    real = arms.summary(arms.trials_of(run, person))
    sham = sham_summary(model, arms.surrogate_of(model), treatments=12)
    assert real.relation > 0.5
    assert sham.moved == pytest.approx(real.moved, abs=0.15)
    assert sham.delay_s == pytest.approx(real.delay_s, abs=0.3)
    assert sham.length_s + RAMP_DOWN_S == pytest.approx(real.length_s, rel=0.25)
    assert 0 < sham.unasked < 0.3


def test_the_sensitivity_acts_on_the_sham(model):
    low, high = (sham_summary(model, arms.surrogate_of(model), 4, level) for level in (-2, 2))
    assert low.moved < high.moved
    assert low.unasked < high.unasked


def test_a_bad_signal_stops_the_sham_and_keeps_it_from_starting(model):
    (start_s, end_s), *later = (span for span in movements(model, True) if span[1] - span[0] > 2)
    run = arms.treatment(model, Person(2), True, 3, 1).run(start_s + 0.3)
    run._electrodes.stuck_uv[2] = 0.0
    moved = spans_on(run.run(60).states)
    assert later
    assert moved[-1][0] == start_s < moved[-1][1] < start_s + 1 < end_s
    assert arms.decisions_of(run)[-1].label == ""


def test_a_fit_finds_what_being_moved_does_and_a_patient_who_often_does_not_try(model):
    known = arms.surrogate_of(model)
    means, deviations = [2.0] * len(known.attempt.means), [2.0] * len(known.attempt.means)
    shape = replace(known.attempt, means=means, deviations=deviations, run_deviation=0.0)
    shape = replace(shape, levels=[-1.0, 1.0], lasting_share=0.75)
    hops = sham_hops(model, replace(known, attempt=shape), 1, cues=80)
    # As in a sham arm, the movements have nothing to do with the true scores.
    moving = [hop.driving_trigger for hop in sham_hops(model, known, 2, cues=80)]
    for lift in (0.0, 3.0):
        felt = (hop.true_cued + lift * on for hop, on in zip(hops, moving, strict=True))
        logged = [
            hop._replace(true_cued=score, driving_trigger=on)
            for hop, score, on in zip(hops, felt, moving, strict=True)
        ]
        past = [past_treatment(pack_hops(logged), model.trigger.cued)]
        found = fit_surrogate(past, past)
        assert found.moved_lift == pytest.approx(lift, abs=1.0)
        assert found.attempt.lasting_share > 0.5
        assert np.mean(np.abs(found.attempt.levels) < 0.4) < 0.2


@pytest.mark.parametrize(
    ("name", "limbs", "words"),
    [
        ("treatment-blocks", ["feet"], "cannot be blinded"),
        ("treatment-self-paced", ["feet"], "cannot be blinded"),
        ("cue-timed", ["feet"], "does not follow the EEG"),
        ("passive", ["feet"], "does not follow the EEG"),
        ("treatment", ["left", "right"], "one limb"),
    ],
)
def test_what_cannot_be_blinded_is_refused(name, limbs, words):
    with pytest.raises(InputError, match=words):
        refuse_unblindable(load_protocol(SHIPPED / f"{name}.toml"), limbs)


def test_a_model_that_keeps_no_cues_to_rest_is_refused(model):
    refuse_unblindable_model(model)
    memory = replace(model.memory, experience=replace(model.memory.experience, to_rest=False))
    with pytest.raises(InputError, match="Calibrate again"):
        refuse_unblindable_model(replace(model, memory=memory))


def test_a_check_is_never_pooled_with_a_studys_treatments():
    def entry(number, purpose, in_study):
        verdict = Verdict(True, "", cues=CueCounts(attempts=number, rests=1))
        return Entry(number, purpose, "", "", LEGS, 1, verdict, in_study=in_study)

    kinds = [("treatment", False), ("check", True), ("treatment", True), ("check", False)]
    history = [entry(number, *kind) for number, kind in enumerate(kinds, 2)]
    patient = Profile(name="A", model=1, history=history)
    with (
        mock.patch.object(process, "open_recording"),
        mock.patch.object(process.verdicts, "of_check") as of_check,
    ):
        process._judged(mock.Mock(number=5), patient, mock.Mock(), mock.Mock())
    assert [counts.attempts for counts in of_check.call_args.args[-1]] == [2, 3, 5]
