"""Filtered noise for the simulated patient.

It filters with numpy, a block at a time. Importing scipy.signal for that would double the time that
the rig takes to start, and add a third to its memory.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from edge_decoder.arrays import Floats

_BLOCK, _BLOCKS_AT_ONCE = 100, 5
_RESPONSE_BLOCKS = 200


class _BlockFilter(NamedTuple):
    """Holds the matrices that take a state and a block of input to the output and a new state."""

    to_output: Floats
    """Shape (block, states + block)."""
    to_state: Floats
    """Shape (states, states + block)."""

    def step(self, state: Floats, block: Floats) -> tuple[Floats, Floats]:
        both = np.concatenate([state, block])
        return self.to_output @ both, self.to_state @ both


@functools.cache
def _designed(sections: tuple[tuple[float, ...], ...]) -> tuple[_BlockFilter, float]:
    """Give the filter, and the gain that makes its response to white noise of unit power.

    The filter is linear, so running it on each unit vector at once gives its matrices.
    """
    states = 2 * len(sections)
    units = np.eye(states + _BLOCK)
    state, rows = units[:states].copy(), []
    for x in units[states:]:
        for n, (b0, b1, b2, _, a1, a2) in enumerate(sections):
            y = b0 * x + state[2 * n]
            state[2 * n] = b1 * x - a1 * y + state[2 * n + 1]
            state[2 * n + 1] = b2 * x - a2 * y
            x = y
        rows.append(x)
    made = _BlockFilter(np.array(rows), state)
    state, impulse, energy = np.zeros((states, 1)), np.eye(_BLOCK, 1), 0.0
    for _ in range(_RESPONSE_BLOCKS):
        response, state = made.step(state, impulse)
        energy, impulse = energy + float(np.sum(response**2)), np.zeros((_BLOCK, 1))
    return made, 1 / math.sqrt(energy)


class FilteredNoise:
    """Makes independent sources of filtered noise, each of unit power."""

    def __init__(self, sections: Floats, count: int, rng: np.random.Generator) -> None:
        """`sections` are of the second order, in rows as in `kernels.design`."""
        self._filter, self._gain = _designed(tuple(map(tuple, sections.tolist())))
        self._rng = rng
        self._state = np.zeros((2 * len(sections), count))
        self._ready = np.empty((0, count))
        self.take(4000)

    def take(self, length: int) -> Floats:
        while len(self._ready) < length:
            shape = (_BLOCKS_AT_ONCE, _BLOCK, self._ready.shape[1])
            pieces = [self._ready]
            for white in self._rng.standard_normal(shape) * self._gain:
                more, self._state = self._filter.step(self._state, white)
                pieces.append(more)
            self._ready = np.concatenate(pieces)
        out, self._ready = self._ready[:length], self._ready[length:]
        return out


def pink(rate_hz: float) -> Floats:
    """Poles and zeros in turn, an octave apart, make power fall as 1/f from 0.5 Hz."""
    corners = np.exp(-2 * np.pi * 0.5 * 2.0 ** np.arange(10) / rate_hz)
    return np.array([[1, -zero, 0, 1, -pole, 0] for pole, zero in corners.reshape(-1, 2)])
