"""Enters plans, scores, notes and faults in the chosen patient's course."""

import contextlib
from pathlib import Path

from edge_decoder.bedside.state import StateStore
from edge_decoder.courses.book_file import load_course, save_course
from edge_decoder.courses.items import During, Entered, Item, MovementFault, checked
from edge_decoder.errors import InputError
from edge_decoder.patients.calendar import Calendar
from edge_decoder.patients.profiles import Profile

_MOST_LETTERS = 500


class CourseKeeper:
    """Changes the course of whoever is chosen, on the station's thread. It moves nothing."""

    def __init__(self, calendar: Calendar, state: StateStore) -> None:
        self._calendar, self._state = calendar, state
        self._folder: Path | None = None

    def open(self, folder: Path) -> None:
        """Says what is damaged in this patient's course, and mends it from its other copy."""
        self._folder, loaded = folder, load_course(folder)
        self._state.note_damage("course", loaded.damage)
        if loaded.whole:
            with contextlib.suppress(InputError, OSError):  # the next visit tries again
                save_course(folder, loaded.book)

    def close(self) -> None:
        self._folder = None
        self._state.note_damage("course", [])

    def enter(self, item: Entered | None, corrects: str, patient: Profile) -> None:
        """An item of None withdraws what it corrects."""
        doubtful = self._calendar.is_doubtful(patient.history[-1].began if patient.history else "")
        today = None if doubtful else self._calendar.now().date()
        self._add(checked(item, today) if item else None, doubtful, corrects)

    def note_fault(self, during: During, began: str = "") -> None:
        """Enters the latched fault, if there is one. A failure here must not hide that fault."""
        if not (self._folder and (fault := self._state.now.fault)):
            return
        item = MovementFault(began or self._now(), fault.words[:_MOST_LETTERS], during)
        try:
            self._add(item, self._calendar.is_doubtful())
        except (InputError, OSError) as error:
            words = f"The fault could not be entered in this patient's course. {error}"
            self._state.note_damage("course", [words])
        self._state.note_changed_profile()

    def _add(self, item: Item | None, doubtful: bool, corrects: str = "") -> None:
        assert self._folder
        book = load_course(self._folder).book
        save_course(self._folder, book.with_entered(item, self._now(), doubtful, corrects))

    def _now(self) -> str:
        return self._calendar.now().isoformat(timespec="seconds")
