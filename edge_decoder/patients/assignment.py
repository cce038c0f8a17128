"""Whom the start button may treat with no console, and until when.

A Pi has no clock that runs while it is off, so time is not the only bound: treatments and
restarts are counted too.
"""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json, save_json, sync_folder


class Assignment(Struct, frozen=True, kw_only=True):
    """Holds whom the start button may treat, with what, and for how long."""

    version: Literal[1] = 1
    patient: str
    protocol: str
    from_s: float
    until_s: float
    treatments: int
    restarts: int


class Assignments:
    """Keeps the one assignment on disk. Making an instance counts as a restart."""

    def __init__(
        self,
        folder: Path,
        wall: Callable[[], float] = time.time,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self._path, self._wall, self._steady = folder / "assignment.json", wall, steady
        self._held: Assignment | None = None
        self._until_s = 0.0
        with contextlib.suppress(InputError):  # one that cannot be read or counted is none
            found = load_json(self._path, Assignment, "assignment")
            self._keep(replace(found, restarts=found.restarts - 1))

    def assign(self, patient: str, protocol: str, treatments: int, hours: float) -> None:
        now_s = self._wall()
        self._keep(
            Assignment(
                patient=patient,
                protocol=protocol,
                from_s=now_s,
                until_s=now_s + 3600 * hours,
                treatments=treatments,
                restarts=treatments,
            )
        )

    def current(self) -> Assignment | None:
        held = self._held
        if held and not (self.left_s() > 0 and held.treatments > 0 and held.restarts >= 0):
            self.end()
        return self._held

    def left_s(self) -> float:
        """None are left once the clock has been put back before its beginning."""
        held, now_s = self._held, self._wall()
        if not held or now_s < held.from_s:
            return 0.0
        return min(held.until_s - now_s, self._until_s - self._steady())

    def use(self) -> None:
        if self._held:
            self._held = replace(self._held, treatments=self._held.treatments - 1)
            save_json(self._held, self._path)

    def end(self) -> None:
        self._held = None
        self._path.unlink(missing_ok=True)
        sync_folder(self._path.parent)

    def _keep(self, assignment: Assignment) -> None:
        save_json(assignment, self._path)
        self._held = assignment
        self._until_s = self._steady() + assignment.until_s - self._wall()
