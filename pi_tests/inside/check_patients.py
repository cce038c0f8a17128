"""The installed release opens all that is stored of the patient."""

from pathlib import Path

import edge_decoder
from edge_decoder.model import load_model
from edge_decoder.patients.profiles import Patients
from edge_decoder.recordings.readers import open_recording


def test_the_new_release_opens_profile_model_and_recording():
    assert edge_decoder.NEXT
    patients = Patients(Path("/var/lib/edge-decoder"))
    (key,) = patients.ids()
    files = patients.files(key, patients.load(key).model)
    assert load_model(files.model).validation.above_chance
    recording = open_recording(files.recording)
    assert (recording.duration_s, len(recording.events)) == (128, 16)
