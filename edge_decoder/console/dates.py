"""What day it is for each tablet. A tablet judges a certificate by its own clock, not the Pi's."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from edge_decoder.console.authority import DAYS_AFTER
from edge_decoder.console.kept import KeptFile
from edge_decoder.console.pairing import MOST_TABLETS
from edge_decoder.errors import InputError

DAY_S = 86400
_NEAR_DAYS = 30


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days


_FIRST, _LAST = day_number(date(2020, 1, 1)), day_number(date(2097, 1, 1))
_GUESS = day_number(date(2026, 12, 1))  # when this was written, for a clock that was never set


class _Told(Struct):
    day: Annotated[int, Meta(ge=_FIRST, le=_LAST)]
    agreed: bool
    """Whether the Pi's clock said the same."""


class _Dates(Struct):
    version: Literal[1]
    tablets: dict[str, _Told]


class TabletDates:
    """Remembers the date by address, so that a tablet with a wrong date misleads no other."""

    def __init__(self, path: Path, wall: Callable[[], float]) -> None:
        self._wall = wall
        self.file = KeptFile(
            path,
            _Dates,
            "note of the tablets' dates",
            "Open the console on a paired tablet, with http:// if https:// gives a warning.",
        )
        stored = self.file.load()
        self._paired = stored.tablets if stored else {}
        self._strangers: dict[str, _Told] = {}
        self._unstored = False

    def tell(self, address: str, date_s: float, paired: bool) -> None:
        if address in ("127.0.0.1", "::1") and abs(date_s - self._wall()) < DAY_S:
            return  # The device's own screen only repeats the Pi's clock.
        if not _FIRST * DAY_S <= date_s <= _LAST * DAY_S:
            raise InputError("This tablet's date is wrong. Set it in the tablet's settings.")
        day = int(date_s // DAY_S)
        told = _Told(day, abs(day - self._own_day()) < _NEAR_DAYS)
        self._strangers = _without(self._strangers, address)
        if not paired:
            self._strangers = self._strangers | {address: told}
        elif self._paired.get(address) != told:
            self._paired, self._unstored = _without(self._paired, address) | {address: told}, True

    def store(self) -> None:
        """Writes once a day for each tablet at most. It may wait for the card."""
        if self._unstored or self.file.damage or not self.file.exists:
            self._unstored = not self.file.save(_Dates(1, self._paired))

    def latest(self) -> int | None:
        """The day that a paired tablet told last."""
        return next((told.day for told in reversed(self._paired.values())), None)

    def day_for(self, address: str) -> int:
        known, own = self._paired | self._strangers, self._own_day()
        told = known.get(address) or next(reversed(self._paired.values()), None)
        # A clock that was right is believed once the day that was told is too old to serve.
        if told and not (told.agreed and told.day + DAYS_AFTER - _NEAR_DAYS < own <= _LAST):
            return told.day
        return own if _FIRST <= own <= _LAST else _GUESS

    def _own_day(self) -> int:
        return int(self._wall() // DAY_S)


def _without(dates: dict[str, _Told], address: str) -> dict[str, _Told]:
    """A copy with room for one more. Another thread may be storing the original."""
    return dict([item for item in dates.items() if item[0] != address][1 - MOST_TABLETS :])
