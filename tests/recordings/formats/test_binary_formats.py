"""XDF, the corners of EDF and BDF, and what MNE reads for us."""

import struct
import sys

import edfio
import mne
import numpy as np
import pytest

from edge_decoder.errors import InputError
from edge_decoder.recordings.formats import records
from edge_decoder.recordings.formats.stamps import follow_stamps
from edge_decoder.recordings.readers import open_recording
from tests.support import lab_files as lab
from tests.support.helpers import write_edf
from tests.support.lab_files import Stream, eeg_stream, everything, noise, stored

EEG, TIMES_S = noise(500, 3).astype(np.float32), np.arange(500) / 125
SMALL = noise(500, 3) % 100
LINKS = {"exact": 0.001, "jittered": 0.012, "chunked": 0.012, "bunched": 0.02}


@pytest.fixture
def read(tmp_path):
    def opened(content, *arguments, **options):
        (tmp_path / "recording").write_bytes(content)
        return open_recording(tmp_path / "recording", *arguments, **options)

    return opened


@pytest.mark.parametrize("true_hz", [125, 124.3, 125.6])
@pytest.mark.parametrize("link", LINKS)
def test_jitter_and_drift_are_no_gaps(link, true_hz):
    stamps_s = lab.arrivals_s(np.arange(30_000) / true_hz, link, np.random.default_rng(1))
    timeline, _, measured_hz = follow_stamps(stamps_s, 125)
    assert (timeline.length, round(measured_hz, 1)) == (30_000, true_hz)


def test_samples_that_are_stamped_in_quick_bursts_have_no_gaps():
    bursts, within = np.divmod(np.arange(9000), 15)
    assert follow_stamps(0.12 * bursts + 1e-5 * within, 125)[0].length == 9000


def test_a_stall_that_is_caught_up_is_no_gap():
    stamps_s = np.arange(30_000) / 125
    stamps_s[9000:10_000] = stamps_s[10_000]
    assert follow_stamps(stamps_s, 125)[0].length == 30_000


@pytest.mark.parametrize("true_hz", [125, 124.3])
@pytest.mark.parametrize("link", LINKS)
def test_lost_samples_do_not_shift_the_markers(read, link, true_hz):
    places = np.delete(
        np.arange(15_000), [2000, 3000, 3001, *range(5000, 5100), *range(9000, 9700)]
    )
    marked = np.arange(700, 14_000, 1100)
    stamps_s = 80 + lab.arrivals_s(places / true_hz, link, np.random.default_rng(2))
    markers = Stream(["1.000000000000000"] * len(marked), 80 + places[marked] / true_hz, offset_s=7)
    recording = read(lab.xdf(markers, eeg_stream(places[:, None] * [1, 1], stamps_s)))
    assert {event.code for event in recording.events} == {"1"}
    onsets_s = np.array([event.onset_s for event in recording.events])
    under = everything(recording)[np.round(onsets_s * 125).astype(int), 0]
    assert np.abs(under - places[marked]).max() <= LINKS[link] * 125
    told_s = [recording.recorder_s(onset_s) for onset_s in onsets_s]
    assert np.allclose(told_s, places[marked] / true_hz, atol=LINKS[link], rtol=0)
    assert abs(recording.length - 15_000) <= (link != "exact") * 12
    assert np.array_equal(stored(recording)[:, 0], places)


@pytest.mark.parametrize("mains_hz", [50.03, 59.98])
@pytest.mark.parametrize("link", ["jittered", "chunked", "bunched"])
def test_the_hum_places_losses_that_the_stamps_cannot(link, mains_hz):
    places = np.delete(np.arange(6000), [1000, 3005, 3006, 3007, *range(4000, 4061)])
    values = noise(len(places), 2) + 400 * np.sin(2 * np.pi * mains_hz * places[:, None] / 125)
    values[500:510] += 3000  # a movement is no loss
    stamps_s = lab.arrivals_s(places / 125, link, np.random.default_rng(3))
    gaps = follow_stamps(stamps_s, 125, values)[0].gaps.tolist()
    assert gaps == [[1000, 1001], [3005, 3008], [4000, 4061]]


