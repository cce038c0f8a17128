"""Triggers, counters and sensors beside the EEG, and files that are not what they seem."""

import re

import numpy as np
import pytest

from edge_decoder.calibration.classes import find_blocks, parse_classes
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats import limits
from tests.support import lab_files as lab
from tests.support.binary_files import NAMES, edf
from tests.support.lab_files import everything, stored

EEG = np.round(np.random.default_rng(0).normal(0, 15, (1000, 32)), 2)
THREE, COUNTS = EEG[:, :3], {name: 32 * EEG[:, n] for n, name in enumerate(NAMES[:3])}
ROWS = np.arange(len(EEG))
TRACK = 1 * (ROWS == 250) + 2 * (ROWS == 750)
EVENTS = [(1, 0, "1"), (3, 0, "2")]


@pytest.mark.parametrize(
    ("label", "counts", "bdf"),
    [
        ("Status", TRACK, True),
        ("Status", TRACK - 0x700000, True),
        ("Trigger", TRACK, False),
        ("Status", 32 * TRACK + 15, True),  # Here the scaled values are the codes.
        ("Trigger", 32 * TRACK + 15 + ROWS % 3, False),  # This is an analog input.
    ],
    ids=range(5),
)
def test_a_trigger_channel_with_the_scaling_of_eeg(opened, label, counts, bdf):
    assert opened(edf(COUNTS | {label: counts}, bdf=bdf)).events == EVENTS


def test_large_codes_with_the_scaling_of_eeg(opened):
    recording = opened(edf(COUNTS | {"Trigger": 100 * TRACK}, bdf=True))
    assert [event.code for event in recording.events] == ["100", "200"]


def test_a_damaged_first_row_is_not_passed_over(opened):
    for write in (lab.emotiv_pro, lab.emotiv_testbench):
        with pytest.raises(InputError, match="neither a header nor a whole row"):
            opened(write(THREE, NAMES[:3]).replace(f",{THREE[0, 0]},", ",about 2,", 1))


def test_biosemi_says_where_saving_was_resumed(opened):
    status = TRACK + 0x100000 + 0x10000 * (ROWS % 500 < 250)
    recording = opened(edf(COUNTS | {"Status": status}, bdf=True))
    assert (recording.gaps.tolist(), recording.events) == ([[500, 750]], [(1, 0, "1"), (4, 0, "2")])
    assert "break(s) whose length is not stored, at 2.0 s" in recording.warnings[0]


@pytest.mark.parametrize("version", [b"20160817", b"1", b"0\0\0\0\0\0\0\0", b" "])
@pytest.mark.parametrize("marker", ["MARKER", "MarkerValueInt", "MARKER_HARDWARE"])
def test_an_emotiv_edf_whatever_its_version_field(opened, version, marker):
    others = dict.fromkeys(["TIME_STAMP_s", "RAW_CQ", "CQ_C3", "HighBitFlex", "MarkerType"], ROWS)
    signals = {"COUNTER": ROWS % 128, "INTERPOLATED": 0 * ROWS, **COUNTS, marker: TRACK, **others}
    ranges = dict.fromkeys([marker, "INTERPOLATED"], (0, 16_000, 0, 16_000))
    recording = opened(edf(signals, version=version, ranges=ranges), None, 250)
    assert (recording.format, recording.channels, recording.events) == ("EDF", NAMES[:3], EVENTS)
    assert np.allclose(everything(recording).std(axis=0), THREE.std(axis=0), atol=0.02)


@pytest.mark.parametrize(
    ("stated", "cut", "rows", "warning"),
    [
        (4, 100, 750, "3 of 4 records"),
        (-1, 100, 750, "3 records and part of another"),
        (0, 100, 750, "3 records and part of another"),
        (3, None, 750, "holds 4 records, but only the 3"),
    ],
)
def test_an_edf_whose_recorder_stopped(opened, stated, cut, rows, warning):
    recording = opened(edf(COUNTS | {"Trigger": TRACK}, stated=stated)[: cut and -cut])
    assert (recording.length, recording.events) == (rows, EVENTS[:1])
    assert warning in recording.warnings[0]


def test_emotiv_markers_are_their_values_and_intervals_have_a_duration(opened):
    text = lab.emotiv_pro(THREE, NAMES[:3], {250: (1, 1, 8), 500: (2, 2, 9), 875: (-2, 2, 9)})
    recording = opened(text)
    assert (recording.events, recording.warnings) == ([(1, 0, "8"), (2, 1.5, "9")], ())
    assert (
        "interpolated them, first at 0.4 s"
        in opened(text.replace(",100,0,", ",100,1,")).warnings[0]
    )


