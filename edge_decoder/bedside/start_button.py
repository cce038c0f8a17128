"""What a press of the start button means between runs, and what its light and buzzer say."""

from enum import Enum, auto

from edge_decoder.bedside.standby_link import StandbyLink
from edge_decoder.bedside.state import StateStore
from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config

_REFUSAL_BEEPS_S, _GOODBYE_BEEPS_S = (0.1,) * 4, (1.0,)


class ButtonWish(Enum):
    """Names what a press asks of the station."""

    OPEN_HANDS = auto()
    TREAT = auto()
    SHUT_DOWN = auto()


class StartButton:
    """Holds the panel's pins whenever it is polled, until `close` frees them."""

    def __init__(self, config: Config, state: StateStore) -> None:
        self._standby, self._state = StandbyLink(config), state

    def poll(self, may_treat: bool) -> ButtonWish | None:
        """Gives what a new press asks for. One that cannot be obeyed gets four beeps."""
        state, standby = self._state.now, self._standby
        light = "trouble" if state.fault or state.held else "ready" if may_treat else "nobody"
        pressed = standby.poll(light)
        if failure := standby.take_failure():
            self._state.change(notice=state.notice or failure)
        if not pressed:
            return None
        if pressed.held:
            standby.beep(*_GOODBYE_BEEPS_S)
            return ButtonWish.SHUT_DOWN
        if state.fault or not (all(state.held.values()) if state.held else may_treat):
            standby.beep(*_REFUSAL_BEEPS_S)
            return None
        return ButtonWish.OPEN_HANDS if state.held else ButtonWish.TREAT

    def beep_if_it_went_wrong(self) -> None:
        """Tells someone with no screen that what they began was refused, or has failed."""
        state = self._state.now
        refused = state.screen == "verdict" and state.verdict and not state.verdict.good
        if refused or (state.notice and state.notice.cause is not Cause.RUN_STOPPED):
            self._standby.poll("trouble")
            self._standby.beep(*_REFUSAL_BEEPS_S)

    def close(self) -> None:
        self._standby.close()
