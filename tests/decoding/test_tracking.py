"""Slow changes of the signal: the default follows what is harmless, and names what is not."""

import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.errors import InputError
from edge_decoder.model import Levels
from edge_decoder.therapy.scoring import spans_on
from tests.support import damage
from tests.support.damage import C3, C4, CZ, MESSAGES, rescaled, spoiled, swapped
from tests.support.helpers import decode, eeg, fitted

# A change runs from 5 s to 65 s. The patient rests until 80 s, and then tries twice.
SIGNAL = eeg(80, 6, 6, 6)
TIMES_S = np.arange(len(SIGNAL)) / 250
EVERY = slice(None)


@pytest.fixture(scope="module")
def tracked(cued):
    return fitted(cued, method="tracked-power")


def starts_s(decisions):
    return [start_s for start_s, _ in spans_on((d.time_s, d.trigger) for d in decisions)]


def scores(model, samples, from_s=0):
    """The method's own, with no trigger to follow the rest level."""
    return np.array(
        [d.score for d in decode(replace(model, trigger=None), samples) if d.time_s > from_s]
    )


def gains_after(model, samples):
    decoder = StreamDecoder(model, 250.0, QualityConfig())
    decoder.push(samples, np.zeros(len(samples), bool))
    return decoder.quality.gains


