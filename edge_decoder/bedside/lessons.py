"""Which runs a model may learn from, and what the therapist is told of it."""

from edge_decoder.causes import FINISHES, Cause
from edge_decoder.patients.profiles import Entry, Learned
from edge_decoder.run.specification import Ending

# STOP and the faults are missing: the patient may have been in pain, or the device out of order.
_ORDINARY = FINISHES | {Cause.BUTTON_HELD, Cause.BATTERY_LOW, Cause.OUT_OF_TIME}

READY = "ready"
"""The lesson of a cue-timed treatment that has given the patient a model."""
DOUBTFUL = Learned(
    "doubtful", "The model learned nothing from this run, because a stop or a fault ended it."
)
_FELL_BACK = "What the model had learned last could not be read, so this run used the model before."


def may_teach(ending: Ending) -> bool:
    return ending.reason.cause in _ORDINARY


def failed(cause: str) -> Learned:
    return Learned(
        "failed", f"Learning from this run failed, so the model stays as it was. {cause}"
    )


def told_of(entry: Entry) -> list[str]:
    """Give the sentences that a run's verdict or report has on its model."""
    fell_back = [_FELL_BACK] if entry.fell_back else []
    return [*fell_back, entry.learned.words] if entry.learned else fell_back
