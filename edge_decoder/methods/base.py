"""What a decoding method consists of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from edge_decoder.arrays import Flags, Floats, Ints

Parameters = dict[str, list[float]]


@dataclass(frozen=True)
class Stretch:
    """Consecutive hops to learn from."""

    features: Floats
    """Shape (hops, features)."""
    usable: Flags
    labels: Ints
    """The class index of each hop; -1 where nothing may be learned."""


class Extractor(Protocol):
    def feed(self, clean_uv: Floats) -> None: ...

    def features(self) -> Floats:
        """Of the newest window. The array is reused by the next call."""


class Scorer(Protocol):
    def score(self, features: Floats) -> float:
        """Positive for the second class, negative for the first."""

    def reset(self) -> None:
        """Forget earlier hops."""


@dataclass(frozen=True)
class Method:
    name: str
    hop_s: float
    window_s: float
    extractor: Callable[[int, float], Extractor]
    """Takes the number of channels and the rate."""
    fit: Callable[[Sequence[Stretch]], Parameters]
    scorer: Callable[[Mapping[str, Sequence[float]], int], Scorer]
    """Takes the parameters and the number of channels. Raises InputError if they do not fit."""
