"""Passes commands on to the run that is under way. This works on the caller's thread."""

from edge_decoder.bedside import commands as c
from edge_decoder.bedside.aim import check_aim
from edge_decoder.bedside.controls import ConsoleControls
from edge_decoder.bedside.state import BedsideState
from edge_decoder.errors import InputError


def steer(command: c.AnyCommand, state: BedsideState, controls: ConsoleControls) -> bool:
    """Give False for a command that is not for a run, and so must wait its turn."""
    if not (state.run and isinstance(command, c.Steering)):
        return False
    check_aim(command, state)
    legs, study = state.run.live.legs, state.patient.study if state.patient else None
    match command:
        case c.Resume() if legs and legs.waiting and not legs.settled:
            raise InputError("The legs have not settled yet. Wait until they are still.")
        case c.Resume(epoch):
            controls.resume(epoch)
        case c.OpenHands() if run_is_over(state, controls):
            return False
        case c.OpenHands() if legs and legs.leading:
            raise InputError(
                "Motor power is off while they pedal. Ask them to stop, and try again."
            )
        case c.OpenHands() if legs and legs.waiting:
            raise InputError("Motor power is off for the legs. Tap Finish, which opens the hand.")
        case c.OpenHands(epoch):
            controls.release(epoch)
        case c.Finish():
            controls.finish()
        case c.SetSensitivity() if study and study.takes_part:
            raise InputError("The study has locked the sensitivity.")
        case c.SetSensitivity(level):
            controls.run.sensitivity = level
    return True


def run_is_over(state: BedsideState, controls: ConsoleControls) -> bool:
    """Say whether a run is only closing its files, so that it can open no hand any more."""
    return state.run is not None and (state.run.over or controls.run.stop.is_set())