@pytest.mark.parametrize(
    ("gain", "columns"),
    [(0.7, EVERY), (0.5, EVERY), (1.5, EVERY), (2, EVERY), (0.55, [C3]), (1.8, [CZ])],
)
def test_a_slow_change_neither_starts_nor_pauses_and_attempts_still_count(tracked, gain, columns):
    decisions = decode(tracked, rescaled(SIGNAL, TIMES_S - 5, gain, 60, columns))
    assert starts_s(decisions) == pytest.approx(starts_s(decode(tracked, SIGNAL)), abs=0.2)
    assert [round(start_s // 6) for start_s in np.subtract(starts_s(decisions), 80)] == [0, 2]
    assert all(d.label for d in decisions[30:])


@pytest.mark.parametrize(("columns", "share"), [(EVERY, 0), ([CZ], 0.5)], ids=["all", "Cz"])
def test_a_fade_that_misleads_pair_power_does_so_far_less(tracked, cued, columns, share):
    """The simulated attempt is at Cz, so the slightest error in its gain shows."""
    faded = rescaled(SIGNAL, TIMES_S - 5, 0.5, 60, columns)[: 80 * 250]
    before = len(starts_s(decode(fitted(cued, method="pair-power"), faded)))
    assert before >= 3
    assert len(starts_s(decode(tracked, faded))) <= share * before


@pytest.mark.parametrize("gain", [0.4, 2.5])
def test_another_gain_from_the_first_sample_is_soon_undone(tracked, gain):
    samples = SIGNAL[: 30 * 250]
    assert starts_s(decode(tracked, gain * samples)) == []
    assert np.abs(scores(tracked, gain * samples, 15) - scores(tracked, samples, 15)).max() < 0.15


def test_a_drifting_offset_does_not_turn_a_new_gain_into_a_jump(tracked):
    faded = rescaled(SIGNAL, TIMES_S - 5, 0.5, 60)
    drifted = faded + TIMES_S[:, None] * np.linspace(-300, 300, 8)
    assert np.abs(scores(tracked, drifted, 5) - scores(tracked, faded, 5)).max() < 0.05


def test_a_sudden_halving_is_followed_within_seconds(tracked):
    samples = SIGNAL[: 33 * 250]
    halved = rescaled(samples, TIMES_S[: len(samples)] - 30, 0.5, 0)
    ratios = gains_after(tracked, halved) / gains_after(tracked, samples)
    assert ratios == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize(
    ("gain", "columns", "words"),
    [
        (0.2, EVERY, "every electrode, from Fz on, is far weaker"),
        (4, EVERY, "every electrode, from Fz on, is far stronger"),
        (0.25, [C4], "C4 is far weaker"),
        (3.5, [C4], "C4 is far stronger"),
    ],
)
def test_a_change_too_large_to_undo_pauses_with_the_name(tracked, gain, columns, words):
    decisions = decode(tracked, rescaled(SIGNAL, TIMES_S - 5, gain, 60, columns))
    assert starts_s(decisions) == []
    assert all(words in d.problem and not d.label for d in decisions if d.time_s > 75)


def test_a_mended_electrode_ends_the_pause_without_a_start(tracked):
    samples = SIGNAL.copy()
    samples[: 60 * 250] = rescaled(SIGNAL, TIMES_S, 0.3, 50, [C3])[: 60 * 250]
    decisions = decode(tracked, samples)
    assert "C3 is far weaker" in decisions[59 * 31].problem
    assert all(d.label for d in decisions if d.time_s > 75)
    assert starts_s(decisions) == pytest.approx(starts_s(decode(tracked, SIGNAL)), abs=0.3)


@pytest.mark.parametrize(("one", "other"), [(C3, C4), (0, CZ), (C3, 6)])
def test_swapped_leads_are_named_as_a_pair(tracked, one, other):
    decisions = decode(tracked, swapped(SIGNAL, one, other))
    words = f"{tracked.channels[one]} and {tracked.channels[other]}"
    later = [d for d in decisions if d.time_s > 4]
    assert all("swapped" in d.problem and not d.label and not d.trigger for d in later)
    assert np.mean([words in d.problem for d in later]) > 0.9


def test_a_cap_that_sits_a_little_differently_is_no_fault(tracked):
    blurred = 0.8 * SIGNAL + 0.2 * SIGNAL[:, [1, 3, 3, 4, 7, 6, 7, 6]]
    decisions = decode(tracked, blurred)
    assert all(d.label for d in decisions[30:])
    assert len(starts_s(decisions)) == 2


@pytest.mark.parametrize("columns", [[C3], EVERY], ids=["one electrode", "the reference"])
def test_added_noise_is_no_gain(tracked, columns):
    noisy = SIGNAL[: 60 * 250].copy()
    noisy[:, columns] += np.random.default_rng(0).normal(0, 12, (len(noisy), 1))
    ratios = gains_after(tracked, noisy) / gains_after(tracked, SIGNAL[: 60 * 250])
    assert ratios == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("how", MESSAGES, ids=lambda how: how.__name__)
def test_in_a_faded_signal_sudden_damage_is_named_as_ever(tracked, how):
    faded = rescaled(SIGNAL, TIMES_S, 0.6, 20)[: 45 * 250]
    decisions = decode(tracked, spoiled(faded, how, 35.0, 250))
    assert any(MESSAGES[how] in d.problem and not d.label for d in decisions)
    assert starts_s(decisions) == []
    assert decisions[-1].label == "rest"


def test_a_lasting_loss_of_power_is_never_got_used_to(tracked):
    decisions = decode(tracked, spoiled(SIGNAL, damage.faded, 10.0, 250, seconds=90))
    assert not any(d.label for d in decisions if d.time_s > 10.6)


@pytest.mark.parametrize("trying", [[20], [25, 3] * 8 + [25]], ids=["once", "for minutes"])
def test_long_attempts_are_not_adapted_away(tracked, trying):
    end_s, on_at_the_end = 10 + sum(trying), []
    for seed in range(6):
        decisions = decode(tracked, eeg(10, *trying, 30, 6, seed=seed))
        on_at_the_end += [d.trigger for d in decisions if end_s - 10 < d.time_s < end_s]
        assert not any(d.trigger for d in decisions if end_s + 2 < d.time_s < end_s + 30)
        assert any(d.trigger for d in decisions if d.time_s > end_s + 30)
    assert np.mean(on_at_the_end) > 0.85


@pytest.mark.parametrize("slip", [1, 2, 3, 4])
def test_samples_lost_unannounced_under_strong_hum_pause_nothing(tracked, cued, slip):
    phases = 2 * np.pi * 50 * TIMES_S[:5000, None] + np.linspace(0, 1, 8)
    humming = SIGNAL[:5000] + np.sin(phases) * np.linspace(100, 350, 8)
    slipped = np.delete(humming, [at + n for at in range(750, 4900, 171) for n in range(slip)], 0)
    assert not any(d.problem for d in decode(tracked, slipped)[80:])
    assert any(d.problem for d in decode(fitted(cued, method="pair-power"), slipped)[80:])


def test_a_model_with_no_rest_keeps_its_memory_through_damage(cued):
    sides = fitted(cued, classes={"still": ["cue/rest"], "busy": ["cue/move"]})
    lost = (TIMES_S >= 84) & (TIMES_S < 84.3)
    whole, broken = (decode(sides, SIGNAL, lost=some) for some in (None, lost))
    back = next(n for n, d in enumerate(broken) if d.time_s > 84.3 and d.label)
    assert 84.5 < broken[back].time_s < 84.7
    assert broken[back].score == pytest.approx(whole[84 * 250 // 8].score, abs=0.15)


def test_only_a_model_with_no_rest_loses_a_lasting_lean(tracked, cued):
    sides = fitted(cued, classes={"still": ["cue/rest"], "busy": ["cue/move"]})
    for model, kept in ((tracked, 1.0), (sides, 0.25)):
        found = scores(model, SIGNAL[: 80 * 250], 2)
        assert found[-500:].mean() / found[:150].mean() == pytest.approx(kept, abs=0.3)


def test_without_a_calibration_nothing_is_undone(tracked):
    unknown = replace(tracked, levels=Levels.unknown(8))
    assert gains_after(unknown, 0.5 * SIGNAL[:2500]).tolist() == [1.0] * 8


def test_levels_of_the_wrong_length_are_a_clear_error(tracked):
    levels = replace(tracked.levels, anchor_uv=tracked.levels.anchor_uv[1:])
    with pytest.raises(InputError, match="damaged"):
        decode(replace(tracked, levels=levels), SIGNAL[:10])
