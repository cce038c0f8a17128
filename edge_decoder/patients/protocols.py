"""Finds the protocols: those that ship, and an engineer's own, which replace any of one name."""

import os
from pathlib import Path

import msgspec

from edge_decoder.config.file import read_toml
from edge_decoder.errors import InputError
from edge_decoder.therapy import protocol
from edge_decoder.therapy.moved_by import PASSIVE
from edge_decoder.therapy.movement.catalogue import POLICIES
from edge_decoder.therapy.protocol import Protocol
from firmware_bridge.actuators.patterns import PATTERNS

SHIPPED = Path(protocol.__file__).with_name("protocols")


def load_protocols(own_folder: Path, spoilt: dict[str, str] | None = None) -> dict[str, Protocol]:
    """Given `spoilt`, it notes there by name why an own file is unusable, and goes on without."""
    found = {}
    for name, path in sorted(_paths(own_folder).items()):
        try:
            found[name] = load_protocol(path)
        except InputError as error:
            if spoilt is None or path.parent == SHIPPED:
                raise
            spoilt[name] = str(error)
            if (shipped := SHIPPED / f"{name}.toml").exists():
                found[name] = load_protocol(shipped)
    return found


def find_protocol(name: str, own_folder: Path) -> Protocol:
    """`name` is one that the console offers, or the path of a file."""
    paths = _paths(own_folder)
    if name in paths:
        return load_protocol(paths[name])
    if not os.path.isfile(name):
        raise InputError(
            f"There is no protocol {name!r}. Name a file, or one of: {', '.join(sorted(paths))}."
        )
    return load_protocol(Path(name))


def is_own(name: str, own_folder: Path) -> bool:
    path = _paths(own_folder).get(name)
    return path is not None and path.parent != SHIPPED


def _paths(own_folder: Path) -> dict[str, Path]:
    return {
        path.stem: path
        for folder in (SHIPPED, own_folder)
        for path in folder.glob("*.[tT][oO][mM][lL]")
        if not path.name.startswith(".")
    }


def load_protocol(path: Path) -> Protocol:
    if any("\ud800" <= letter <= "\udfff" for letter in path.stem):
        raise InputError(f"The name of the protocol {str(path)!r} is not UTF-8. Rename its file.")
    tables = read_toml(path, "protocol")
    if isinstance(version := tables.get("version"), int) and version > 1:
        raise InputError(f"{path} is from a newer release. Upgrade edge-decoder.")
    try:
        found = msgspec.convert(tables | {"name": path.stem}, Protocol)
    except msgspec.ValidationError as error:
        raise InputError(f"The protocol {path} is wrong: {error}.") from error
    if found.movement not in (movements := [*POLICIES, PASSIVE]):
        raise InputError(
            f"The protocol {path} has no movement {found.movement!r} to use. "
            f"Choose from: {', '.join(movements)}."
        )
    for step in (step for part in found.parts for step in part.steps):
        if step.pattern not in PATTERNS:
            raise InputError(
                f"The protocol {path} has no pattern {step.pattern!r} to use. "
                f"Choose from: {', '.join(PATTERNS)}."
            )
    return found
