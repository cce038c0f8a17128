"""The many ways in which GDF and BCI2000 files state their units, events and pauses."""

import numpy as np
import pytest

from edge_decoder.calibration.classes import find_blocks, parse_classes
from edge_decoder.errors import InputError
from tests.support.binary_files import GDF_TYPES, bci2000, gdf
from tests.support.lab_files import everything, stored

EEG = np.round(np.random.default_rng(0).normal(0, 15, (1000, 3)), 2)
ROWS = np.arange(len(EEG))


def held(first, end, value=1):
    return np.where((first <= ROWS) & (end > ROWS), value, 0)


MICRO = [b"uV", b"\xb5V", b"\xc2\xb5V", b"\xce\xbcV", b"\xe6V", b"UV", b"muV", b"microV", b"[uV]"]
UNITS = [(1.25, text, 0, 1) for text in MICRO]
UNITS += [(1.25, b"mV", 0, 1e3), (1.25, b"V", 0, 1e6), (1.25, b"nV", 0, 1e-3)]
UNITS += [(2.0, b"\xb5V", 0, 1), (2.0, b"mV", 512, 1e3), (2.2, b"", 4275, 1), (2.2, b"", 4274, 1e3)]
UNITS += [(2.51, b"", 4256, 1e6), (2.51, b"?", 4276, 1e-3), (1.99, b"V", 4275, 1)]


@pytest.mark.parametrize(("version", "text", "code", "unit_uv"), UNITS)
def test_a_gdf_unit_in_every_spelling(opened, version, text, code, unit_uv):
    recording = opened(gdf(EEG / unit_uv, version, text, code))
    assert (recording.format, recording.warnings) == ("GDF", ())
    assert np.allclose(everything(recording), EEG, atol=0.001)


def test_a_gdf_without_a_unit_says_so(opened):
    (warning,) = opened(gdf(EEG, 2.0, b"", 0)).warnings
    assert "states no unit" in warning
    assert "--unit" in warning
    recording = opened(gdf(EEG / 1e3, 2.0, b"", 0), unit="mV")
    assert (np.allclose(everything(recording), EEG, atol=0.001), recording.warnings) == (True, ())


def test_those_who_worked_around_the_gdf_unit_are_told(opened):
    same = opened(gdf(EEG, 1.25, b"\xb5V"), unit="uV")
    assert np.allclose(everything(same), EEG, atol=0.001)
    assert "--unit uV is not needed" in same.warnings[0]
    # This left the size alone while --unit was applied to volts.
    overruled, size = opened(gdf(EEG), unit="V").warnings
    assert "--unit V overrules" in overruled
    assert "--unit uV gives a usual size" in size


def test_a_gdf_of_mixed_types_with_other_channels(opened):
    labels = ["EEG-C3", "EEG", "EEG", "EEG:Cz", "EOG-left", "Trigger"]
    values = np.column_stack([EEG, EEG[:, :2], held(500, 502, 9)])
    recording = opened(gdf(values, labels=labels, kinds=list(GDF_TYPES)))
    assert recording.channels == ("C3", "EEG-0", "EEG-1", "Cz")
    assert np.allclose(everything(recording), values[:, :4], atol=0.01)
    assert recording.events == [(2, 0, "9")]


@pytest.mark.parametrize(
    ("version", "mode"), [(1.25, 1), (1.25, 3), (2.1, 1), (2.51, 5), (2.51, 7)]
)
def test_gdf_events_have_their_own_rate_and_their_durations(opened, version, mode):
    events = [(1000, 769, 1500), (2500, 769 + 0x8000, 0), (3000, 0x7FFF, 5)]
    recording = opened(gdf(EEG, version, events=events, mode=mode, event_hz=1000))
    assert recording.events == [(1, 1.5, "769"), (2.5, 0, "33537")]


def test_gdf_events_by_name_or_by_number(opened):
    recording = opened(gdf(EEG, 2.51, events=[(250, 2, 500)], names=["rest", "left"]))
    assert (recording.events, recording.unlisted) == ([(1, 2, "left")], [(1, 2, "2")])


def test_a_new_gdf_segment_follows_a_gap(opened):
    recording = opened(gdf(EEG, events=[(0, 0x7FFE, 0), (500, 0x7FFE, 0), (750, 1, 0)]))
    assert (recording.gaps.tolist(), recording.events[-1]) == ([[500, 750]], (4, 0, "1"))


