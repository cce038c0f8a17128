"""What a user says about a recording that does not say it itself."""

import math

from msgspec import Struct

from edge_decoder.errors import InputError

MARKER_NAME, TIME_NAME, COUNTER_NAME, SKIPPED_NAME = "marker", "time", "counter", "-"
"""What `--names` calls the columns that are no electrodes."""

_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3, "p": 1e-6, "pico": 1e-6}
_MICROVOLTS |= dict.fromkeys(("u", "\u03bc", "mu", "mc", "micro", "mikro"), 1.0)
# These are what other code pages make of the micro sign.
_GARBLED = ("\u00e2\u03bc", "\u00ee\u00bc", "\x83\u00ea", "\u0192\u00ea", "\u00e6", "\ufffd", "?")
_MICROVOLTS |= dict.fromkeys(_GARBLED, 1.0)


def microvolts_in(unit: str) -> float | None:
    """Return the microvolts in one `unit`, or None if it is no voltage.

    The micro sign may be in any common code page.
    """
    unit = unit.casefold().replace(" ", "").replace("-", "").strip("()[]")
    for volt in ("volts", "volt", "v"):
        if unit.endswith(volt):
            return _MICROVOLTS.get(unit.removesuffix(volt))
    return None


def is_electrode_name(name: str) -> bool:
    return name.casefold() not in (MARKER_NAME, TIME_NAME, COUNTER_NAME, SKIPPED_NAME)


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
    def electrodes(self) -> list[str]:
        """Those of `names` that name electrodes."""
        return [name for name in self.names or () if is_electrode_name(name)]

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
