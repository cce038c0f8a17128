"""What a decoding method consists of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from edge_decoder.arrays import Flags, Floats, Ints
from edge_decoder.errors import InputError
from edge_decoder.therapy.scoring import REST
from edge_decoder.trigger.fit import USUAL_START, SharedStart
from edge_decoder.trigger.settings import SELF_PACED

Parameters = dict[str, list[float]]
Stored = Mapping[str, Sequence[float]]

WINDOWS_PER_TRIAL = 3
"""The most that adaptation takes from one cued block."""


@dataclass(frozen=True)
class TrainingHops:
    """Holds consecutive hops to learn from, with their features and their labels."""

    features: Floats
    """Shape (hops, features)."""
    usable: Flags
    labels: Ints
    """The class index of each hop; -1 where nothing may be learned."""
    times_s: Floats
    blocks: Sequence[slice]
    """The hops of each block that can have a label."""
    cues_s: Sequence[float]
    """When each block began."""


@dataclass(frozen=True)
class Task:
    """Holds what a method is to tell apart, on which electrodes, and any outside data for it."""

    channels: Sequence[str]
    classes: Sequence[str]
    """Rest, if there is one, comes first."""
    prior: Sequence[TrainingHops] = ()
    donors: Sequence[TrainingHops] = ()
    level: int | None = None
    """The level of co-adaptation for `cspp`, if the user has chosen one."""

    @property
    def has_rest(self) -> bool:
        return self.classes[0] == REST


class Extractor:
    """Turns cleaned samples into one vector of features for each hop."""

    def feed(self, clean_uv: Floats) -> None:
        raise NotImplementedError

    def forget(self) -> None:
        """Drop what has been fed, because it is damaged.

        An extractor with a window of fixed length recovers by itself, and need do nothing.
        """

    def features(self) -> Floats:
        """Return this hop's features. Call it once a hop; the next call reuses the array."""
        raise NotImplementedError


class Scorer:
    """Turns each hop's features into a score, and may go on learning from cued trials."""

    choice = 1
    """The class that the latest score set against the first."""
    warning = ""
    """Why no movement may start after the latest score; otherwise empty."""

    def score(self, features: Floats) -> float:
        """Return about -1 for the first class, and about +1 for the class `choice`."""
        raise NotImplementedError

    def reset(self) -> None:
        """Forget earlier hops."""

    def learn(self, windows: Floats, label: int) -> None:
        """Adapt to one trial, given as the features of up to WINDOWS_PER_TRIAL hops."""

    def adapted(self) -> Parameters:
        """The parameters that learning has changed."""
        return {}

    def _best(self, scores: Floats) -> float:
        """Choose among the scores of the classes after the first, and return the highest."""
        self.choice = 1 + int(scores.argmax()) if len(scores) > 1 else 1
        return float(scores[self.choice - 1])


@dataclass(frozen=True)
class Method:
    """Describes a decoding method: its timing, its extractor, its fit and its scorer."""

    name: str
    hop_s: float
    window_s: float
    extractor: Callable[[Task, float], Extractor]
    """Builds the extractor for a task and a sampling rate."""
    fit: Callable[[Sequence[TrainingHops], Task], Parameters]
    scorer: Callable[[Stored, Task], Scorer]
    """Raises InputError if the parameters do not fit."""
    most_classes: int = 2
    takes: tuple[str, ...] = ()
    """The kinds of outside recording that it can use: "prior", "donor", or both."""
    adapts: bool = False
    """Its scorer goes on learning from the cues of a run."""
    learns_from_s: float = 1.0
    """How long after each cue the hops that it is fitted on begin."""
    shared_trigger: bool = True
    """Its trigger starts from the threshold that serves most people, and follows the rest level."""
    shared_start: SharedStart = USUAL_START
    """The numbers that such a trigger starts from."""
    follows_gain: bool = False
    """Its signal is corrected for slow changes of size, and checked for those beyond correction."""
    describe: Callable[[Stored, Task], str] = lambda *_: ""
    """What the fit chose, in a sentence."""
    rule: str = SELF_PACED
    """The decision rule that its models get, by its name in `trigger.catalogue.RULES`."""
    cued: bool = False
    """Its features begin with the pair powers, so a model with rest gets the cued part as well."""


def stored(parameters: Stored, name: str, *shape: int) -> Floats:
    """Return a copy of one stored parameter in this shape, of which one length may be -1."""
    try:
        return np.array(parameters[name], np.float64).reshape(shape)
    except (KeyError, ValueError) as error:
        raise damaged() from error


def damaged() -> InputError:
    return InputError("The model's parameters are damaged. Calibrate again.")


def flat(**arrays: Floats | Ints | Sequence[float]) -> Parameters:
    return {name: np.ravel(array).astype(float).tolist() for name, array in arrays.items()}
