"""A model: versioned plain data in one JSON file. docs/formats.md describes it."""

import hashlib
from pathlib import Path
from typing import Annotated, Final, Literal

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from edge_decoder.electrodes import FEWEST_CHANNELS, MOST_CHANNELS
from edge_decoder.errors import InputError
from edge_decoder.files.saving import read_text, save_json
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.scoring import REST
from edge_decoder.trigger.catalogue import RULES
from edge_decoder.trigger.settings import TriggerSettings

VERSION: Final = 2
"""A model that needs nothing of version 2 is still stored as version 1."""
MOST_SOURCES = 50
MOST_CLASSES = 4
CLASS_NAME = r"^[^\W_][\w -]{0,31}\Z"  # safe in a table, a terminal and a recording's notes
_MOST_BYTES = 32_000_000

_Amplitudes = list[Annotated[float, Meta(ge=0, le=1e7)]]


class Levels(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds the signal's usual size at calibration, which the quality checks compare against."""

    muscle_uv: _Amplitudes
    """The muscle band's size on each channel, and then on the common average."""
    rhythm_uv: _Amplitudes
    pair_uv: _Amplitudes
    """The rhythm band's size in the differences of channels 1-0, 2-0, 2-1, 3-0 and so on."""
    anchor_uv: _Amplitudes | UnsetType = UNSET
    """For a method that follows the signal's gain, the sizes that `TrackingConditioner` needs."""

    @classmethod
    def unknown(cls, channels: int) -> "Levels":
        """Return levels with which only the checks that need no calibration apply."""
        pairs = channels * (channels - 1) // 2
        return cls([1e6] * (channels + 1), [0.0] * channels, [0.0] * pairs)


class Validation(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds how the whole calibration did on blocks that came after its training data."""

    accuracy: float
    """The balanced accuracy, from 0 to 1."""
    interval: tuple[float, float]
    """The accuracy's 90 % interval. Its lower end is a one-sided test at 5 %."""
    blocks: int
    attempts: int
    hits: int
    false_starts: int
    rest_s: float
    delay_s: float | None
    chance: float = 0.5
    wrong_starts: int = 0
    """Starts of another class's action than the cued one. They do not count as hits."""
    confused: list[str] = []
    """Two classes, neither of them rest, that were not told apart better than by chance."""
    cues: CueCounts | UnsetType = UNSET
    """What the cued rule did on cues that it had not learned. It needs cues to rest."""

    @property
    def kappa(self) -> float:
        return (self.accuracy - self.chance) / (1 - self.chance)

    @property
    def above_chance(self) -> bool:
        """Whether the model has been shown to work: by its contingency, if that was measured."""
        if self.cues:
            return self.cues.follows_attempts
        return self.interval[0] > self.chance


class StoredExperience(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds `calibration.experience.Experience`, with its arrays as 32-bit floats."""

    counts: bytes
    sums: bytes
    products: bytes
    product_count: Annotated[float, Meta(gt=0)]
    rests: list[bytes]
    attempts: list[bytes]
    to_rest: bool
    checksum: str = ""

    @property
    def true_checksum(self) -> str:
        """A hash of the other fields. One changed digit could teach a model to start at any cue."""
        fields = msgspec.structs.astuple(self)[:-1]
        return hashlib.sha256(msgspec.msgpack.encode(fields)).hexdigest()[:16]


class Memory(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds what a model needs to go on learning, and to go back. No decision depends on it."""

    experience: StoredExperience
    sources: list[str]
    """The signatures of the latest recordings that it has learned from."""
    earlier: StoredExperience | None = None
    """The experience from before the latest learning."""


class StoredModel(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Holds all that a calibration produced, exactly as the model's file stores it."""

    format: Literal["edge-decoder model"] = "edge-decoder model"
    version: Literal[1, 2] = 1
    method: str
    channels: Annotated[list[str], Meta(min_length=FEWEST_CHANNELS, max_length=MOST_CHANNELS)]
    rate_hz: float
    """The calibration's sampling rate. The model serves any rate."""
    classes: Annotated[
        dict[Annotated[str, Meta(pattern=CLASS_NAME)], list[str]],
        Meta(min_length=2, max_length=MOST_CLASSES),
    ]
    """Each class's event codes. Negative scores mean the first class, which is rest if any is."""
    validation: Validation | None
    """None if the recordings were too short, or not mixed enough, to validate."""
    trigger: TriggerSettings | None
    """None without a rest class."""
    levels: Levels
    parameters: dict[str, list[float]]
    hum_uv: Annotated[float, Meta(ge=0, le=1e14)] = 0.0
    """The mains hum that its calibration tolerated. A replay does too; a treatment does not."""
    memory: Memory | UnsetType = UNSET

    def __post_init__(self) -> None:
        channels = len(self.channels)
        lengths = [len(level) for level in msgspec.structs.astuple(self.levels)[:3]]
        if lengths != [channels + 1, channels, channels * (channels - 1) // 2]:
            raise ValueError("the levels do not match the channels")
        if REST in list(self.classes)[1:] or (self.trigger and REST not in self.classes):
            raise ValueError("rest must be the first class")
        if self.trigger and self.trigger.rule not in RULES:
            raise ValueError(f"this release has no decision rule called {self.trigger.rule!r:.40}")

    @property
    def learns(self) -> bool:
        """Whether it can go on learning from later runs."""
        return bool(self.memory and self.trigger and self.trigger.cued)

    @property
    def fingerprint(self) -> str:
        """A hash of the parts that decide, which a change of the file's layout leaves alone."""
        core = (self.method, self.channels, self.trigger, self.levels, self.parameters)
        return hashlib.sha256(msgspec.json.encode(core, order="sorted")).hexdigest()[:16]


class _Envelope(Struct):
    format: Literal["edge-decoder model"]
    version: int


def save_model(model: StoredModel, path: Path) -> None:
    save_json(model, path)


def load_model(path: Path) -> StoredModel:
    return decode_model(read_text(path, "model", _MOST_BYTES), path)


def decode_model(text: str, path: Path) -> StoredModel:
    """`path` only names the file in an error."""
    try:
        version = msgspec.json.decode(text, type=_Envelope).version
        if version > VERSION:
            raise InputError(
                f"{path} is a version {version} model, from a newer release; this one reads up to "
                f"version {VERSION}. Upgrade edge-decoder, or calibrate again."
            )
        return msgspec.json.decode(text, type=StoredModel)
    except (msgspec.DecodeError, RecursionError) as error:
        if "edge-decoder model" not in text:
            raise InputError(
                f"{path} is not an edge-decoder model. Make one with `edge-decoder calibrate`."
            ) from error
        cause = "it holds NaN" if "NaN" in text else error
        raise InputError(f"The model {path} is damaged: {cause}. Calibrate again.") from error
