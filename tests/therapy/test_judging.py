"""Hits, false starts and delay."""

from edge_decoder.therapy.scoring import Block, judge, spans_on


def test_judging():
    blocks = [
        Block(0, 10, "rest"),
        Block(10, 20, "move"),
        Block(20, 31, "rest"),
        Block(31, 35, "move"),
    ]
    states = [(0.5, 1), (2, 0), (5, 1), (6, 0), (12, 1), (13, 0), (15, 1), (22, 0), (36, 1)]
    outcome = judge(blocks, spans_on(states))
    assert (outcome.attempts, outcome.hits, outcome.delay_s) == (2, 1, 2)
    assert (outcome.false_starts, outcome.rest_s, outcome.on_at_rest_s) == (1, 19, 3)