def test_an_emotiv_stream_in_xdf(opened):
    labels = ["Timestamp", "Counter", "Interpolate", *NAMES[:3], "HardwareMarker"]
    values = np.column_stack([ROWS, ROWS % 128, 0 * ROWS, THREE, 0 * ROWS])
    described = tuple({"label": label, "unit": "uV"} for label in labels)
    parts = tuple({"label": label} for label in ("MarkerTime", "MarkerValue", "CurrentTime"))
    markers = lab.Stream(np.array([[77, 1, 78]]), [1.0], format="double64", channels=parts)
    eeg = lab.eeg_stream(values, ROWS / 250, 250, channels=described)
    recording = opened(lab.xdf(eeg, markers))
    assert (recording.channels, recording.warnings) == (NAMES[:3], ())
    assert [event.code for event in recording.events] == ["1"]
    assert "only the first" in opened(lab.xdf(eeg, markers._replace(channels=()))).warnings[0]


def test_an_emotiv_counter_shows_what_was_lost(opened):
    places = np.delete(np.arange(1020), range(380, 400))
    recording = opened(lab.emotiv_testbench(THREE, NAMES[:3], places=places))
    assert (recording.gaps.tolist(), recording.warnings) == ([[380, 400]], ())


def test_marker_columns_that_share_a_code_can_be_told_apart(opened):
    rows = [f"{uv},{int(100 < n <= 400)},{int(500 < n <= 900)}\n" for n, uv in enumerate(EEG[:, 0])]
    recording = opened("C3 (uV),cue,trigger\n" + "".join(rows), None, 250)
    assert recording.warnings[0].endswith("such as cue/1")
    assert len(find_blocks(recording, parse_classes(["a=cue/1"]))) == 1


def test_openvibe_rows_hold_several_events_with_their_own_dates(opened):
    events = {
        224: [(769, 11.0, 2.0), (33282, 11.002, 0)],
        225: [(769, 11.1, 0)],
        226: [(769, "", "")],
    }
    recording = opened(lab.openvibe(THREE, NAMES[:3], events, first_s=10.0))
    found = [(round(onset_s, 6), *rest) for onset_s, *rest in recording.events]
    assert found == [(0.904, 0, "769"), (1, 2, "769"), (1.002, 0, "33282"), (1.1, 0, "769")]
    lines = lab.openvibe(THREE, NAMES[:3], events).splitlines()
    undated = opened("".join(line.rsplit(",", 2)[0] + "\n" for line in lines))
    assert [event.code for event in undated.events] == ["769", "33282", "769", "769"]


@pytest.mark.parametrize("name", ["a.easy", "a.txt"])
@pytest.mark.parametrize(("channels", "sensors"), [(8, 0), (8, 3), (8, 4), (20, 1), (32, 3)])
def test_neuroelectrics_in_each_layout(opened, name, channels, sensors):
    places = np.delete(np.arange(310), range(100, 110))
    recording = opened({name: lab.easy(EEG[:300, :channels], {240: 7}, sensors, 2, places)})
    assert (recording.rate_hz, recording.events) == (500, [(0.5, 0, "7")])
    assert recording.gaps.tolist() == [[100, 110]]
    assert np.allclose(stored(recording), EEG[:300, :channels])


def test_an_unusual_neuroelectrics_layout_needs_its_info_or_names(opened):
    files = {"a.easy": lab.easy(THREE, {250: 1})}
    with pytest.raises(InputError, match=r"\.info file beside it, or .* --names"):
        opened(files)
    assert np.allclose(everything(opened(files, NAMES[:3])), THREE)
    with pytest.raises(InputError, match=r"states 8 channels.* right \.info"):
        opened(files | {"a.info": lab.easy_info(NAMES)})
    assert opened(files | {"a.info": lab.easy_info(NAMES[:3])}).channels == NAMES[:3]


def test_names_say_what_a_file_without_a_header_cannot(opened):
    columns = [THREE[:, 0], ROWS % 5, THREE[:, 1:], TRACK, 1.7e9 + (ROWS + 50 * (ROWS > 800)) / 250]
    text = "".join(",".join(map(str, row)) + "\n" for row in np.column_stack(columns).tolist())
    doubt = opened(text, None, 250).warnings[-1]
    assert re.match(r"channel\(s\) 2 .*, 5 .*, 6 .* do not look like EEG; in --names", doubt)
    recording = opened(text, ["C3", "-", "Cz", "C4", "marker", "time"], unit="uV")
    assert (recording.channels, recording.rate_hz, recording.events) == (NAMES[:3], 250, EVENTS)
    assert (recording.gaps.tolist(), recording.warnings) == ([[801, 851]], ())
    assert np.array_equal(stored(recording), THREE)


