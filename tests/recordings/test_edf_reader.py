"""EDF files from other writers, whole and damaged."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_decoder.errors import InputError
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.survey import survey
from tests.support.helpers import eeg, write_edf


def everything(recording):
    return recording.read(0, recording.length, range(len(recording.channels)))


@pytest.mark.parametrize(("unit", "per_uv"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6)])
def test_other_writers_edf_reads_in_microvolts(tmp_path, unit, per_uv):
    samples = eeg(3, rate_hz=160)[:, :4]
    names = ["EEG C3-REF", "cz..", "FCZ", "ECG"]
    path = write_edf(tmp_path / "a.txt", samples * per_uv, 160, names, [(1.5, 0.5, "T1")], unit)
    recording = open_recording(path)
    assert (recording.channels, recording.rate_hz) == (("C3", "Cz", "FCz"), 160)
    assert recording.events == [(1.5, 0.5, "T1")]
    assert np.allclose(everything(recording), samples[:, :3], atol=0.01)
    assert np.array_equal(recording.read(150, 333, [2, 0]), everything(recording)[150:333, [2, 0]])
    assert np.allclose(survey(recording, print).std_uv, samples[:, :3].std(0), atol=0.01)
    assert open_recording(path, ["a", "b"]).channels == ("a", "b")


@pytest.fixture(scope="module")
def small_edf(tmp_path_factory):
    path = tmp_path_factory.mktemp("edf") / "small.edf"
    return write_edf(path, eeg(2)[:, :2], 250, ["C3", "C4"], [(1, 1, "T0")]).read_bytes()


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_file_reads_or_is_refused_in_words(small_edf, tmp_path_factory, data):
    damaged = bytearray(small_edf)
    junk = st.sampled_from([b"-1", b"0 ", b"nan", b"9" * 8, b"1e308", b"1e-9", b"\xff\0", b"  "])
    for at, piece in data.draw(st.lists(st.tuples(st.integers(44, 255), junk), max_size=3)):
        damaged[4 * at : 4 * at + len(piece)] = piece
    path = tmp_path_factory.getbasetemp() / "damaged.edf"
    path.write_bytes(damaged[: data.draw(st.just(None) | st.integers(0, len(damaged)))])
    try:
        outcome = np.isfinite(survey(open_recording(path), lambda _: None).std_uv).all()
    except InputError as error:
        outcome = "damaged.edf" in str(error)
    assert outcome