def test_the_hum_parts_losses_that_come_close_together():
    lost = [n + k for n in range(1000, 5000, 100) for k in (0, 12, 13, 30, 31, 32)]
    places = np.delete(np.arange(6000), lost)
    values = noise(len(places), 2) + 900 * np.sin(2 * np.pi * 50 * places[:, None] / 125 + 1)
    stamps_s = lab.arrivals_s(places / 125, "chunked", np.random.default_rng(3))
    timeline = follow_stamps(stamps_s, 125, values)[0]
    assert np.array_equal(timeline.places_of(range(len(places))), places)


def test_xdf_labels_units_and_numeric_markers(read):
    described = (
        {"label": "EEG C3-REF", "unit": "millivolts"},
        {"label": "AccX", "type": "Accelerometer"},
        {"label": "cz", "unit": "microvolts"},
        {"label": "TRIGGER"},
    )
    values = np.column_stack([EEG / [1000, 1, 1], 5 * (np.arange(500) == 250)])
    numeric = Stream(np.array([[769]]), [1.0], format="int32")
    recording = read(lab.xdf(eeg_stream(values, TIMES_S, channels=described), numeric))
    assert (recording.channels, recording.warnings) == (("C3", "Cz"), ())
    assert np.allclose(everything(recording), EEG[:, [0, 2]])
    assert [(round(e.onset_s, 6), e.code) for e in recording.events] == [(1, "769"), (2, "5")]
    assert "microvolts" in read(lab.xdf(eeg_stream(EEG, TIMES_S))).warnings[0]


def test_the_stream_and_its_rate_can_be_chosen(read):
    both = lab.xdf(eeg_stream(EEG, TIMES_S), eeg_stream(-EEG, TIMES_S, 0, name="Second"))
    with pytest.raises(InputError, match=r"several EEG streams.* --stream"):
        read(both)
    with pytest.raises(InputError, match="--rate"):
        read(both, stream="2")
    assert np.array_equal(everything(read(both, None, 125, stream="second")), -EEG)
    assert read(lab.xdf(eeg_stream(EEG, TIMES_S, 250)), None, 125).rate_hz == 125


def test_an_xdf_that_is_cut_keeps_its_whole_chunks_and_one_that_lies_is_refused(read):
    whole = lab.xdf(eeg_stream(EEG, TIMES_S))
    cut = read(whole[:-100])
    assert (cut.length, "bytes are ignored" in cut.warnings[0]) == (250, True)
    lies = {
        "claims 4000000000 samples": whole.replace(
            struct.pack("<BI", 4, 250), struct.pack("<BI", 4, 4_000_000_000)
        ),
        "no usable EEG": lab.xdf(Stream(["go"], [1.0])),
        "jumps backward": lab.xdf(eeg_stream(EEG, TIMES_S - 99 * (TIMES_S > 2))),
        "at most 1024": lab.xdf(eeg_stream(np.zeros((2, 2000)), [0, 1])),
    }
    for message, content in lies.items():
        with pytest.raises(InputError, match=message):
            read(content)


def test_a_biosemi_status_channel_gives_the_events_that_mne_finds(tmp_path):
    status = np.full(500, 0x100000)
    status[300:] = 0x180000  # a change in the amplifier's state, and no event
    status[[100, 101, 400]] += [7, 7, 200]
    full = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(SMALL[:, 0], 125, label="C3", physical_dimension="uV"),
        edfio.BdfSignal(status, 125, label="Status", physical_range=full, digital_range=full),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    recording = open_recording(tmp_path / "a.bdf")
    raw = mne.io.read_raw_bdf(tmp_path / "a.bdf", verbose="error")
    theirs = mne.find_events(raw, shortest_event=1, verbose="error")
    assert recording.events == [(at / 125, 0, str(code)) for at, _, code in theirs]
    assert (recording.channels, len(theirs)) == (("C3",), 2)


