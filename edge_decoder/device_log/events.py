"""Notes the device's own events in its log, on a thread of their own.

So neither a stop nor the release of a hand ever waits for the card.
"""

import contextlib
import logging
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import SIDES, Config
from edge_decoder.device_log.changes import note_changes
from edge_decoder.device_log.entries import EntryKind, LogEntry, storable
from edge_decoder.device_log.picture import FaultPicture
from edge_decoder.device_log.privacy import HIDDEN, name_hider, without_paths
from edge_decoder.device_log.reading import newest, read_rows
from edge_decoder.device_log.release import this_release
from edge_decoder.device_log.writing import DeviceLog
from edge_decoder.errors import InputError
from edge_decoder.patients.calendar import Calendar

MOST_WAITING = 100
PATIENCE_S = 5.0
_FOUND = "It was found afterwards, so its own time is unknown."

_log = logging.getLogger(__name__)


class EventLog:
    """Takes events from any thread without waiting, and stores them in their order."""

    def __init__(self, storage: Path, calendar: Calendar | None = None) -> None:
        self._writer = DeviceLog(storage, calendar)
        self.folder = self._writer.folder
        self.failed = False
        """Whether the latest event could not be stored."""
        self.stop_check: LogEntry | None = None
        """The latest check that this process has made, even if it could not be stored."""
        self._waiting: deque[Callable[[], object]] = deque()
        self._changed = threading.Condition()

    def note_setup(self, config: Config, latched: Reason | None) -> None:
        """Notes a latched fault that the log lacks, and any new release or configuration."""
        if latched:
            self._later(partial(self._store_if_unknown, latched))
        self._later(lambda: note_changes(self._writer, config, this_release()))

    def note_start(self) -> None:
        self._later(self._store_start)

    def note_shutdown(self, who: str) -> None:
        words = "The device was shut down." if who else "The service was ended."
        self._later(partial(self._writer.add, self._writer.entry(EntryKind.SHUTDOWN, words, who)))

    def note_fault(
        self, fault: Reason, latched: bool, picture: Callable[[], FaultPicture | None]
    ) -> None:
        """The entry is stored before `picture` is called, which may wait for the last seconds."""
        entry = self._writer.entry(EntryKind.FAULT, "", cause=fault.cause, latched=latched)
        self._later(partial(self._store_fault, entry, fault, picture))

    def note_cleared(self, fault: Reason, who: str) -> None:
        entry = self._writer.entry(EntryKind.CLEARED, "", who, cause=fault.cause)
        self._later(partial(self._store_if_unknown, fault))
        self._later(lambda: self._writer.add(replace(entry, words=self._words(fault))))

    def note_stop_check(self, passed: bool | None, words: str, who: str) -> None:
        """`passed` is None for a check that was given up."""
        entry = self._writer.entry(EntryKind.STOP_CHECK, words, who, passed=passed)
        self.stop_check = entry
        self._later(partial(self._writer.add, entry))

    def settle(self, patience_s: float = PATIENCE_S) -> bool:
        """Waits for the card. It says whether the latest event has been stored."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting, patience_s) and not self.failed

    def _later(self, store: Callable[[], object]) -> None:
        with self._changed:
            if len(self._waiting) >= MOST_WAITING:
                self.failed = True
                return
            self._waiting.append(store)
            if len(self._waiting) == 1:
                threading.Thread(target=self._work, name="log", daemon=True).start()

    def _work(self) -> None:
        while True:
            try:
                self.failed = not self._waiting[0]()
            except Exception as error:
                self.failed = True
                if not isinstance(error, InputError | OSError):
                    _log.error("The device's log failed.", exc_info=error)
            with self._changed:
                self._waiting.popleft()
                if not self._waiting:
                    self._changed.notify_all()
                    return

    def _store_start(self) -> str | None:
        words = f"The service started, with release {this_release()}."
        last = newest(self.folder, EntryKind.START, EntryKind.SHUTDOWN)
        if last and last.kind == EntryKind.START:
            words += " It had been cut off, by a loss of power or a crash."
        return self._writer.add(self._writer.entry(EntryKind.START, words))

    def _store_fault(
        self, entry: LogEntry, fault: Reason, picture: Callable[[], FaultPicture | None]
    ) -> str | None:
        key = self._writer.add(replace(entry, words=self._words(fault)))
        if key and (taken := picture()):
            hide = self._hider() if taken.remarks else str
            remarks = [(at_s, hide(words)) for at_s, words in taken.remarks]
            self.folder.add_picture(key, replace(taken, remarks=remarks))
        return key

    def _store_if_unknown(self, fault: Reason) -> object:
        """A power cut leaves a fault in the latch that no process was left to note."""
        for key in self.folder.keys(EntryKind.FAULT, EntryKind.CLEARED):
            last = next((row.entry for row in read_rows(self.folder, [key])), None)
            if last and last.latched and last.cause == fault.cause:
                return True
            if not last or last.latched or last.kind == EntryKind.CLEARED:
                break
        words = f"{self._words(fault)} {_FOUND}"
        entry = self._writer.entry(EntryKind.FAULT, words, cause=fault.cause, latched=True)
        return self._writer.add(entry)

    def _words(self, fault: Reason) -> str:
        fixed = [fault.cause.words.format(side) for side in SIDES]
        if fault.cause is not Cause.REPORTED and fault.words in fixed:
            return fault.words
        return self._hider()(fault.words)

    def _hider(self) -> Callable[[str], str]:
        """Names are hidden as they are stored, since a deleted patient's is known no more."""
        with contextlib.suppress(OSError):
            hide_names = name_hider([self.folder.storage])
            return lambda text: hide_names(without_paths(storable(text)))
        return lambda _: HIDDEN
