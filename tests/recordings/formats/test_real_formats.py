"""Other programs' real files, against the libraries that read them. Skipped where absent."""

import edfio
import mne
import numpy as np
import pytest
import pyxdf
from brainflow.data_filter import DataFilter

from edge_decoder.errors import InputError
from edge_decoder.recordings.readers import open_recording
from tests.support.lab_files import everything, stored


@pytest.fixture
def real(real_data):
    def find(name):
        if not (path := real_data / "formats" / name).exists():
            pytest.skip(f"{name} is not among the real recordings here")
        return path

    return find


@pytest.mark.parametrize(
    ("name", "header", "rows"),
    [
        ("openbci-gui-v4.txt", 6, 5001),
        ("openbci-gui-v5-converted.txt", 5, 5000),
        ("openbci-gui-v5-railed.txt", 5, 2841),
        ("openbci-gui-v6.txt", 5, 5000),
        ("cyton-sd-converted.txt", 1, 3471),
    ],
)
def test_gui_files(real, name, header, rows):
    recording = open_recording(real(name))
    lines = real(name).read_text().splitlines()[header : header + rows]
    assert everything(recording).tolist() == [[*map(float, s.split(",")[1:9])] for s in lines]
    assert (recording.rate_hz, recording.events, len(recording.gaps)) == (250, [], 0)


def test_an_sd_card(real):
    lines = real("cyton-sd.TXT").read_text().splitlines()[2:]
    counts = [
        [int.from_bytes(bytes.fromhex(c), signed=True) for c in s.split(",")[1:9]] for s in lines
    ]
    assert np.allclose(
        everything(open_recording(real("cyton-sd.TXT"))), np.multiply(counts, 0.02235174)
    )


def test_brainflow_over_a_bad_link(real):
    path = real("brainflow-daisy-bad-link.csv")
    recording, theirs = open_recording(path), DataFilter.read_file(str(path))
    assert np.array_equal(stored(recording), theirs[1:17].T)
    assert abs(recording.duration_s - np.ptp(theirs[30])) < 0.15
    assert (recording.stored.timeline.repeated, recording.stored.timeline.backward) == (15, 12)


@pytest.mark.parametrize("name", ["minimal.xdf", "clock_resets.xdf"])
def test_xdf(real, name):
    streams, _ = pyxdf.load_xdf(real(name), dejitter_timestamps=False)
    markers, eeg = sorted(streams, key=lambda stream: stream["info"]["type"] == ["EEG"])
    recording = open_recording(real(name))
    assert np.array_equal(stored(recording), eeg["time_series"])
    assert [event.code for event in recording.events] == [row[0] for row in markers["time_series"]]
    inside = markers["time_stamps"] < eeg["time_stamps"][-1]
    rows = np.searchsorted(eeg["time_stamps"], markers["time_stamps"][inside])
    onsets_s = np.array([event.onset_s for event in recording.events])[inside]
    places = recording.stored.timeline.places_of(rows)
    assert np.abs(places - onsets_s * recording.rate_hz).max() < 4


def test_an_xdf_without_eeg_says_so(real):
    with pytest.raises(InputError, match="holds no usable EEG"):
        open_recording(real("empty_streams.xdf"))


def test_a_bdf_of_mixed_rates(real):
    path = real("test_generator.bdf")
    raw = mne.io.read_raw_bdf(path, include=["sine 5Hz"], verbose="error")
    assert np.allclose(everything(open_recording(path)), raw.get_data().T * 1e6)
    for signal in edfio.read_bdf(path).signals:
        recording = open_recording(path, None, signal.sampling_frequency)
        assert recording.channels == (signal.label,)
        assert np.allclose(everything(recording)[:, 0], signal.data)
