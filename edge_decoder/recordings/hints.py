"""What a user says about a recording that does not say it itself."""

import math

from msgspec import Struct

from edge_decoder.errors import InputError

_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3}
_MICROVOLTS |= dict.fromkeys(("u", "\u03bc", "micro", "\u00e2\u03bc", "\x83\u00ea", "\u00e6"), 1.0)


def microvolts_in(unit: str) -> float | None:
    """Return the microvolts in one `unit`, or None if it is no voltage.

    The micro sign may be in any common code page.
    """
    unit = unit.casefold().replace(" ", "").replace("-", "")
    for volt in ("volts", "volt", "v"):
        if unit.endswith(volt):
            return _MICROVOLTS.get(unit.removesuffix(volt))
    return None


class Hints(Struct, frozen=True):
    """Holds what the user says about a recording whose file does not say it."""

    names: list[str] | None = None
    """Renames the channels in order, and drops the rest."""
    rate_hz: float | None = None
    unit: str | None = None
    """V, mV, uV or nV, or the number of microvolts in one count."""
    stream: str | None = None
    """The name or number of an XDF file's EEG stream."""
    events: str | None = None
    """The path of an events file."""

    @property
    def unit_uv(self) -> float | None:
        if self.unit is None:
            return None
        try:
            size = microvolts_in(self.unit) or float(self.unit)
        except ValueError:
            size = math.nan
        if not 1e-9 <= size <= 1e9:
            raise InputError(
                f"--unit {self.unit!r} is not V, mV, uV, nV or a number of microvolts per count."
            )
        return size
