"""The features and the discriminant that `iir-rls` and `bandpower-lda` share (Nakatani et al.)."""

from collections.abc import Sequence

import numpy as np

from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels import discriminator, filters
from edge_decoder.kernels.design import band_pass, dft_basis
from edge_decoder.methods.base import Extractor, Scorer, Stored, Task, TrainingHops, damaged

HOP_S, WINDOW_S = 0.25, 1.0
BAND_HZ = (18.0, 28.0)
PREFILTER_HZ = (7.0, 40.0)  # keeps drift and blinks from leaking through the unwindowed DFT


class BetaAmplitude(Extractor):
    """Extracts each channel's 18-28 Hz amplitude over the last second, in microvolts.

    The amplitude is the square root of the band's power, against the common average.
    """

    def __init__(self, task: Task, rate_hz: float) -> None:
        channels, length = len(task.channels), round(WINDOW_S * rate_hz)
        sections, basis = band_pass(*PREFILTER_HZ, rate_hz), dft_basis(*BAND_HZ, length)
        self._sums, self._features = np.zeros((channels, basis.shape[1])), np.zeros(channels)
        self._state = (
            sections,
            np.zeros((len(sections), 2, channels)),
            np.zeros(channels),
            np.zeros((length, channels)),
            np.zeros(1, np.int64),
            basis,
            self._sums,
        )

    def feed(self, clean_uv: Floats) -> None:
        filters.feed_window(clean_uv, *self._state)

    def features(self) -> Floats:
        filters.band_amplitude(self._sums, self._features)
        return self._features


class Discriminant(Scorer):
    """Scores beta amplitudes with a linear filter, which may feed back its earlier outputs.

    Its parameters are `mean` and `scale` for each channel, and `theta`, which holds the weights,
    the intercept and the feedback.
    """

    def __init__(self, parameters: Stored, task: Task) -> None:
        channels = len(task.channels)
        self._mean, self._scale, self._theta = (
            np.array(parameters.get(name, ()), np.float64) for name in ("mean", "scale", "theta")
        )
        if not (
            len(self._mean) == len(self._scale) == channels
            and len(self._theta) > channels
            and np.all(self._scale > 0)
            and np.abs(self._theta[channels + 1 :]).sum() < 1
        ):
            raise damaged()
        self._regressor = np.zeros(len(self._theta))

    def score(self, features: Floats) -> float:
        return discriminator.discriminate(
            features, self._mean, self._scale, self._theta, self._regressor
        )

    def reset(self) -> None:
        self._regressor[:] = 0.0


def labelled(stretches: Sequence[TrainingHops]) -> tuple[Floats, Ints]:
    """The features and class indices of all hops that may be learned from."""
    features = np.concatenate([stretch.features for stretch in stretches])
    labels = np.concatenate([stretch.labels for stretch in stretches])
    return features[labels >= 0], labels[labels >= 0]


def centre_and_scale(features: Floats) -> tuple[Floats, Floats]:
    return features.mean(axis=0), np.maximum(features.std(axis=0), 1e-6)
