"""Recordings that consist of several files, and the pauses that files note as events."""

import io
import sys

import mne
import numpy as np
import pytest
from scipy.io import savemat

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.decoding.replay import play
from edge_decoder.errors import InputError
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.survey import survey
from tests.support.binary_files import NAMES, brainvision, eeglab
from tests.support.helpers import eeg, write_edf
from tests.support.lab_files import everything, stored

EEG = np.round(np.random.default_rng(0).normal(0, 15, (1000, 3)), 2)
CUE = ("Stimulus", "S  1", 750, "")


def segments(second):
    return [("New Segment", "", 0, "20200101235959000000"), ("New Segment", "", 500, second), CUE]


@pytest.mark.parametrize(
    "how",
    [
        {"kind": "INT_16"},
        {"kind": "INT_32", "order": ">"},
        {"vectorized": True},
        {"kind": "ASCII"},
        {"unit": ""},
        {"unit": "\u03bcV"},
        {"encoding": "cp1252"},
        {"encoding": "utf-16"},
    ],
    ids=ascii,
)
def test_brainvision_in_each_layout(opened, how):
    files = brainvision("a", EEG, [CUE, ("Comment", r"left\1 then right", 800, "")], **how)
    recording = opened(files, unit="uV")
    assert (recording.channels, recording.warnings) == (NAMES[:3], ())
    assert np.allclose(everything(recording), EEG, atol=1e-4)
    assert [event.code for event in recording.events] == [
        "Stimulus/S  1",
        "Comment/left, then right",
    ]


def test_brainvision_segments_keep_their_time(opened):
    recording = opened(brainvision("a", EEG, segments("20200102000101000000")))
    facts = survey(recording, lambda _: None)
    assert (facts.samples, facts.duration_s, facts.warnings) == (1000, 64, [])
    assert (recording.gaps.tolist(), recording.events[-1].onset_s) == ([[500, 15_500]], 63)
    assert np.allclose(everything(recording)[15_500:], EEG[500:], atol=1e-4)


@pytest.mark.parametrize("date", ["", "0" * 20, "20200101235959000000", "20200301000000000000"])
def test_a_break_of_unknown_or_endless_length_is_one_second(opened, date):
    recording = opened(brainvision("a", EEG, segments(date)))
    assert (recording.gaps.tolist(), recording.events[-1].onset_s) == ([[500, 750]], 4)
    assert "at 2.0 s" in recording.warnings[0]


def test_an_events_file_counts_the_stored_samples(opened):
    files = brainvision("a", EEG, segments("20200102000101000000"))
    recording = opened(files | {"a_events.tsv": "onset\tduration\tvalue\n1\t1\ta\n2\t1\tb\n"})
    assert recording.events == [(1, 1, "a"), (62, 1, "b")]


def test_no_window_is_decoded_across_a_pause(opened, model):
    recording = opened(eeglab("a", eeg(8), [("boundary", 1000.5, np.nan)]))
    decoder = StreamDecoder(model, 250.0, QualityConfig(), recording.full_scale_uv)
    labelled_s = [d.time_s for d in play(recording, model, decoder) if d.label]
    assert [time_s for time_s in labelled_s if 4.04 < time_s < 5.5] == []
    assert min(labelled_s) < 4 < 7 < max(labelled_s)


def test_a_missing_marker_file_is_named(opened):
    files = brainvision("a", EEG, [CUE])
    recording = opened({name: data for name, data in files.items() if name != "a.vmrk"})
    assert (recording.events, "a.vmrk is missing" in recording.warnings[0]) == ([], True)
    assert len(opened(files).events) == 1


def test_renamed_files_are_found(opened):
    for files in (brainvision("old", EEG, [CUE]), eeglab("old", EEG, [("1", 9, 0)], beside=True)):
        recording = opened({name.replace("old", "new"): data for name, data in files.items()})
        assert (len(recording.events), np.allclose(everything(recording), EEG)) == (1, True)
        assert "is read instead" in recording.warnings[0]


def test_a_renamed_header_that_still_finds_the_old_samples_says_so(opened):
    old = brainvision("old", EEG)
    files = {"new.vhdr": old["old.vhdr"], "new.eeg": brainvision("new", -EEG)["new.eeg"], **old}
    assert "although new.eeg lies beside it" in opened(files).warnings[0]
    files["new.vhdr"] = files["new.vhdr"].replace(b"old.", b"C:\\data\\new.")
    assert np.allclose(everything(opened(files)), -EEG)


