"""Schedules of cues."""

import itertools
from collections.abc import Iterator

from edge_decoder.therapy.scoring import REST, Block

MOVE = "move"


def alternating(rest_s: float, move_s: float, until_s: float) -> Iterator[Block]:
    """Rest and movement in turn, from rest. Nakatani et al. use 20 s of each."""
    start_s = 0.0
    for name, length_s in itertools.cycle(((REST, rest_s), (MOVE, move_s))):
        if start_s >= until_s:
            return
        yield Block(start_s, min(start_s + length_s, until_s), name)
        start_s += length_s
