"""What a study's owner decides once. docs/studies.md describes the file."""

import os
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from edge_decoder.config.file import read_toml
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Sensitivity
from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.study.blindable import refuse_unblindable
from edge_decoder.therapy.protocol import TASKS, Protocol, Task

CHECK = "check"
"""The name under which the start button and the console ask for the short check."""

# These are safe in a table, a spreadsheet and a terminal.
Label = Annotated[str, Meta(pattern=r"\A[^\W_][\w +.-]{0,31}\Z")]
_Factor = Annotated[str, Meta(pattern=r"\A[a-z][a-z0-9_]{0,23}\Z")]
_Levels = Annotated[list[Label], Meta(min_length=2, max_length=6)]
_BlockSize = Annotated[int, Meta(ge=2, le=48)]


class StudyArm(Struct, frozen=True, forbid_unknown_fields=True):
    """Describes one arm, and its share of each block."""

    name: Label
    treatment: Literal["real", "sham"]
    ratio: Annotated[int, Meta(ge=1, le=4)] = 1


class LockedSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds what the therapist may not choose freely for an enrolled patient."""

    sensitivity: Sensitivity = 0
    """It is always locked, because its effect would tell the arms apart."""
    limbs: Annotated[tuple[Task, ...], Meta(min_length=1, max_length=3)] = TASKS
    minutes: Annotated[float, Meta(gt=0, le=480)] | None = None
    """The longest treatment. The therapist may set a shorter one."""
    hemisphere: Literal["both", "injured", "other"] | None = None


class _Design(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    version: Literal[1]
    name: Label
    sites: Annotated[int, Meta(ge=1, le=99)] = 1
    arms: Annotated[list[StudyArm], Meta(min_length=2, max_length=6)]
    block_sizes: Annotated[list[_BlockSize], Meta(min_length=1, max_length=6)]
    strata: Annotated[dict[_Factor, _Levels], Meta(max_length=3)] = {}
    locked: LockedSettings = LockedSettings()

    def __post_init__(self) -> None:
        if len({arm.name.casefold() for arm in self.arms}) < len(self.arms):
            raise ValueError("two arms have the same name")
        if any(len(set(levels)) < len(levels) for levels in self.strata.values()):
            raise ValueError("a factor of the strata has the same level twice")
        if any(size % self.smallest_block for size in self.block_sizes):
            raise ValueError(
                f"each of block_sizes must be a multiple of {self.smallest_block}, "
                "the sum of the arms' ratios"
            )

    @property
    def smallest_block(self) -> int:
        return sum(arm.ratio for arm in self.arms)


class _WrittenDefinition(_Design, frozen=True, kw_only=True):
    protocol: str = "treatment"
    calibration: str = "calibration"
    check: str = CHECK


class Definition(_Design, frozen=True, kw_only=True):
    """Holds a study's design with its protocols in full, so that every site runs the same."""

    protocols: dict[str, Protocol]


def read_definition(path: Path) -> Definition:
    tables = read_toml(path, "study's definition")
    if isinstance(version := tables.get("version"), int) and version > 1:
        raise InputError(f"{path} is from a newer release. Upgrade edge-decoder.")
    try:
        written = msgspec.convert(tables, _WrittenDefinition)
    except msgspec.ValidationError as error:
        hint = " Begin a name with a letter or a digit, and keep it short and plain."
        raise InputError(
            f"The definition {path} is wrong: {error}.{hint if 'regex' in str(error) else ''}"
        ) from error
    treatment = _protocol(written.protocol, "treatment", path)
    refuse_unblindable(treatment, written.locked.limbs[:1])
    calibration = _protocol(written.calibration, "calibration", path)
    if calibration.method != "auto" or not calibration.has_cues_to_rest:
        raise InputError(
            f"The models of the protocol {calibration.name} cannot serve a sham arm. "
            'Name a calibration with cues to rest, and with the method "auto".'
        )
    check = msgspec.structs.replace(_protocol(written.check, CHECK, path), name=CHECK)
    protocols = {each.name: each for each in (treatment, calibration, check)}
    if len(protocols) < 3 or "passive" in protocols:
        raise InputError(f"Give each protocol of {path} a file name of its own, and not passive.")
    if not any(all(p.suits([limb]) for p in protocols.values()) for limb in written.locked.limbs):
        raise InputError(f"None of locked.limbs in {path} suits all its protocols. Change either.")
    design = {name: getattr(written, name) for name in _Design.__struct_fields__}
    return Definition(**design, protocols=protocols)


def _protocol(name: str, purpose: str, definition: Path) -> Protocol:
    """`name` is that of a shipped protocol, or a path from the definition's folder."""
    shipped = {path.stem: path for path in SHIPPED.glob("*.toml")}
    path = shipped.get(name, definition.parent / name)
    if not os.path.isfile(path):
        raise InputError(
            f"There is no protocol {name[:60]!r}. In {definition}, name a file beside it, "
            f"or one of: {', '.join(sorted(shipped))}."
        )
    protocol = load_protocol(path)
    if protocol.purpose != purpose:
        raise InputError(f"The protocol {name} is no {purpose}. Name another in {definition}.")
    return protocol
