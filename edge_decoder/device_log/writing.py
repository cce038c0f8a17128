"""Writes the log. A log that cannot be written raises nothing, and so stands in nobody's way."""

from pathlib import Path
from typing import Any

from edge_decoder.device_log.entries import EntryKind, LogEntry, storable
from edge_decoder.device_log.folder import LogFolder
from edge_decoder.errors import InputError
from edge_decoder.patients.calendar import Calendar

UNWRITTEN = "The device's log could not be written. The card may be full or read-only."


class DeviceLog:
    """Adds entries to the log in a storage folder. Any process may, at any time.

    Each call waits for the card, and says whether its entry was stored. If not, show `UNWRITTEN`.
    """

    def __init__(self, storage: Path, calendar: Calendar | None = None) -> None:
        self.folder, self._calendar = LogFolder(storage), calendar

    def note_acceptance(self, passed: bool, emulated: bool, summary: str, who: str) -> bool:
        """`summary` is a sentence such as "17 of 18 checks passed."."""
        what = "An acceptance on the emulated rig" if emulated else "The acceptance"
        words = f"{what} {'passed' if passed else 'did not pass'}. {summary}"
        if emulated:
            words += " It says nothing of this device's wiring."
        return bool(self.add(self.entry(EntryKind.ACCEPTANCE, words, who=who, passed=passed)))

    def note_unblinding(self, study: str, code: str, who: str) -> bool:
        """`code` is the participant's, or empty for the whole study. No name or arm goes in."""
        whom = f"Participant {code} of study {study}" if code else f"The whole of study {study}"
        return bool(self.add(self.entry(EntryKind.UNBLINDING, f"{whom} was unblinded.", who=who)))

    def entry(self, kind: EntryKind, words: str, who: str = "", **fields: Any) -> LogEntry:
        """Makes an entry that is dated now, and does not store it."""
        calendar = self._calendar or Calendar(self.folder.storage)
        return LogEntry(
            kind=kind,
            date=calendar.now().isoformat(timespec="seconds"),
            date_doubtful=calendar.is_doubtful(),
            words=storable(words),
            who=storable(who),
            **fields,
        )

    def add(self, entry: LogEntry) -> str | None:
        """Gives the entry's key, or None if it could not be stored."""
        try:
            self.folder.storage.mkdir(parents=True, exist_ok=True)
            return self.folder.add_entry(entry.kind, entry)
        except (InputError, OSError):
            return None
