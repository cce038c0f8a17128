"""What `replay` does with a study's sealed models and blinded treatments."""

from collections.abc import Callable, Iterator
from pathlib import Path

from edge_decoder.decision import Decision
from edge_decoder.decoding.blind_replay import BlindReplay
from edge_decoder.decoding.replay import checked_against_live, play
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.study.models import load_patient_model
from edge_decoder.study.participants import blind_for_device, blind_if_lifted, participant_in
from edge_decoder.study.records import SEALED_MODEL

DRIVING = "These are the decisions that drove the limb. In a sham arm they are not the EEG's."
TRUE = "These are the true decisions, as they were sealed live. In a sham arm they moved nothing."


def model_of_blinded(path: Path) -> StoredModel:
    """It may be opened while the patient is blind, since nothing that it decides is shown."""
    return load_patient_model(path.with_name(path.name.replace(SEALED_MODEL, "-model.json")))


def replay_blinded(
    recording: RecordingFile, model: StoredModel, true: bool, progress: Callable[[float], None]
) -> Iterator[Decision]:
    folder = recording.path.absolute().parent
    if not participant_in(folder):
        raise InputError(
            f"{recording.path} is a blinded treatment, which replays as run only in its "
            "patient's folder. Name it there."
        )
    lifted = blind_if_lifted(folder)
    if true and not lifted:
        raise InputError("The true decisions stay sealed until unblinding. Leave out --true.")
    replay = BlindReplay(recording, model, (lifted or blind_for_device(folder)).unseal)
    if true:
        decisions = play(recording, model, replay.true_decoder(), progress)
        return replay.checked_against_sealed(decisions)
    decisions = play(recording, model, replay.driving_decoder(), progress)
    return checked_against_live(replay.as_far_as_sealed(decisions), recording)
