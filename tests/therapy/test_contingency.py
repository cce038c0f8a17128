"""Counting the cues of both kinds, and the interval of their contingency."""

import itertools

import msgspec
import pytest
from scipy import stats

from edge_decoder.therapy import contingency
from edge_decoder.therapy.contingency import CueCounts, count_cues, share_interval
from edge_decoder.therapy.scoring import Block


@pytest.mark.parametrize(("count", "total"), [(0, 1), (0, 16), (3, 16), (11, 18), (18, 18)])
def test_a_shares_interval_is_scipys_wilson_interval(count, total):
    wanted = stats.binomtest(count, total).proportion_ci(0.9, method="wilson")
    assert share_interval(count, total) == pytest.approx(tuple(wanted), abs=1e-4)


@pytest.mark.parametrize(
    ("counts", "published"),
    [
        (CueCounts(70, 56, 80, 48), (0.0524, 0.3339)),
        (CueCounts(10, 9, 10, 3), (0.1705, 0.8090)),
        (CueCounts(56, 5, 29, 0), (-0.0381, 0.1926)),
        (CueCounts(10, 0, 20, 0), (-0.1611, 0.2775)),
        (CueCounts(10, 10, 20, 0), (0.6791, 1.0)),
    ],
)
def test_the_interval_gives_newcombes_examples_at_his_95_percent(monkeypatch, counts, published):
    """They are method 10 in table II of Statistics in Medicine 17, 873 (1998)."""
    monkeypatch.setattr(contingency, "_DEVIATIONS", 1.959964)
    assert counts.interval == pytest.approx(published, abs=1e-4)


def chance_of(condition, hit_share, unasked_share):
    """Sums over every outcome of the standard calibration's cues."""
    return sum(
        stats.binom.pmf(hits, 18, hit_share) * stats.binom.pmf(unasked, 16, unasked_share)
        for hits, unasked in itertools.product(range(19), range(17))
        if condition(CueCounts(18, hits, 16, unasked))
    )


@pytest.mark.parametrize(("hits", "unasked"), [(0.65, 0.15), (0.4, 0.3), (0.9, 0.1)])
def test_the_interval_holds_the_truth_about_nine_times_in_ten(hits, unasked):
    def holds(counts):
        return counts.interval[0] <= hits - unasked <= counts.interval[1]

    assert 0.85 < chance_of(holds, hits, unasked) < 0.95


@pytest.mark.parametrize("share", [0.15, 0.5, 0.85])
def test_sham_therapy_is_seldom_shown_to_follow_attempts(share):
    assert 0.02 < chance_of(lambda counts: counts.follows_attempts, share, share) < 0.07


def test_a_cue_counts_once_and_only_for_a_start_within_it():
    cues = [Block(0, 4, "feet"), Block(5, 9, "feet"), Block(10, 14, "rest"), Block(15, 19, "rest")]
    counts = count_cues(cues, [0.0, 3.0, 4.5, 9.0, 13.9])
    assert counts == CueCounts(attempts=2, hits=1, rests=2, unasked=1)
    assert (counts + CueCounts(2, 2, 0, 0)).contingency == 0.25


def test_contingency_needs_cues_of_both_kinds():
    for counts in (CueCounts(), CueCounts(30, 30, 0, 0), CueCounts(0, 0, 30, 0)):
        assert (counts.measured, counts.follows_attempts) == (False, False)


@pytest.mark.parametrize("text", ['{"hits": 1}', '{"rests": 1, "unasked": 2}', '{"rests": -1}'])
def test_stored_counts_that_cannot_be_are_refused(text):
    with pytest.raises(msgspec.ValidationError):
        msgspec.json.decode(text, type=CueCounts)
