"""What can decide that a limb moves, and how each is put to the people who watch."""

from enum import StrEnum

ON_INTENT, NEVER, CUE_TIMED, PASSIVE = "on-intent", "never", "cue-timed", "passive"
"""The values of a protocol's `movement`. All but the last name a movement policy of the loop."""


class MovedBy(StrEnum):
    """Names what moves the limb. Recordings, run reports and frames hold these values."""

    INTENT = "intent"
    CUE_TIMING = "cue-timing"
    CLOCK = "clock"

    @property
    def words(self) -> str:
        return _WORDING[self]


_WORDING = {
    MovedBy.INTENT: "The limb moves when the EEG shows an attempt.",
    MovedBy.CUE_TIMING: (
        "The limb moves at a set time after each cue to try, whether or not the patient tries. "
        "The EEG is recorded, and does not drive it."
    ),
    MovedBy.CLOCK: "The limb is moved passively, by the clock. No EEG is used or recorded.",
}
_OF_MOVEMENT = {NEVER: None, CUE_TIMED: MovedBy.CUE_TIMING, PASSIVE: MovedBy.CLOCK}


def moved_by(movement: str) -> MovedBy | None:
    """Give None for the movement under which no limb moves."""
    return _OF_MOVEMENT.get(movement, MovedBy.INTENT)


def is_timed(movement: str) -> bool:
    """Say whether a limb then moves at set times, whatever the EEG shows."""
    return movement in (CUE_TIMED, PASSIVE)
