"""The installed release opens all that is stored of the patients."""

from pathlib import Path

import edge_decoder
from edge_decoder.model import load_model
from edge_decoder.patients.store import Patients
from edge_decoder.recordings.readers import open_recording

PATIENTS = Patients(Path("/var/lib/edge-decoder"))


def key_of(name):
    (key,) = (key for key in PATIENTS.ids() if PATIENTS.load(key).name == name)
    return key


def test_the_new_release_opens_profile_model_and_recording():
    assert edge_decoder.NEXT
    key = key_of("Mrs Quince")
    files = PATIENTS.files(key, PATIENTS.load(key).model)
    assert load_model(files.model).validation.above_chance
    recording = open_recording(files.recording)
    assert (recording.duration_s, len(recording.events)) == (128, 16)


def test_it_opens_the_patient_whom_the_last_release_stored():
    key = key_of("Zoë 07")
    assert load_model(PATIENTS.files(key, 1).model).validation.above_chance
    treatment = PATIENTS.load(key).entry(2)
    assert open_recording(PATIENTS.files(key, 2).recording).duration_s == treatment.figures.seconds