def test_an_edf_with_gaps_keeps_its_time(tmp_path, read):
    path = write_edf(tmp_path / "a.edf", SMALL, 125, ["C3", "Cz", "C4"], [(3.5, 0, "go")])
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in ((b"+3\x14", b"+8\x14"), (b"+2\x14", b"+7\x14"), (b"+3.5", b"+8.5")):
        data = data.replace(old, new)
    recording = read(data)
    assert (recording.gaps.tolist(), recording.events) == ([[250, 875]], [(8.5, 0, "go")])
    assert np.allclose(everything(recording)[875:], SMALL[250:], atol=0.01)
    with pytest.raises(InputError, match="back in time"):
        read(data.replace(b"+8\x14", b"+1\x14"))


def test_events_come_from_every_annotation_channel(tmp_path, read):
    second = np.zeros((4, 32), np.uint8)
    second[1, :12] = list(b"+1.5\x14arr\xeat\x14\0")
    words = second.view("<i2").ravel()
    full = (-32768, 32767)
    signals = [
        edfio.EdfSignal(SMALL[:, 0], 125, label="C3", physical_dimension="uV"),
        edfio.EdfSignal(words, 16, label="EDF Annotationz", physical_range=full),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1, None, "1.0")]).write(tmp_path / "a")
    data = (tmp_path / "a").read_bytes()
    labels = data[:256] + data[256:304].replace(b"Annotationz", b"Annotations")
    # The channel that keeps the time is now the second of the two.
    assert read(labels + data[304:]).events == [(1, 0, "1"), (1.5, 0, "arr\u00eat")]


def test_mixed_rates_and_missing_units_in_edf(tmp_path):
    rates = {"C3": 125, "Chin": 250, "Leg": 250}
    signals = [edfio.EdfSignal(np.arange(2.0 * hz), hz, label=name) for name, hz in rates.items()]
    edfio.Edf(signals).write(path := tmp_path / "a.edf")
    with pytest.raises(InputError, match="--unit"):
        open_recording(path)
    recording = open_recording(path, unit="mV")
    assert (recording.channels, "Chin (250 Hz)" in recording.warnings[0]) == (("C3",), True)
    assert np.isclose(everything(recording).max(), 249_000)
    assert open_recording(path, None, 250, unit="mV").channels == ("Chin", "Leg")


@pytest.mark.parametrize("at_once", [100, 2000])
def test_large_records_are_read_in_parts(cued, monkeypatch, at_once):
    recording = open_recording(cued)
    whole = recording.read(33, 444, [7, 0])
    monkeypatch.setattr(records, "_BYTES_AT_ONCE", at_once)
    assert np.array_equal(recording.read(33, 444, [7, 0]), whole)


def test_fif_under_any_name_and_without_mne(tmp_path, read, monkeypatch):
    info = mne.create_info(["C3", "Cz", "EOG", "STI 014"], 125, ["eeg", "eeg", "eog", "stim"])
    data = np.vstack([SMALL.T / 1e6, 3 * (np.arange(500) == 250)])
    raw = mne.io.RawArray(data, info, first_samp=1000, verbose="error")
    raw.set_annotations(mne.Annotations([1.0], [0.5], ["left"]))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    content = (tmp_path / "a_raw.fif").read_bytes()
    recording = read(content)
    assert (recording.format, recording.channels) == ("FIF", ("C3", "Cz"))
    assert recording.events == [(1, 0.5, "left"), (2, 0, "3")]
    assert np.allclose(everything(recording), SMALL[:, :2], atol=1e-4)
    with pytest.raises(InputError, match="MNE cannot read"):
        read(content[:300])
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(InputError, match=r"FIF, which needs MNE.*\[mne\]"):
        read(content)
