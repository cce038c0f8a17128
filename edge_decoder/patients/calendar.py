"""The date that runs are given: the device's own, or a tablet's if the therapist has taken that.

The service may not set the system's clock. So a tablet's date holds until the device is switched
off, and is counted on from the monotonic clock. Its time zone is kept for good.
"""

import contextlib
import os
import time
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct

from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.files.saving import load_json, save_json

_EARLIEST_S = 1_767_225_600  # the start of 2026, before which no device had this release
_LATEST_S = 4_102_444_800
_SAME_S = 120.0
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")

Instant = Annotated[float, Meta(ge=0, le=_LATEST_S)]
UtcOffset = Annotated[int, Meta(ge=-14 * 60, le=14 * 60)]


class _Taken(Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    boot: str
    boot_began_s: Instant
    """The true time at which that boot's monotonic clock stood at 0."""
    utc_offset_min: UtcOffset
    clock_was_wrong: bool


class _Heard(NamedTuple):
    boot_began_s: float
    utc_offset_min: int


def _this_boot() -> str:
    with contextlib.suppress(OSError):
        return _BOOT_ID.read_text().strip()
    return f"process {os.getpid()}"


class Calendar:
    """Gives the date and says whether it is doubtful. Any thread may read it, or tell it a date."""

    def __init__(
        self,
        folder: Path,
        wall: Callable[[], float] = time.time,
        steady: Callable[[], float] = time.monotonic,
        boot: str = "",
    ) -> None:
        self._path, self._wall, self._steady = folder / "date.json", wall, steady
        self._boot = boot or _this_boot()
        self._taken: _Taken | None = None
        self._heard: _Heard | None = None
        self._declined: _Heard | None = None
        self._confirmed = self._is_newer = False
        self.damage: list[str] = []
        try:
            if os.path.lexists(self._path):
                self._taken = load_json(self._path, _Taken, "date")
        except InputError as error:
            self._is_newer = isinstance(error, NewerFileError)
            state = "from a newer release" if self._is_newer else "damaged"
            self.damage = [f"The date that was taken from a tablet (date.json) is {state}."]

    def now_s(self) -> float:
        taken = self._taken
        if taken and taken.boot == self._boot:
            return taken.boot_began_s + self._steady()
        return self._wall()

    def now(self) -> datetime:
        if self._taken:
            return _local(self.now_s(), self._taken.utc_offset_min)
        return datetime.fromtimestamp(self.now_s()).astimezone()

    def offer(self) -> datetime | None:
        """Gives the tablet's date, if it disagrees and the therapist has not yet answered."""
        heard = self._heard
        if not heard or _agree(heard, self._own()) or _agree(heard, self._declined):
            return None
        return _local(heard.boot_began_s + self._steady(), heard.utc_offset_min)

    def is_doubtful(self, last_run: str = "") -> bool:
        """`last_run` is the date of a run that came before now."""
        if (offered := self.offer()) and abs(offered.timestamp() - self.now_s()) > _SAME_S:
            return True
        taken = self._taken
        if self._confirmed or (taken and taken.boot == self._boot):
            return False
        earliest_s = float(_EARLIEST_S)
        with contextlib.suppress(ValueError, OverflowError, OSError):
            earliest_s = max(earliest_s, datetime.fromisoformat(last_run).timestamp() - _SAME_S)
        return self.now_s() < earliest_s or bool(self.damage or (taken and taken.clock_was_wrong))

    def hear(self, time_s: float, utc_offset_min: int, own_screen: bool) -> None:
        """Takes note of the date of the page that has control."""
        heard = _Heard(time_s - self._steady(), utc_offset_min)
        if time_s < _EARLIEST_S or (own_screen and abs(time_s - self._wall()) <= _SAME_S):
            return  # the device's own screen only repeats the device's own clock
        self._heard = heard
        if abs(time_s - self.now_s()) <= _SAME_S:
            self._confirmed = True

    def take(self, time_s: float, utc_offset_min: int) -> None:
        """It holds even if it cannot be stored, though then only until the service restarts."""
        if time_s < _EARLIEST_S:
            raise InputError("This tablet's date is wrong. Set it in the tablet's settings.")
        self._taken = _Taken(
            boot=self._boot,
            boot_began_s=time_s - self._steady(),
            utc_offset_min=utc_offset_min,
            clock_was_wrong=abs(time_s - self._wall()) > _SAME_S,
        )
        self._heard = None
        if not self._is_newer:
            save_json(self._taken, self._path)
            self.damage = []

    def keep(self) -> None:
        """The therapist says that the device's date is the right one."""
        self._declined, self._confirmed = self._heard, True

    def _own(self) -> _Heard:
        offset = self.now().utcoffset() or timedelta()
        return _Heard(self.now_s() - self._steady(), round(offset.total_seconds() / 60))


def _agree(one: _Heard, other: _Heard | None) -> bool:
    if not other or one.utc_offset_min != other.utc_offset_min:
        return False
    return abs(one.boot_began_s - other.boot_began_s) <= _SAME_S


def _local(time_s: float, utc_offset_min: int) -> datetime:
    return datetime.fromtimestamp(time_s, timezone(timedelta(minutes=utc_offset_min)))
