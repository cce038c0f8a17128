"""Patches of neighbouring electrodes, from their places on the scalp."""

import math
from collections.abc import Sequence

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats, Ints
from edge_decoder.errors import InputError

FORMS = {"small": 4, "eight": 8, "ten": 10}
"""Each form's number of neighbours. On a full cap these are the forms of Sannelli et al."""
START_CENTRES = ("C3", "Cz", "C4")
_MOST_CENTRES = 24
_REACH = 2.3  # in steps of the 10-10 grid


def neighbours(channels: Sequence[str], centre: int, most: int) -> list[int]:
    """Return an electrode's neighbours, nearest first. A tie goes to the one nearer its row."""
    places = {n: at for n, name in enumerate(channels) if (at := electrodes.position(name))}
    here = places.pop(centre)
    near = sorted(
        (round(math.dist(at, here), 6), abs(at[1] - here[1]), n) for n, at in places.items()
    )
    return [n for rank, (far, _, n) in enumerate(near[:most]) if far <= _REACH or rank < 2]


def centres(channels: Sequence[str], wanted: Sequence[str] = ()) -> list[int]:
    """The electrodes nearest to those `wanted`; by default, up to 24 about the motor strip."""
    places = {n: at for n, name in enumerate(channels) if (at := electrodes.position(name))}
    if len(places) < 3:
        raise InputError(
            "This needs at least three electrodes with names of the 10-10 system, such as C3. "
            "Name them with --names."
        )
    if not wanted:
        return sorted(
            sorted(places, key=lambda n: abs(places[n][1]) + abs(places[n][0]) / 9)[:_MOST_CENTRES]
        )
    targets = [electrodes.position(name) or (0.0, 0.0) for name in wanted]
    return [min(places, key=lambda n: math.dist(places[n], target)) for target in targets]


def make_patches(channels: Sequence[str], form: str, wanted: Sequence[str] = ()) -> Ints:
    """Return a row of channels for each patch, with its centre first, and padded with -1."""
    rows = [[n, *neighbours(channels, n, FORMS[form])] for n in centres(channels, wanted)]
    return np.array([row + [-1] * (FORMS[form] + 1 - len(row)) for row in rows])


def laplacians(channels: Sequence[str], around: Sequence[int]) -> Floats:
    """A filter for each of these electrodes: itself, less the mean of its nearest neighbours."""
    filters = np.zeros((len(around), len(channels)))
    for row, centre in zip(filters, around, strict=True):
        near = neighbours(channels, centre, FORMS["small"])
        row[centre], row[near] = 1.0, -1 / len(near)
    return filters
