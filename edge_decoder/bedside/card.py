"""Keeps watch on the card: its room, whether it can be written, and when it was backed up."""

import math
import os
from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.backups.ledger import LEDGER, load_ledger
from edge_decoder.bedside.state import DateState, StateStore
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.patients.calendar import Calendar
from edge_decoder.recordings.space import treatments_that_fit

FEW_TREATMENTS = 30  # a busy ward's week
_EVERY_S = 2.0
_READ_ONLY = (
    "The card cannot be written, so nobody can be treated and nothing can be changed. "
    "A held hand must be freed by hand. Make a backup now, and call an engineer."
)


class CardWatch:
    """Brings the state's figures of the card, and its date, up to date."""

    def __init__(
        self,
        config: Config,
        storage: Path,
        state: StateStore,
        calendar: Calendar,
        clock: Callable[[], float],
    ) -> None:
        self._config, self._storage, self._state = config, storage, state
        self._calendar, self._clock, self._due_s = calendar, clock, -math.inf
        self._ledger_mark: object = ()
        self._backed_up_s: float | None = None

    def look_soon(self) -> None:
        self._due_s = -math.inf

    def step(self) -> bool:
        """Gives whether it was time to look at the card."""
        calendar, offer = self._calendar, self._calendar.offer()
        offered = offer.isoformat(timespec="minutes") if offer else None
        now = calendar.now().isoformat(timespec="minutes")
        self._state.change(date=DateState(now, calendar.is_doubtful(), offered))
        self._state.note_damage("date", calendar.damage)
        if self._clock() < self._due_s:
            return False
        self._due_s = self._clock() + _EVERY_S
        self._read_ledger()
        fit, made_s = self._treatments_that_fit(), self._backed_up_s
        age_s = None if made_s is None else max(calendar.now_s() - made_s, 0.0)
        card = self._state.now.storage
        card = replace(card, treatments=fit, low=fit < FEW_TREATMENTS, backup_age_s=age_s)
        self._state.change(storage=card)
        self._state.note_damage("card", [] if os.access(self._storage, os.W_OK) else [_READ_ONLY])
        return True

    def _treatments_that_fit(self) -> int:
        config = self._config
        try:
            return treatments_that_fit(
                self._storage, config.amplifier, config.limits.longest_treatment_s
            )
        except OSError:
            return 0

    def _read_ledger(self) -> None:
        """It is long, so it is read only when it has changed."""
        try:
            status = (self._storage / LEDGER).stat()
            mark: object = (status.st_ino, status.st_mtime_ns, status.st_size)
        except OSError:
            mark = None
        if mark == self._ledger_mark:
            return
        self._ledger_mark, self._backed_up_s, damage = mark, None, []
        try:
            self._backed_up_s = load_ledger(self._storage).whole_s
        except (InputError, OSError) as error:
            how = "from a newer release" if isinstance(error, NewerFileError) else "damaged"
            damage = [f"The list of backups ({LEDGER}) is {how}, so nothing counts as backed up."]
        self._state.note_damage("ledger", damage)
