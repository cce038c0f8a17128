"""Completes the limits that a command gives, so that no hand's training is lost by omission."""

from msgspec.structs import replace

from edge_decoder.bedside import commands as c
from edge_decoder.errors import InputError
from edge_decoder.patients.needs import HandTraining, Side
from edge_decoder.patients.profiles import Limits, Profile

_OWN_RANGE = (
    "This patient's hand has a range of its own, which this program cannot change. "
    "Set their limits at the console."
)
_IN_QUESTION = (
    "Another copy of this patient trains a hand differently. Set their limits at the console."
)


def completed(command: c.SetLimits | c.TryOut | c.MoveRest, patient: Profile) -> Limits:
    """Keep the stored training if none is given, and that of a hand which is left out for now."""
    given, stored = command.limits, patient.limits
    if not command.meant:
        _refuse_what_it_cannot_see(given, patient)
    if not given.training:
        return replace(given, training=stored.training if stored else None)
    unused = {side: hand for side, hand in _hands(stored).items() if side not in given.tasks}
    return replace(given, training=replace(given.training, hands=unused | given.training.hands))


def _refuse_what_it_cannot_see(given: Limits, patient: Profile) -> None:
    """A program for release 0.1.0 leaves `training` out, or sends it back unread."""
    stored, other = patient.limits, patient.other_limits
    if given.training and _hands(given) != _hands(stored):
        return
    if _hands(other) and _hands(other) != _hands(stored):
        raise InputError(_IN_QUESTION)
    if stored and given.range != stored.range and _hands(stored).keys() & given.tasks:
        raise InputError(_OWN_RANGE)


def _hands(limits: Limits | None) -> dict[Side, HandTraining]:
    return limits.training.hands if limits and limits.training else {}