def test_missing_samples_are_named_and_the_remedies_work(opened):
    header, data, markers = brainvision("old", EEG, [CUE]).values()
    files = {"a.vhdr": header, "b.eeg": data, "b.vmrk": markers}
    with pytest.raises(InputError, match=r"old\.eeg, which is missing.* correct DataFile"):
        opened(files)
    assert opened(files | {"a.vhdr": header.replace(b"old.", b"b.")}).warnings == ()
    files = eeglab("c", EEG, beside=True)
    with pytest.raises(InputError, match=r"c\.fdt, which is missing\. Put"):
        opened({"c.set": files["c.set"]})
    with pytest.raises(InputError, match=r"Give .*c\.set instead"):
        opened({"c.fdt": files["c.fdt"]})
    assert np.allclose(everything(opened(files)), EEG)


def test_text_with_a_line_for_each_channel_is_refused(opened):
    with pytest.raises(InputError, match="as binary, or as multiplexed text"):
        opened(brainvision("a", EEG, kind="ASCII", vectorized=True))


@pytest.mark.parametrize("beside", [False, True])
@pytest.mark.parametrize("boundary", ["boundary", -99])
def test_an_eeglab_boundary_is_a_gap(opened, boundary, beside):
    events = [(boundary, 0.5, 99), (1, 251, []), (boundary, 500.5, 2500), (2.0, 751, 250)]
    recording = opened(eeglab("a", EEG, events, beside))
    assert (recording.gaps.tolist(), recording.warnings) == ([[500, 3000]], ())
    assert [e for e in recording.events if e.code != "boundary"] == [(1, 0, "1"), (13, 1, "2")]
    assert np.allclose(stored(recording), EEG)


@pytest.mark.parametrize("beside", [False, True])
def test_eeglab_epochs_have_gaps_between_them(opened, beside):
    recording = opened(eeglab("a", EEG, [("1", 1, 500), ("2", 501, 0)], beside, epochs=2))
    assert (recording.gaps.tolist(), recording.events) == ([[500, 750]], [(0, 2, "1"), (3, 0, "2")])
    assert np.allclose(stored(recording), EEG)
    assert "give the continuous recording" in recording.warnings[0]


def test_eeglab_types_and_events_without_a_time(opened):
    recording = opened(
        eeglab("a", EEG, [("1", np.nan, 0)], types=["Scalp", "HEOG", "EEG"], packed=True)
    )
    assert recording.channels == ("C3", "C4")
    assert recording.warnings == ("1 event(s) have no type or no latency",)


def test_a_matlab_file_with_numbers_of_an_unknown_type_is_refused(opened):
    """This one byte crashes the process inside scipy's reader."""
    tag = np.array([7, EEG.size * 4], "<u4").tobytes()
    with pytest.raises(InputError, match="unknown type"):
        opened(eeglab("a", EEG)["a.set"].replace(tag, b"\x13" + tag[1:]))


def test_a_plain_matlab_file_is_named_and_the_remedy_works(opened, monkeypatch):
    savemat(file := io.BytesIO(), {"samples": EEG, "rate": 250})
    with pytest.raises(InputError, match=r"MATLAB file, but no EEGLAB data set.*CSV.*--rate"):
        opened(file.getvalue())
    np.savetxt(table := io.StringIO(), EEG, delimiter=",")
    assert np.array_equal(everything(opened(table.getvalue(), None, 250)), EEG)
    monkeypatch.setitem(sys.modules, "pymatreader", None)
    with pytest.raises(InputError, match=r"needs pymatreader.*\[mne\]"):
        opened(b"MATLAB 7.3 MAT-file")


def test_joins_that_mne_notes_are_gaps_and_its_warnings_are_passed_on(tmp_path, capsys):
    info = mne.create_info(list(NAMES[:3]), 250, "eeg")
    halves = [mne.io.RawArray(half.T / 1e6, info, verbose="error") for half in np.split(EEG, 2)]
    mne.concatenate_raws(halves, verbose="error").save(
        path := tmp_path / "a_raw.fif", verbose=False
    )
    assert open_recording(path).gaps.tolist() == [[500, 750]]
    path.write_bytes(path.read_bytes()[:-20])
    assert open_recording(path).warnings[0].startswith("MNE says: Invalid tag")
    assert capsys.readouterr().out == ""
    write_edf(tmp_path / "a.edf", EEG, 250, NAMES[:3], [(2, 0, "EDGE boundary")])
    assert open_recording(tmp_path / "a.edf").gaps.tolist() == [[500, 750]]
