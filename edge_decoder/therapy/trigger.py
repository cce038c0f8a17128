"""The self-paced switch: threshold, dwell, hysteresis and a refractory time."""

from typing import Annotated

from msgspec import Meta, Struct


class TriggerSettings(Struct, frozen=True, forbid_unknown_fields=True):
    threshold: Annotated[float, Meta(gt=0)]
    """It switches on above this score..."""
    dwell_s: Annotated[float, Meta(gt=0, le=10)]
    """...once the score has been there for this long."""
    release: Annotated[float, Meta(ge=0)]
    """It switches off at or below this score..."""
    refractory_s: Annotated[float, Meta(ge=0, le=60)]
    """...and stays off for this long."""

    def __post_init__(self) -> None:
        if self.release >= self.threshold:
            raise ValueError("the release level must be below the threshold")


class Trigger:
    """At the start and after a bad signal it must see rest first: moving needs a new intent."""

    def __init__(self, settings: TriggerSettings, hop_s: float) -> None:
        self._settings = settings
        self._dwell_hops = max(round(settings.dwell_s / hop_s), 1)
        self._refractory_hops = round(settings.refractory_s / hop_s)
        self._on = False
        self._rested = False
        self._above = 0
        self._barred = 0

    def step(self, score: float | None, steady: bool = True) -> bool:
        """One hop. None: the signal is unusable. Not `steady`: it may stay on, but not come on."""
        settings = self._settings
        self._barred = max(self._barred - 1, 0)
        above = steady and score is not None and score > settings.threshold
        self._above = self._above + 1 if above else 0
        if score is None or not score > settings.release:
            if self._on:
                self._barred = self._refractory_hops
            self._on = False
            # A scorer restarts from zero, so a small positive score is no sign of rest.
            self._rested = score is not None and (self._rested or score <= 0)
        elif self._rested and not self._barred and self._above >= self._dwell_hops:
            self._on = True
        return self._on
