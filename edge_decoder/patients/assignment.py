"""Whom the start button may treat with no console, and until when.

A Pi has no clock that runs while it is off, so time is not the only bound: treatments and
restarts are counted too.
"""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.files.saving import load_json, save_json, sync_folder

_CLOCK_SLACK_S = 3600.0  # a Pi starts with the time that it last stored, which it does hourly
_ENDED = "The start button's assignment has ended, because {}. Assign it again if it is needed."
_NEWER = (
    "The start button's assignment is from a newer release, so the button treats nobody. "
    "An engineer must upgrade edge-decoder, or remove assignment.json."
)


class Assignment(Struct, frozen=True, kw_only=True):
    """Holds whom the start button may treat, with what, and for how long."""

    version: Literal[1] = 1
    patient: str
    protocol: str
    from_s: float
    until_s: float
    treatments: int
    restarts: int
    own_protocol: bool = False
    """Whether that is an engineer's file, for which no shipped one of its name may stand in."""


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
        self._is_newer = False
        self.why_ended = ""
        """A sentence for the therapist, if it has ended in a way that they would not expect."""
        if os.path.lexists(self._path):
            self._take_up_again()

    def assign(
        self, patient: str, protocol: str, treatments: int, hours: float, own_protocol: bool = False
    ) -> None:
        if self._is_newer:
            raise InputError(_NEWER)
        now_s = self._wall()
        self._keep(
            Assignment(
                patient=patient,
                protocol=protocol,
                from_s=now_s,
                until_s=now_s + 3600 * hours,
                treatments=treatments,
                restarts=treatments,
                own_protocol=own_protocol,
            )
        )
        self.why_ended = ""

    def current(self) -> Assignment | None:
        if held := self._held:
            if held.treatments <= 0:
                self.end()
            elif held.restarts < 0:
                self.end("the device was restarted too often")
            elif self._wall() < held.from_s - _CLOCK_SLACK_S:
                self.end("the device's clock has gone back")
            elif self.left_s() <= 0:
                self.end("its hours are over")
        return self._held

    def left_s(self) -> float:
        if not (held := self._held):
            return 0.0
        return min(held.until_s - self._wall(), self._until_s - self._steady())

    def use(self) -> None:
        if self._held:
            self._held = replace(self._held, treatments=self._held.treatments - 1)
            save_json(self._held, self._path)

    def end(self, because: str = "") -> None:
        """`because` is a clause, for an end that the therapist has not asked for."""
        if self._is_newer or not self._held:
            return
        self._held, self.why_ended = None, _ENDED.format(because) if because else ""
        self._path.unlink(missing_ok=True)
        sync_folder(self._path.parent)

    def _take_up_again(self) -> None:
        try:
            found = load_json(self._path, Assignment, "assignment")
        except NewerFileError:
            self._is_newer, self.why_ended = True, _NEWER
            return
        except InputError:
            self.why_ended = _ENDED.format("its file, assignment.json, is damaged")
            return
        try:
            self._keep(replace(found, restarts=found.restarts - 1))
        except InputError:  # a restart that cannot be counted would lift that bound
            try:
                self._path.unlink()  # or it would come back after others have used the machine
                self.why_ended = _ENDED.format("the card cannot be written")
            except OSError:
                self.why_ended = "The start button treats nobody while the card cannot be written."

    def _keep(self, assignment: Assignment) -> None:
        save_json(assignment, self._path)
        self._held = assignment
        self._until_s = self._steady() + assignment.until_s - max(self._wall(), assignment.from_s)
