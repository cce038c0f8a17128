"""The decoder, for users of the API."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from edge_decoder import electrodes
from edge_decoder.api.arguments import PathLike, configured, listed_names, one_of
from edge_decoder.api.model import Model
from edge_decoder.decision import Decision
from edge_decoder.decoding import decoder
from edge_decoder.decoding.replay import tolerating_hum
from edge_decoder.errors import InputError


class Decoder:
    """Decodes samples as at the bedside, with the quality checks and the trigger, but no guard.

    `channels` names the columns that will be pushed, if they are not just the model's own.
    `range_uv` is the amplifier's, by which a railed electrode is known. Of the `config` file,
    the [quality] table applies.
    """

    def __init__(
        self,
        model: Model,
        rate_hz: float,
        channels: Sequence[str] | None = None,
        *,
        range_uv: float = math.inf,
        config: PathLike | None = None,
    ) -> None:
        fitted = one_of(Model, model, "calibrate or load_model")._fitted
        if not range_uv > 0:
            raise InputError(f"range_uv must be above 0, not {range_uv:g}.")
        given = fitted.channels if channels is None else listed_names(channels, "channels")
        remedy = "Give the model's electrodes, or calibrate on these."
        self._columns = electrodes.columns(fitted.channels, given, "channels", remedy)
        self._width = len(given)
        quality = tolerating_hum(configured(config).quality, fitted.hum_uv)
        self._decoder = decoder.StreamDecoder(fitted, rate_hz, quality, range_uv)
        self._decoder.warm_up()

    def push(self, samples_uv: ArrayLike) -> list[Decision]:
        """Take (samples, channels) in microvolts, and give a decision for each hop that ends.

        A row of NaN is a lost sample. No result depends on where the chunks end.
        """
        try:
            rows = np.asarray(samples_uv, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"The samples must be an array of numbers: {error}") from error
        if rows.shape == (0,):
            return []
        if rows.shape[1:] != (self._width,):
            raise InputError(
                f"The samples have the shape {rows.shape}. Give (samples, {self._width}); MNE's "
                "arrays need .T, and a factor of 1e6."
            )
        return self._decoder.push(rows[:, self._columns], np.asarray(np.isnan(rows).all(axis=1)))
