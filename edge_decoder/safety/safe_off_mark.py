"""Lets `safe-off` reach a treatment that is between two runs, and so has no guard to signal."""

import contextlib
from pathlib import Path

_MARK = "safe-off.txt"


def leave_mark(folder: Path) -> None:
    """A card that refuses this refuses the latch too, so no run could follow."""
    with contextlib.suppress(OSError):
        (folder / _MARK).unlink(missing_ok=True)  # it may be another user's
        (folder / _MARK).touch()


def latest_mark(folder: Path) -> int | None:
    """Give a number that changes whenever `safe-off` has been run."""
    try:
        return (folder / _MARK).stat().st_mtime_ns
    except OSError:
        return None
