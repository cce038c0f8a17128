"""How the simulated patient's effort, alertness and rebound run their course."""

import math

import numpy as np

from edge_decoder.simulation.traits import Traits

_ALERT_S = 3.0  # the time constant with which the response to a cue passes
_REBOUND_S = 2.5
_REACTION_SHAPE = 4.0  # of a gamma distribution, which has the long tail of reaction times


class Reactions:
    """Follows what the patient sees and means to do, and says how strongly each shows now."""

    def __init__(self, traits: Traits, rng: np.random.Generator) -> None:
        self._traits, self._rng = traits, rng
        self._intended = False
        self._effort = self._spent = 0.0
        self._cued_s = self._begins_s = self._ended_s = -math.inf

    def see_cue(self, now_s: float) -> None:
        self._cued_s = now_s

    def intend(self, intends: bool, now_s: float) -> None:
        """Call it at every step. Each new attempt draws its own effort and reaction time."""
        traits = self._traits
        if intends and not self._intended:
            self._effort = traits.effort * max(self._rng.normal(1.0, traits.unevenness), 0.0)
            reaction_s = self._rng.gamma(_REACTION_SHAPE, traits.reaction_s / _REACTION_SHAPE)
            self._begins_s = now_s + reaction_s
        elif self._intended and not intends:
            self._spent, self._ended_s = self.effort(now_s), now_s
        self._intended = intends

    def effort(self, now_s: float) -> float:
        """Give the share of the patient's strength that is in use."""
        return self._effort if self._intended and now_s >= self._begins_s else 0.0

    def alertness(self, now_s: float) -> float:
        """Give the share of the rhythms that the latest cue still suppresses."""
        return self._traits.cue_response * math.exp((self._cued_s - now_s) / _ALERT_S)

    def rebound(self, now_s: float) -> float:
        """Give the overshoot after the latest attempt, in the same unit as its effort."""
        done = (now_s - self._ended_s) / _REBOUND_S
        return self._traits.rebound * self._spent * math.sin(math.pi * done) if done < 1 else 0.0
