"""The day's check of the stop button. It reads that button's pin, and drives nothing."""

import contextlib
import time
from collections.abc import Callable, Generator

from edge_decoder.bedside.logbook import Logbook
from edge_decoder.bedside.state import Activity, StateStore, StopStep, Work
from edge_decoder.causes import Cause, Reason, ReasonError
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.safety.latch import BUSY, guard_is_armed
from edge_decoder.safety.wiring import open_gpio
from firmware_bridge.buses.gpio import Gpio

PATIENCE_S = 30.0
_STEADY_S, _TICK_S = 0.05, 0.02
_PASSED = "The device saw the stop button pressed, and then released."
_GIVEN_UP = (
    "The check was given up. If the device did not see what you did with the stop button, treat "
    "nobody, and call an engineer."
)
# For each step: whether the stop loop must be open, and what it means if it never is so.
_STEPS: dict[StopStep, tuple[bool, str]] = {
    "free": (
        False,
        "The stop button read as pressed all the time. It is held down, or its wire is cut.",
    ),
    "press": (
        True,
        f"The device saw no press within {PATIENCE_S:g} s. If the button was pressed, treat "
        "nobody, and call an engineer.",
    ),
    "release": (
        False,
        f"The device saw the press, but no release within {PATIENCE_S:g} s. Twist or pull the "
        "button, or call an engineer.",
    ),
}


class StopCheck:
    """Asks for a press and a release of the stop button, and logs what it saw."""

    def __init__(
        self, config: Config, state: StateStore, log: Logbook, clock: Callable[[], float]
    ) -> None:
        self._config, self._state, self._log, self._clock = config, state, log, clock
        self._gpio: Gpio | None = None

    def accept(self, who: str) -> Work:
        if guard_is_armed(self._config.storage.path):
            raise InputError(BUSY)
        self._log.free_pins()
        self._gpio = open_gpio(self._config)
        self._state.change(activity=Activity.CHECKING_STOP)
        return self._check(self._gpio, who)

    def close(self) -> None:
        """Frees the pin, for the release of a hand. A check that is under way is given up."""
        if gpio := self._gpio:
            self._gpio = None
            gpio.close()

    def _check(self, gpio: Gpio, who: str) -> Work:
        passed: bool | None = True
        words = _PASSED
        try:
            with contextlib.closing(self):
                gpio.claim_input(self._config.safety.stop_pin, pull_up=True)
                for step, (is_open, failure) in _STEPS.items():
                    if not (yield from self._await(step, is_open)):
                        passed, words = False, failure
                        break
        except ReasonError:  # whoever presses a dead button will reach for STOP next
            passed, words = None, _GIVEN_UP
        finally:
            self._state.change(stop_step=None)
        self._log.note_stop_check(passed, words, who)
        self._state.change(notice=Reason.of(Cause.REPORTED, words))

    def _await(self, step: StopStep, is_open: bool) -> Generator[None, None, bool]:
        """A contact that only flickers does not count."""
        began_s = wrong_s = self._clock()
        while (now_s := self._clock()) - began_s < PATIENCE_S:
            if not self._gpio:
                raise ReasonError(Reason.of(Cause.JOG_STOPPED))
            if self._gpio.read(self._config.safety.stop_pin) != is_open:
                wrong_s = now_s
                self._state.change(stop_step=step)
            elif now_s - wrong_s >= _STEADY_S:
                return True
            time.sleep(_TICK_S)
            yield
        return False
