"""A method that decodes nothing, for the time before there is a model. It cannot be calibrated."""

from collections.abc import Sequence

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.methods import base
from edge_decoder.methods.base import Method, Parameters, Task, TrainingHops


class _Nothing(base.Extractor, base.Scorer):
    def __init__(self, *_: object) -> None:
        self._features = np.zeros(1)

    def feed(self, clean_uv: Floats) -> None:
        pass

    def features(self) -> Floats:
        return self._features

    def score(self, features: Floats) -> float:
        return 0.0


def _refuse(stretches: Sequence[TrainingHops], task: Task) -> Parameters:
    raise InputError("The method blank decodes nothing. Choose another.")


METHOD = Method("blank", 0.032, 0.25, _Nothing, _refuse, _Nothing)
