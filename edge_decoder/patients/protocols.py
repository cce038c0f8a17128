"""Finds the protocols: those that ship, and an engineer's own, which replace any of one name."""

from pathlib import Path

import msgspec

from edge_decoder.config.file import read_toml
from edge_decoder.errors import InputError
from edge_decoder.therapy import protocol
from edge_decoder.therapy.protocol import Protocol
from firmware_bridge.actuators.patterns import PATTERNS

SHIPPED = Path(protocol.__file__).with_name("protocols")


def load_protocols(own_folder: Path) -> dict[str, Protocol]:
    paths = {
        path.stem: path
        for folder in (SHIPPED, own_folder)
        for path in folder.glob("*.[tT][oO][mM][lL]")
        if not path.name.startswith(".")
    }
    return {name: load_protocol(paths[name]) for name in sorted(paths)}


def load_protocol(path: Path) -> Protocol:
    tables = read_toml(path, "protocol")
    if isinstance(version := tables.get("version"), int) and version > 1:
        raise InputError(f"{path} is from a newer release. Upgrade edge-decoder.")
    try:
        found = msgspec.convert(tables | {"name": path.stem}, Protocol)
    except msgspec.ValidationError as error:
        raise InputError(f"The protocol {path} is wrong: {error}.") from error
    for step in (step for part in found.parts for step in part.steps):
        if step.pattern not in PATTERNS:
            raise InputError(
                f"The protocol {path} has no pattern {step.pattern!r} to use. "
                f"Choose from: {', '.join(PATTERNS)}."
            )
    return found
