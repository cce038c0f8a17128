import json
import os

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_decoder.electrodes import canonical
from edge_decoder.errors import InputError
from edge_decoder.files.saving import replacing
from edge_decoder.model import load_model
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.run_report import Histogram
from edge_decoder.recordings.survey import survey
from tests.support.helpers import eeg, write_edf

COUNTS = np.random.default_rng(0).integers(-(2**23) + 1, 2**23, (1010, 3), np.int32)


def everything(recording):
    return recording.read(0, recording.length, range(len(recording.channels)))


def writer_at(path, full_scale_uv=187_500.0):
    return BdfWriter(path, ["C3", "Cz", "C4"], 250.0, full_scale_uv)


@pytest.mark.parametrize("gain", [1, 2, 4, 6, 8, 12, 24])
def test_our_files_give_back_the_very_values_used_live(tmp_path, gain):
    writer = writer_at(tmp_path / "a.bdf", 4.5e6 / gain)
    writer.append(COUNTS)
    writer.close()
    recording = open_recording(tmp_path / "a.bdf")
    assert (recording.signal_length, recording.full_scale_uv) == (1010, 4.5e6 / gain)
    assert np.array_equal(everything(recording)[:1010], COUNTS * (4.5e6 / gain / (2**23 - 1)))


def test_mne_and_edfio_read_our_files_with_gaps_and_notes(tmp_path):
    writer = writer_at(tmp_path / "a.bdf")
    writer.append(COUNTS[:100])
    writer.note(0.2, "cue/d\u00e9j\u00e0\x14\nvu", 1.5)
    writer.append(COUNTS[100:], lost_before=7)
    for n in range(40):  # more than one record holds
        writer.note(4.0, f"{n} " + "\u00e9" * 300)
    writer.note(9.0, "fault/late")
    writer.close()
    ours, raw = open_recording(tmp_path / "a.bdf"), mne.io.read_raw_bdf(tmp_path / "a.bdf")
    theirs = edfio.read_bdf(tmp_path / "a.bdf")
    assert np.allclose(raw.get_data().T * 1e6, everything(ours))
    assert np.allclose(theirs.signals[1].data, everything(ours)[:, 1])
    assert sorted(raw.annotations.description) == sorted(event.code for event in ours.events)
    assert ours.events[:2] == [(0.2, 1.5, "cue/d\u00e9j\u00e0  vu"), (0.4, 0.028, "BAD_lost")]
    assert sum(event.code[0].isdigit() for event in ours.events) == 40
    (samples,) = ours.stream([0])
    assert (len(samples.lost), list(np.flatnonzero(samples.lost))) == (1017, list(range(100, 107)))


@pytest.mark.parametrize("tail", [b"", b"\x01" * 100, bytes(5000)])
@pytest.mark.parametrize("synced", [False, True])
def test_a_file_whose_writer_died_opens_with_every_whole_record(tmp_path, synced, tail):
    writer = writer_at(tmp_path / "live.bdf")
    writer.append(COUNTS[:500])
    if synced:
        writer.sync()
    writer.append(COUNTS[500:])
    (tmp_path / "dead.bdf").write_bytes((tmp_path / "live.bdf").read_bytes() + tail)
    writer.close()
    assert open_recording(tmp_path / "dead.bdf").length == 1000


def test_a_range_that_another_program_fitted_to_the_data_is_not_taken_for_the_rails(tmp_path):
    writer = writer_at(tmp_path / "a.bdf")
    writer.append(COUNTS[:1000])
    writer.close()
    theirs = edfio.read_bdf(tmp_path / "a.bdf")
    theirs.signals[0].update_data(theirs.signals[0].data / 100)
    theirs.write(tmp_path / "b.bdf")
    assert open_recording(tmp_path / "b.bdf").full_scale_uv == np.inf


def test_a_recording_never_replaces_a_file(tmp_path):
    (tmp_path / "a.bdf").write_text("precious")
    with pytest.raises(InputError, match="exists"):
        writer_at(tmp_path / "a.bdf")
    assert (tmp_path / "a.bdf").read_text() == "precious"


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


@pytest.mark.parametrize(
    ("spelled", "name"),
    [
        ("Fcz.", "FCz"),
        ("fp1", "Fp1"),
        ("EEG Cp3-LE", "CP3"),
        ("EEG.af3", "AF3"),
        ("Ch2: c4", "C4"),
        ("Chin", "Chin"),
        ("EEG 001", "EEG 001"),
        ("C3-C4", "C3-C4"),
    ],
)
def test_electrode_names(spelled, name):
    assert canonical(spelled) == name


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


def test_a_model_is_plain_json_and_comes_back_whole(model, model_file):
    assert load_model(model_file) == model
    stored = json.loads(model_file.read_text())
    assert (stored["version"], stored["rate_hz"], stored["method"]) == (1, 250, "iir-rls")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "model").write_text("old")

    def write():
        with replacing(tmp_path / "model") as file:
            file.write(b"half")
            raise OSError(28, os.strerror(28))

    with pytest.raises(InputError, match="No space left"):
        write()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("model", "old")]


def test_histogram_quantiles():
    histogram, times_s = Histogram(0.09), np.linspace(0.001, 0.1, 1000)
    for time_s in times_s.tolist():
        histogram.add(time_s)
    assert (histogram.worst_s, histogram.over_budget) == (0.1, np.sum(times_s > 0.09))
    assert 1 <= histogram.quantile_s(0.5) / np.median(times_s) <= 1.13
