"""Says, from a patient's latest cue-timed treatments, whether treatment by intent is possible."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from enum import StrEnum, auto
from typing import NamedTuple

from msgspec import structs

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.calibration.classes import own_cues
from edge_decoder.calibration.cue_timing import before_movements, is_cue_timed
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.scoring import REST

MOST_CUES = 120
"""Only the latest are used. That bounds the memory, and lets a recovery show."""
MOST_RECORDINGS = 6
FEWEST_CUES = 10
"""Of each class."""
# The question is asked after every treatment, so each answer must be surer than a calibration's.
# It needs twice the margin, since folds that share their training cues also agree by chance.
_SURER = 2.0
_LEAST_CONTINGENCY = 0.25  # with many cues, even a useless contingency could be sure


class Readiness(StrEnum):
    """Names the answer."""

    READY = auto()
    NOT_YET = auto()
    TOO_FEW_CUES = auto()
    UNUSABLE = auto()


class IntentFinding(NamedTuple):
    """Holds whether treatment by intent has become possible, and the evidence."""

    readiness: Readiness
    words: str
    cues: CueCounts | None = None
    """What a model would have done on cues that it had not learned. It moved nobody."""
    model: StoredModel | None = None
    """There is one only if the patient is ready. It must still pass the short check."""


_TOO_FEW = IntentFinding(
    Readiness.TOO_FEW_CUES, "There are too few cues so far to say whether the EEG shows attempts."
)
_NOT_YET = "The EEG does not yet show the attempts clearly enough for treatment by intent."
_READY = "The EEG now shows the attempts, so treatment by intent has become possible."


def find_readiness(
    newest_first: Iterable[RecordingFile],
    limbs: Sequence[str],
    config: Config,
    progress: Callable[[float], None] = lambda _: None,
    channels: Sequence[str] = (),
) -> IntentFinding:
    """Fit and validate a model on the latest cues, with `channels` or else every electrode.

    Recordings are taken only as far as they are needed, so they may be opened one by one. Those
    that were not cue-timed, or that lack these limbs or electrodes, are passed over.
    """
    classes = {REST: [notes.CUED_REST]} | {limb: [notes.CUE + limb] for limb in limbs}
    recordings = _latest(newest_first, classes)
    names = [cue.name for each in recordings for cue in before_movements(each, classes)]
    if any(names.count(name) < FEWEST_CUES for name in classes):
        return _TOO_FEW
    request = Request(recordings, classes, channels or recordings[-1].channels, config=config)
    try:
        model = calibrate(request, progress).model
    except InputError as error:
        return IntentFinding(Readiness.UNUSABLE, f"The EEG could not be used. {error}")
    found = model.validation
    if not (found and found.cues) or min(found.cues.attempts, found.cues.rests) < FEWEST_CUES:
        return IntentFinding(Readiness.UNUSABLE, "Too few of the cues had a usable EEG.")
    if found.confused or not shows_intent(found.cues):
        return IntentFinding(Readiness.NOT_YET, _NOT_YET, found.cues)
    # The short check and later runs mark rest as every other protocol does.
    model = structs.replace(model, classes=classes | {REST: [notes.CUE + REST, notes.CUED_REST]})
    return IntentFinding(Readiness.READY, _READY, found.cues, model)


def shows_intent(cues: CueCounts) -> bool:
    margin = _SURER * (cues.contingency - cues.interval[0])
    return cues.contingency > max(margin, _LEAST_CONTINGENCY)


def _latest(
    newest_first: Iterable[RecordingFile], classes: dict[str, list[str]]
) -> list[RecordingFile]:
    """Give the recordings in time order. The oldest keeps only as many cues as are still wanted."""
    taken: list[RecordingFile] = []
    wanted = MOST_CUES
    for recording in filter(is_cue_timed, newest_first):
        cues = before_movements(recording, classes)
        suits = not taken or set(taken[0].channels) <= set(recording.channels)
        # With one kind of cue alone, its day could be taken for its kind.
        if not suits or {cue.name == REST for cue in cues[-wanted:]} != {False, True}:
            continue
        taken.append(_from(recording, cues[-wanted:][0].start_s))
        wanted -= len(cues)
        if wanted < FEWEST_CUES or len(taken) == MOST_RECORDINGS:
            break
    return taken[::-1]


def _from(recording: RecordingFile, start_s: float) -> RecordingFile:
    """Forget the cues before this time, but for one: a recording's first is never learned from."""
    forgotten = {cue.start_s for cue in own_cues(recording) if cue.start_s < start_s}
    forgotten.discard(min(forgotten))
    events = [
        event
        for event in recording.events
        if not (event.onset_s in forgotten and event.code.startswith((notes.CUE, notes.CUED_REST)))
    ]
    return replace(recording, events=events)
