"""Samples in, decisions out."""

import math

import numpy as np

from edge_decoder.arrays import Flags, Floats
from edge_decoder.config import QualityConfig
from edge_decoder.decoding.decision import Decision
from edge_decoder.decoding.hops import HopStream
from edge_decoder.decoding.quality import Signal
from edge_decoder.methods.catalogue import find_method
from edge_decoder.storage.model import Model
from edge_decoder.therapy.trigger import Trigger


class Decoder:
    """Serves a model at any rate: its filters are designed anew, and its features are in uV."""

    def __init__(
        self,
        model: Model,
        rate_hz: float,
        quality: QualityConfig,
        full_scale_uv: float = math.inf,
    ) -> None:
        method = find_method(model.method)
        signal = Signal(model.channels, rate_hz, full_scale_uv)
        self._channels = len(model.channels)
        self._labels = list(model.classes)
        self._stream = HopStream(method, signal, quality, model.levels)
        self.quality = self._stream.conditioner
        """Its verdict is current between hops too."""
        self._scorer = method.scorer(model.parameters, len(model.channels))
        self._trigger = Trigger(model.trigger, method.hop_s) if model.trigger else None

    def warm_up(self) -> None:
        """Compile every kernel now, so that none compiles while armed. Call before `push`."""
        nothing = np.empty((0, self._channels))
        self.quality.clean(nothing, np.empty(0, np.bool_), nothing)
        self._stream.extractor.feed(nothing)
        self._scorer.score(self._stream.extractor.features())
        self._scorer.reset()

    def push(self, samples_uv: Floats, lost: Flags) -> list[Decision]:
        """`samples_uv` is (n, channels), in the model's order. `lost` marks missing rows."""
        return [self._decide(time_s) for time_s in self._stream.push(samples_uv, lost)]

    def _decide(self, time_s: float) -> Decision:
        problem = self.quality.problem
        if not self.quality.usable:
            self._scorer.reset()
            score, label = None, ""
        else:
            score = self._scorer.score(self._stream.extractor.features())
            if not math.isfinite(score):
                raise FloatingPointError("the score is not a number (NaN)")
            label = self._labels[score > 0]
        on = self._trigger is not None and self._trigger.step(score, steady=not problem)
        return Decision(time_s, label, score or 0.0, on, problem)
