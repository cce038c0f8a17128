"""Reads what the system says of itself under `root`. What it will not say comes back empty."""

import re
import subprocess
from pathlib import Path


def file_text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def program_output(root: Path, name: str, *arguments: str) -> str:
    command = [str(root / "usr/bin" / name), *arguments]
    try:
        done = subprocess.run(command, capture_output=True, timeout=5, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace")


def pi_model(root: Path) -> int | None:
    """Give the model whose processor this Pi has: 4 for a Pi 400, and 3 for a Zero 2."""
    name = file_text(root / "proc/device-tree/model").replace("Zero 2", "3")
    found = re.match(r"Raspberry Pi (?:Compute Module )?(\d)", name)
    return int(found[1]) if found else None
