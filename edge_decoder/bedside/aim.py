"""Refuses a command that was meant for another patient, or for a screen that has gone."""

from edge_decoder.bedside import commands as c
from edge_decoder.bedside.controls import ConsoleControls
from edge_decoder.bedside.state import BedsideState
from edge_decoder.errors import InputError

_OTHER_PATIENT = "That was meant for another patient, so nothing was done. Look at the screen."
_OTHER_SCREEN = "The screen has changed, so nothing was done. Look at it, and ask again."


def check_age(command: c.AnyCommand, controls: ConsoleControls) -> None:
    if command.meant:
        controls.check_age(command.meant.seen_s)
    if isinstance(command, c.Moving):
        controls.check_age(command.seen_s)


def check_aim(command: c.AnyCommand, state: BedsideState) -> None:
    if not (meant := command.meant):
        return
    if meant.patient != (state.patient.id if state.patient else None):
        raise InputError(_OTHER_PATIENT)
    # A report may appear just as someone reaches for Open the hand, which stays where it is.
    if meant.screen != state.screen and not isinstance(command, c.Urgent):
        raise InputError(_OTHER_SCREEN)