def test_a_cut_gdf_says_that_its_events_are_gone(opened):
    whole = gdf(EEG, events=[(250, 1, 0)])
    cut = opened(whole[:-100])
    assert (cut.length, "99 of 100 records, without its table" in cut.warnings[0]) == (990, True)
    assert "table of events is damaged" in opened(whole[:-2]).warnings[0]
    with pytest.raises(InputError, match="header is cut short"):
        opened(whole[:600])


@pytest.mark.parametrize(
    "how",
    [
        {"version": "1.0"},
        {"kind": "int32", "offset": -100_000},
        {"kind": "float32", "offset": 0.5},
        {"gain": "0.01muV", "rate": "250Hz"},
        {"gain": "1e-5mV", "rate": "0.25kHz"},
        {"gain": "1e-8V", "names": "{ a b c } EEG%20C3 Cz C4"},
    ],
    ids=str,
)
def test_bci2000_gains_and_offsets(opened, how):
    recording = opened(bci2000(EEG, **how))
    assert (recording.format, recording.rate_hz, recording.warnings) == ("BCI2000", 250, ())
    assert recording.channels == ("C3", "Cz", "C4")
    assert np.allclose(everything(recording), EEG, atol=0.001)


def test_bci2000_without_names_gains_or_a_rate(opened):
    content = bci2000(EEG, gain="", names="0", rate="auto")
    with pytest.raises(InputError, match="--rate"):
        opened(content)
    assert "states no unit" in opened(content, None, 250).warnings[0]
    recording = opened(content, None, 250, unit="0.01")
    assert (recording.channels, np.allclose(everything(recording), EEG)) == (("1", "2", "3"), True)


@pytest.mark.parametrize("before", [1, 6, 7, 13])
@pytest.mark.parametrize("bits", [1, 5, 8, 16, 32, 62])
def test_a_bci2000_state_of_any_width_and_place(opened, bits, before):
    code = 2**bits - 1 - (bits > 2) * 2
    states = {"Ones": (before, [2**before - 1] * 1000), "TargetCode": (bits, held(250, 750, code))}
    recording = opened(bci2000(EEG, states | {"More": (3, [7] * 1000)}))
    assert (recording.events, recording.warnings) == ([(1, 2, str(code))], ())


def test_every_bci2000_state_can_be_a_class(opened):
    states = {"Feedback": (1, held(500, 900)), "CursorPosX": (12, ROWS)}
    assert opened(bci2000(EEG, states)).events == [(2, 1.6, "Feedback/1")]
    recording = opened(bci2000(EEG, states | {"StimulusCode": (8, held(100, 400, 2))}))
    assert recording.events == [(0.4, 1.2, "2")]
    assert recording.warnings[0].endswith("those of Feedback, as in Feedback/1")
    blocks = find_blocks(recording, parse_classes(["a=2", "b=Feedback/1"]))
    assert blocks == [(0.4, 1.6, "a"), (2, 3.6, "b")]


def test_a_bci2000_pause_is_a_gap_and_a_late_block_is_not(opened):
    clock_ms = 64_000 + ROWS // 10 * 40 + held(600, 1000, 12_000)
    clock_ms[200:300], clock_ms[:10] = clock_ms[300], 0
    states = {"SourceTime": (16, clock_ms % 65_536), "StimulusCode": (8, held(750, 751))}
    recording = opened(bci2000(EEG, states))
    assert (recording.gaps.tolist(), recording.events) == ([[600, 3600]], [(15, 0, "1")])
    assert np.allclose(stored(recording), EEG)
    suspended = opened(bci2000(EEG, {"Running": (1, held(10, 490) + held(500, 990))}))
    assert (suspended.gaps.tolist(), "at 2.0 s" in suspended.warnings[0]) == ([[500, 750]], True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"int16", b"int12", "DataFormat is int12"),
        (b"SourceChGain= 3", b"SourceChGain= 2", "2 values for 3 channels"),
        (b"Running 1 0 0", b"Running 1 0 9", "outside the state vector"),
        (b"\r\n", b"\n", "does not end where HeaderLen says"),
    ],
)
def test_a_damaged_bci2000_header_is_named(opened, old, new, message):
    with pytest.raises(InputError, match=f"as BCI2000: .*{message}"):
        opened(bci2000(EEG).replace(old, new))