def test_names_can_begin_with_the_time_and_can_name_a_binary_channel(opened):
    text = "".join(f"{n / 250},{a},{b},{c}\n" for n, (a, b, c) in enumerate(THREE.tolist()))
    assert np.array_equal(everything(opened(text, ["time", "C3", "Cz"])), THREE[:, :2])
    recording = opened(edf(COUNTS | {"In1": 32 * TRACK + 15}), ["-", "Cz", "C4", "marker"])
    assert (recording.channels, recording.events) == (("Cz", "C4"), EVENTS)
    with pytest.raises(InputError, match="no electrode"):
        opened(text, ["time", "-"])


@pytest.mark.parametrize("name", ["sub-1_task-mi_run-2_channels.tsv", "sub-1_task-mi_channels.tsv"])
def test_a_bids_channels_file_says_which_channels_are_eeg(opened, name):
    signals = {"EXG1": ROWS, **COUNTS, "In1": 32 * TRACK + 15, "Plet": ROWS}
    table = "name\ttype\tstatus\nEXG1\tVEOG\nC3\tEEG\tbad\nCZ\teeg\nIn1\tTRIG\nPlet\tMISC\n"
    other = {"sub-2_task-mi_channels.tsv": "name\ttype\nC3\tEMG\n"}
    recording = opened({"sub-1_task-mi_run-2_eeg.bdf": edf(signals, bdf=True), name: table} | other)
    assert (recording.channels, recording.events) == (NAMES[:3], EVENTS)
    assert np.allclose(everything(recording).std(axis=0), THREE.std(axis=0), atol=0.02)
    assert ("EXG1, Plet" in recording.warnings[0], "C3 as bad" in recording.warnings[1]) == (
        True,
    ) * 2


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_line_break_in_quotation_marks_stays_in_its_cell(opened, monkeypatch, ending):
    monkeypatch.setattr(limits, "LINE_BYTES", 1024)
    markers = dict.fromkeys(range(0, 1000, 2), '"left\nagain"')
    recording = opened(lab.table(THREE, NAMES[:3], markers).replace("\n", ending))
    assert [event.code for event in recording.events] == ["left\nagain"] * 500
    assert np.array_equal(everything(recording), THREE)


def test_stray_quotation_marks_swallow_no_samples(opened):
    recording = opened(lab.table(THREE, NAMES[:3], {5: '"left', 8: 'right"'}))
    assert np.array_equal(everything(recording), THREE)


@pytest.mark.parametrize("spelling", [r"(\1)", r"\1-"])
def test_negative_numbers_as_accountants_write_them(opened, spelling):
    for text in (lab.brainflow(EEG[:99, :8]), lab.table(EEG[:99, :8])):
        recording = opened(re.sub(r"-([\d.]+)", spelling, text))
        assert np.array_equal(everything(recording), EEG[:99, :8])


@pytest.mark.parametrize(
    "content",
    [
        lab.table(EEG[:0, :8]),
        "time;ch1;ch2\ns;uV;uV\n",
        lab.emotiv_pro(THREE[:0], NAMES[:3]),
        lab.emotiv_testbench(THREE[:0], NAMES[:3]),
        lab.openvibe(THREE[:0], NAMES[:3]),
        edf(COUNTS, stated=-1)[:1024],
    ],
    ids=range(6),
)
def test_a_header_without_samples_says_so(opened, content):
    with pytest.raises(InputError, match="has a header but no samples"):
        opened(content)


@pytest.mark.parametrize("kind", ["<i2", "<f4", "<f8"])
def test_a_text_header_does_not_make_a_binary_file_a_table(opened, kind):
    content = b"Rate= 250\r\nGain 1 1 1\r\n0.1 0.1 0.1\r\n2 3 4\r\n" + THREE.astype(kind).tobytes()
    with pytest.raises(InputError, match=r"is not text.* EDF\+"):
        opened(content, None, 250, unit="uV")
    junk = opened(lab.table(THREE[:50], NAMES[:3]).encode() + THREE.astype(kind).tobytes())
    assert np.array_equal(everything(junk)[:50], THREE[:50])
