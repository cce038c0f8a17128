"""The blocks are balanced, their order is even, and no two sequences are alike."""

import itertools
from collections import Counter

import pytest
from scipy.stats import chisquare

from edge_decoder.study.allocation import arm_at, blocks
from edge_decoder.study.definition import StudyArm
from tests.support.studies import definition

KEY = bytes(range(32))
FROZEN = ["rsrs", "rrss", "srrs", "sr", "sr", "sr"]


def first(count, design, key=KEY, **stratum):
    drawn = itertools.islice(blocks(design, key, stratum), count)
    return ["".join(arm.treatment[0] for arm in block) for block in drawn]


def test_every_block_has_the_ratio_and_each_size_is_as_likely():
    arms = [StudyArm("a", "real", 2), StudyArm("b", "sham")]
    drawn = first(2000, definition(arms=arms, block_sizes=[3, 6, 9]))
    assert all(block.count("r") == 2 * block.count("s") for block in drawn)
    sizes = Counter(map(len, drawn))
    assert sorted(sizes) == [3, 6, 9]
    assert chisquare(list(sizes.values())).pvalue > 0.01


@pytest.mark.parametrize("length", [1, 2])
def test_each_order_is_as_likely_whatever_the_block_before(length):
    drawn = first(3600, definition(block_sizes=[4]))
    counts = Counter(tuple(drawn[n : n + length]) for n in range(0, len(drawn), length))
    assert len(counts) == 6**length
    assert chisquare(list(counts.values())).pvalue > 0.01


def test_each_key_and_stratum_has_a_sequence_of_its_own():
    design = definition()
    drawn = [first(20, design, key, age=age) for key in (KEY, KEY[::-1]) for age in ("a", "b")]
    assert len(set(map(tuple, drawn))) == 4


def test_the_sequence_stays_the_same_from_release_to_release():
    """A change would unbalance the open blocks of every study that is under way."""
    design = definition()
    assert first(6, design, age="old") == FROZEN
    assert (
        "".join(arm_at(design, KEY, {"age": "old"}, n).treatment[0] for n in range(9))
        == ("".join(FROZEN)[:9])
    )
