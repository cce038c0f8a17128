import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from tests.support import damage
from tests.support.damage import MESSAGES, spoiled
from tests.support.helpers import decode, eeg

REST, MOVING = eeg(16), eeg(4, 12)
each_damage = pytest.mark.parametrize("how", MESSAGES, ids=lambda how: how.__name__)


@each_damage
def test_damage_is_named_starts_nothing_and_leaves_no_trace(model, how):
    clean, got = decode(model, REST), decode(model, spoiled(REST, how, 5.0, 250))
    assert any(MESSAGES[how] in d.problem for d in got)
    assert all(d.label == "" for d in got if MESSAGES[how] in d.problem)
    assert not any(d.trigger for d in got)
    assert np.allclose([d.score for d in got[-8:]], [d.score for d in clean[-8:]], atol=0.01)


@each_damage
def test_damage_ends_a_movement_which_then_needs_a_new_intent(model, how):
    got = decode(model, spoiled(MOVING, how, 8.0, 250))
    assert got[31].trigger
    assert not any(d.trigger for d in got[40:])
    assert got[-1].label == "move"


@pytest.mark.parametrize(
    "how", [damage.rail, damage.flat, damage.bridged, damage.spike, damage.muscle, damage.mains]
)
def test_damage_shows_within_a_lease_without_waiting_for_a_hop(model, how):
    decoder = StreamDecoder(model, 250.0, QualityConfig(), 187_500.0)
    samples = spoiled(REST, how, 5.0, 250)
    decoder.push(samples[:1250], np.zeros(1250, bool))
    assert not decoder.quality.problem
    decoder.push(samples[1250:1301], np.zeros(51, bool))
    assert not decoder.quality.usable


def test_slight_muscle_lets_a_movement_go_on_but_starts_none(model):
    def strain(part, rate_hz):
        hum = np.sin(2 * np.pi * 42 * np.arange(len(part)) / rate_hz)
        part[:, damage.C3] += 9.5 * model.levels.muscle_uv[damage.C3] * hum

    during = decode(model, spoiled(MOVING, strain, 8.0, 250))
    assert "slight muscle at C3" in during[38].problem
    assert all(d.trigger for d in during[31:48])
    before = decode(model, spoiled(MOVING, strain, 3.0, 250, seconds=6))
    assert [(d.label, d.trigger) for d in before[28:40]] == [("move", False)] * 12


def test_the_message_moves_on_to_the_electrode_that_is_still_bad(model):
    samples = spoiled(spoiled(REST, damage.rail, 3.0, 250), damage.flat, 4.0, 250, seconds=12)
    assert "Cz is flat" in decode(model, samples)[-1].problem


def gaps(*spans):
    lost = np.zeros(len(MOVING), bool)
    for start, length in spans:
        lost[start : start + length] = True
    return lost


def test_a_gap_of_40_ms_is_bridged_and_a_longer_one_is_not(model):
    assert decode(model, MOVING, lost=gaps((2000, 10)))[33].trigger
    longer = decode(model, MOVING, lost=gaps((2000, 11)))
    assert "samples were lost" in longer[33].problem
    assert not any(d.trigger for d in longer[32:])


def test_the_signal_is_usable_as_soon_after_a_long_gap_as_after_a_short_one(model):
    for length in (11, 1000):
        decisions = decode(model, REST, lost=gaps((2000 - length, length)))
        assert max(d.time_s for d in decisions if not d.label) == pytest.approx(9.15, abs=0.2)


@pytest.mark.parametrize(("length", "labelled"), [(50, True), (51, False)])
def test_a_model_that_can_start_nothing_bridges_a_fifth_of_a_second(model, length, labelled):
    sides = replace(model, classes={"left": ["1"], "right": ["2"]}, trigger=None)
    assert all(d.label for d in decode(sides, REST, lost=gaps((2000, length)))[8:]) == labelled


def test_bridging_carries_strong_mains_across_and_ignores_the_lost_rows(model):
    times_s = np.arange(len(MOVING))[:, None] / 250
    samples = MOVING + np.sin(2 * np.pi * 50 * times_s) * np.linspace(0, 350, 8)
    lost = gaps(*((start, 2) for start in range(500, 4000, 250)))
    whole = decode(model, samples)
    samples[lost] = np.nan
    bridged = decode(model, samples, lost=lost)
    assert not any(d.problem for d in bridged[8:])
    assert np.allclose([d.score for d in bridged], [d.score for d in whole], atol=0.25)


def test_many_short_gaps_do_not_read_as_intent(model):
    lost = gaps(*((start, 8) for start in range(1000, 4000, 16)))
    assert all("samples were lost" in d.problem for d in decode(model, REST, lost=lost)[18:])
