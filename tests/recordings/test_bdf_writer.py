"""Our own recordings, as we and other programs read them."""

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from edge_decoder.errors import InputError
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.readers import open_recording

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


@pytest.mark.parametrize(
    ("written", "synced", "read"), [(50, 0, 50), (100, 0, 50), (200, 150, 150)]
)
def test_edflib_opens_a_file_whose_writer_died(tmp_path, written, synced, read):
    writer = writer_at(tmp_path / "live.bdf")
    writer.append(COUNTS[:synced])
    writer.sync()
    writer.append(COUNTS[synced:written])
    (tmp_path / "dead.bdf").write_bytes((tmp_path / "live.bdf").read_bytes())
    writer.close()
    with pyedflib.EdfReader(str(tmp_path / "dead.bdf")) as theirs:
        assert np.array_equal(theirs.readSignal(1, digital=True), COUNTS[:read, 1])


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
