"""Our own recordings, after the card or a copy has damaged them."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from edge_decoder.cli.main import app
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.errors import InputError
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.edf_reader import read_edf
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.readers import open_recording

HEADER, RECORD, RECORDS = 2560, 1500, 100
COUNTS = np.random.default_rng(0).normal(0, 500, (50 * RECORDS, 8)).astype(np.int32)
MICROVOLTS = COUNTS * (187_500 / (2**23 - 1))
FILLS = {"zeroed": bytes, "garbled": np.random.default_rng(1).bytes}


@pytest.fixture
def path(tmp_path):
    writer = BdfWriter(tmp_path / "a.bdf", DEFAULT_MONTAGE, 250.0, 187_500.0)
    for second, piece in enumerate(np.split(COUNTS, 20)):
        writer.note(second, f"é{second}")
        writer.append(piece)
    writer.close()
    return tmp_path / "a.bdf"


def overwrite(path, at, data):
    with path.open("r+b") as file:
        file.seek(HEADER + at)
        file.write(data)


def signal(recording):
    (samples,) = recording.stream(range(8))
    return samples


@pytest.mark.parametrize("fill", FILLS.values(), ids=FILLS)
def test_later_records_that_are_damaged_are_no_eeg(path, fill):
    assert open_recording(path).warnings == ()
    overwrite(path, 50 * RECORD + 7, fill(50 * RECORD - 7))
    recording = open_recording(path)
    assert np.array_equal(signal(recording).microvolts, MICROVOLTS[:2500])
    assert "damaged: 10 s of its records, the first at 10 s" in recording.warnings[0]


@pytest.mark.parametrize("fill", FILLS.values(), ids=FILLS)
def test_damage_anywhere_costs_only_its_own_records(path, fill):
    whole = path.read_bytes()
    for at in range(RECORD, 95 * RECORD, 4096 + 111):
        path.write_bytes(whole)
        overwrite(path, at, fill(4096))
        recording = open_recording(path)
        samples = signal(recording)
        assert 150 <= samples.lost.sum() <= 250
        assert np.array_equal(samples.microvolts[~samples.lost], MICROVOLTS[~samples.lost])
        assert np.array_equal(next(recording.stream_stored(range(8))), MICROVOLTS[~samples.lost])
        assert all(event.code == f"é{event.onset_s:g}" for event in recording.events)


def test_after_a_damaged_start_the_notes_stay_with_their_samples(path):
    overwrite(path, 0, bytes(9 * RECORD))
    recording = open_recording(path)
    assert np.array_equal(signal(recording).microvolts, MICROVOLTS[500:])
    assert recording.events[0] == (0, 0, "é2")
    assert "times count from the first sound record" in recording.warnings[0]


def test_a_record_in_the_wrong_place_is_damage(path):
    overwrite(path, 60 * RECORD, path.read_bytes()[HEADER : HEADER + RECORD])
    assert open_recording(path).gaps.tolist() == [[3000, 3100]]


def test_a_file_with_no_sound_record_is_refused(path):
    overwrite(path, 0, bytes(RECORDS * RECORD))
    with pytest.raises(InputError, match="all its records are zeroed or garbled"):
        open_recording(path)


def test_a_cut_file_is_read_only_on_request(path):
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="cut short"):
        open_recording(path)
    assert read_edf(path, Hints(), even_if_cut=True).length == 4950


def test_inspect_blames_the_file_and_not_the_electrodes(path):
    overwrite(path, 50 * RECORD, bytes(50 * RECORD))
    assert "damaged" in CliRunner().invoke(app, ["inspect", str(path)]).output
    facts = json.loads(CliRunner().invoke(app, ["inspect", str(path), "--json"]).stdout)
    assert (facts["samples"], len(facts["warnings"])) == (2500, 1)
    assert [quality["faults"] for quality in facts["quality"]] == [{}] * 8
