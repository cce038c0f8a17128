"""A simulated patient. It exercises the software, and says nothing about accuracy on people."""

import math
from collections.abc import Sequence

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.electrodes import position
from edge_decoder.kernels.design import band_pass
from edge_decoder.simulation.drift import Wander, changes_on
from edge_decoder.simulation.noise import FilteredNoise, pink
from edge_decoder.simulation.reactions import Reactions
from edge_decoder.simulation.traits import STEADY, Traits

_STEP_S = 0.04  # signal is made in fixed steps, so it does not depend on how it is asked for
_FADE_S = 0.2
_DEEPEST_FADE = 0.85
_SPREAD = 1.3  # of a cortical source over the scalp, in steps of the 10-10 grid
# Place, band and amplitude in uV.
_RHYTHMS = (
    ((0, 0), (18, 28), 9.0),
    ((0, 0), (9, 12), 7.0),
    ((-2, 0), (17, 26), 5.0),
    ((2, 0), (17, 26), 5.0),
    ((-2, 0), (9, 12), 10.0),
    ((2, 0), (9, 12), 10.0),
    ((0, -3), (8.5, 11.5), 14.0),
)
# How much of each rhythm an attempt can suppress. Any other task is taken for pedalling.
_PEDALLING = np.array([1.0, 1.0, 0.4, 0.4, 0.4, 0.4, 0.0])
_HANDS = {
    "left": np.array([0.2, 0.2, 0.2, 1.0, 0.2, 1.0, 0.0]),
    "right": np.array([0.2, 0.2, 1.0, 0.2, 1.0, 0.2, 0.0]),
}
_EYES_CLOSED = np.array([0.0, 0.5, 0.0, 0.0, 0.5, 0.5, 4.0])  # how much each then grows
_BETA = np.array([low_hz > 13 for _, (low_hz, _), _ in _RHYTHMS])  # only these rebound
_WAXING_S, _DRIFT_S = 2.0, 120.0
_BACKGROUND_PLACES = [(x, y) for x in (-4, -2, 0, 2, 4) for y in (-3, -1.5, 0, 1.5, 3)]
_BLINKS_PER_S, _BURSTS_PER_S = 0.2, 1 / 60


