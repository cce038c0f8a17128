"""What kind of system this is, and whether the product can run on it."""

import re
from pathlib import Path
from typing import NamedTuple

from .system import InstallError, System

BOOT_CONFIG = Path("/boot/firmware/config.txt")
PYTHONS = {"trixie": "3.13", "bookworm": "3.11"}
"""Each release of Raspberry Pi OS that is served, newest first."""

_FLASH = "Flash Raspberry Pi OS Lite (64-bit)."
_AARCH64 = 183
# Every release has this word in its guard's command line, wherever the guard's module is.
_GUARD_MARK = "edge_decoder.service.guard_process"
_MODELS = (
    (r"Raspberry Pi (5|Compute Module 5)", 5),
    (r"Raspberry Pi (4|Compute Module 4)", 4),
    (r"Raspberry Pi (3|Compute Module 3|Zero 2)", 3),
)


class Machine(NamedTuple):
    """Says which model of Pi this is, and which release of its operating system it runs."""

    pi: int
    suite: str


def examine(system: System, pi: int | None) -> Machine:
    """`pi` stands in for a model that the firmware does not name."""
    # Not uname: 32-bit Raspberry Pi OS runs a 64-bit kernel on a Pi 4 or 5.
    with system.at("/bin/sh").open("rb") as program:
        header = program.read(20)
    if header[4:5] == b"\x01":
        raise InstallError(
            f"This is a 32-bit system, and numba is built only for 64-bit ones. {_FLASH}"
        )
    if int.from_bytes(header[18:20], "little") != _AARCH64:
        raise InstallError(
            "This is not a 64-bit ARM system. Run the installer on the Raspberry Pi; "
            "here, `make bundle` builds what to take there."
        )
    found = re.search(r'^VERSION_CODENAME="?(\w+)', system.read("/etc/os-release"), re.MULTILINE)
    suite = found[1] if found else "an unknown system"
    if suite not in PYTHONS:
        raise InstallError(f"This is {suite}, and not {' or '.join(PYTHONS)}. {_FLASH}")
    model = system.read("/proc/device-tree/model").strip("\0\n") or "This computer"
    pi = pi or next((number for pattern, number in _MODELS if re.match(pattern, model)), None)
    if pi is None:
        raise InstallError(f"{model} is no Raspberry Pi 3, 4 or 5. If it is like one, give --pi.")
    if not system.at(BOOT_CONFIG).is_file():
        raise InstallError(f"{BOOT_CONFIG} is missing. Mount the card's boot partition there.")
    if not system.at("/run/systemd/system").is_dir():
        raise InstallError("systemd is not running. Run the installer on the booted Pi.")
    return Machine(pi, suite)


def refuse_while_treating(system: System) -> None:
    for process in system.at("/proc").glob("[0-9]*"):
        words = system.read(f"/proc/{process.name}/cmdline").split("\0")
        if _GUARD_MARK in words:
            raise InstallError("A treatment is running. Finish it, and run this again.")