class SimulatedPatient:
    """Makes EEG whose motor rhythms fade while the patient tries to move."""

    def __init__(
        self,
        channels: Sequence[str],
        rate_hz: float,
        seed: int = 0,
        strength: float = 0.6,
        artefacts: bool = True,
        traits: Traits = STEADY,
        day: int = 0,
    ) -> None:
        """At `strength` 0, intent changes nothing. At 1, a steady patient's rhythms all but vanish.

        `seed` draws only what is left to chance, so two seeds are two runs of the same person.
        `traits.LIFELIKE` makes that person as hard to decode as a real one.
        """
        self.intends = False
        self.task = "move"
        self.passive = 0.0
        """The share of an attempt's suppression that being moved, or vibrated, brings by itself."""
        self.eyes_closed = False
        self.rate_hz, self._strength, self._artefacts = rate_hz, strength, artefacts
        self._rng = rng = np.random.default_rng(seed)
        # An electrode with no known place goes on the rim of the head.
        self._usual_places = np.array(
            [position(n) or (4 * math.cos(i), 4 * math.sin(i)) for i, n in enumerate(channels)]
        )

        def band(edges_hz: tuple[float, float], count: int) -> FilteredNoise:
            return FilteredNoise(band_pass(*edges_hz, rate_hz, order=2), count, rng)

        self._rhythms = [band(edges_hz, 1) for _, edges_hz, _ in _RHYTHMS]
        self.begin_day(day)
        self._background = FilteredNoise(pink(rate_hz), len(self._mixing), rng)
        self._muscle = band((25, min(100, 0.45 * rate_hz)), 1)
        self._mains_uv = np.random.default_rng(0).uniform(10, 30, len(channels))
        self._step = round(_STEP_S * rate_hz)
        self._unfaded = np.exp(-np.arange(1, self._step + 1)[:, None] / rate_hz / _FADE_S)
        self._made = 0
        self._fades = np.zeros(len(_RHYTHMS))
        self._blink_s = self._burst_s = -math.inf
        self._burst_uv = np.zeros(len(channels))
        self._ready = np.empty((0, len(channels)))
        # The traits draw from a generator of their own, so that a seed's noise is the same
        # whatever they are.
        own = np.random.default_rng([seed, 1])
        self._reactions = Reactions(traits, own)
        self._waxing = Wander(len(_RHYTHMS), traits.waxing, _WAXING_S / _STEP_S, own)
        self._drift = Wander(len(_RHYTHMS), traits.drift, _DRIFT_S / _STEP_S, own)
        self._gains = Wander(len(channels), traits.drift / 3, _DRIFT_S / _STEP_S, own)

    def begin_day(self, day: int) -> None:
        """Put the cap on anew. Each day has its own gains, sizes of the rhythms and cap's place."""
        electrodes = len(self._usual_places)
        changes = changes_on(day, len(_RHYTHMS), electrodes)
        self._places, self._day_gains = self._usual_places + changes.cap_shift, changes.gains
        patterns_uv = [uv * self._reach(at) for at, _, uv in _RHYTHMS]
        self._patterns_uv = np.array(patterns_uv) * np.reshape(changes.sizes, (-1, 1))
        mixing = [9 * self._reach(at) for at in _BACKGROUND_PLACES]
        self._mixing = np.concatenate([mixing, 2 * np.eye(electrodes)])

    def see_cue(self) -> None:
        """Show them a warning or an instruction. They respond alike, whatever it says."""
        self._reactions.see_cue(self._made / self.rate_hz)

    def read(self, length: int) -> Floats:
        """The next samples in microvolts, of shape (length, channels), with no offsets."""
        ready = self._ready
        if (missing := math.ceil((length - len(ready)) / self._step)) > 0:
            ready = np.concatenate([ready, *(self._make() for _ in range(missing))])
        self._ready = ready[length:]
        return ready[:length]

    def _reach(self, source: tuple[float, float], spread: float = _SPREAD) -> Floats:
        """Volume conduction: how strongly each electrode sees a source."""
        squares = np.sum((self._places - source) ** 2, axis=1)
        return np.asarray((1 + squares / spread**2) ** -1.5, np.float64)

    def _make(self) -> Floats:
        times_s = (self._made + np.arange(self._step)[:, None]) / self.rate_hz
        self._made += self._step
        goal = self._goal(float(times_s[0, 0]))
        fades = goal + (self._fades - goal) * self._unfaded
        self._fades = fades[-1]
        out: Floats = self._background.take(self._step) @ self._mixing
        sizes = (1 - fades) * self._waxing.step() * self._drift.step()
        rhythms = np.concatenate([noise.take(self._step) for noise in self._rhythms], axis=1)
        out += (rhythms * sizes) @ self._patterns_uv
        out *= self._day_gains * self._gains.step()
        out += np.sin(2 * np.pi * 50 * times_s) * self._mains_uv
        out += self._rng.normal(0, 0.5, out.shape)
        return out + self._blinks_and_bursts(times_s) if self._artefacts else out

    def _goal(self, now_s: float) -> Floats:
        """Give the share of each rhythm that is to be suppressed. Below 0, the rhythm grows."""
        reactions, reach = self._reactions, _HANDS.get(self.task, _PEDALLING)
        reactions.intend(self.intends, now_s)
        deepest = _DEEPEST_FADE * self._strength
        goal: Floats = min(deepest * max(reactions.effort(now_s), self.passive), 1.0) * reach
        goal = goal - deepest * reactions.rebound(now_s) * np.where(_BETA, reach, 0.0)
        goal = goal + (1 - goal) * reactions.alertness(now_s)
        return goal - _EYES_CLOSED if self.eyes_closed else goal

    def _blinks_and_bursts(self, times_s: Floats) -> Floats:
        now_s = float(times_s[0, 0])
        blink, burst, side = self._rng.random(3)
        if blink < _BLINKS_PER_S * _STEP_S and now_s > self._blink_s + 0.4:
            self._blink_s = now_s
        if burst < _BURSTS_PER_S * _STEP_S and now_s > self._burst_s + 0.6:
            self._burst_s = now_s
            self._burst_uv = 150 * self._reach((4 if side < 0.5 else -4, 0), spread=2)

        def bump(start_s: float, length_s: float) -> Floats:
            return np.sin(np.pi * np.clip((times_s - start_s) / length_s, 0, 1)) ** 2

        muscle, out = self._muscle.take(self._step), np.zeros((self._step, len(self._places)))
        if now_s < self._blink_s + 0.4:
            out += bump(self._blink_s, 0.4) * 250 * self._reach((0, 4.5), spread=3)
        if now_s < self._burst_s + 0.6:
            out += bump(self._burst_s, 0.6) * muscle * self._burst_uv
        return out
