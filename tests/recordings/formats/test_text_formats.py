"""OpenBCI, BrainFlow, SD card and plain tables, clean and as people save them."""

import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_decoder.calibration.classes import find_blocks, parse_classes
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.errors import InputError
from edge_decoder.files.saving import check_replaceable
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.survey import survey
from tests.support import lab_files as lab
from tests.support.lab_files import everything, noise, stored

EEG, MARKS = noise(60), {5: 1, 30: 2}
EVENTS = [(0.02, 0, "1"), (0.12, 0, "2")]
TABLE = lab.table(EEG, markers=MARKS)
WRITERS = {
    "v4": lab.gui_v4,
    "v6": lab.gui_v5,
    "brainflow": lab.brainflow,
    "sd": lab.sd_card,
    "table": lambda x, **how: lab.table(x, [f"E{n}" for n in range(x.shape[1])], **how),
}


@pytest.fixture
def read(tmp_path):
    def opened(content, *arguments, **options):
        path = tmp_path / "recording.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_recording(path, *arguments, **options)

    return opened


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 4096)


def european(text):
    return re.sub(", ?|\t", ";", text).replace(".", ",")


def quoted(text):
    return re.sub(r"[^,\r\n\t]+", lambda cell: f'"{cell[0].strip()}"', text)


SAVED = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: ("# s\u00e9ance\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\r\n", "\n").replace("\n", "\r"),
    "semicolons": european,
    "tabs": lambda text: re.sub(", ?", "\t", text),
    "quoted": quoted,
    "title": lambda text: "Session 3, left hand\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n") + "\n \n",
    "no last line end": lambda text: text.rstrip(),
    "cut last row": lambda text: text + text.splitlines()[20][:25],
    "end-of-file mark": lambda text: text + "\x1a",
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", WRITERS)
def test_files_as_people_save_them_equal_the_clean_one(read, kind, saved):
    how = {"markers": MARKS} if kind not in ("sd", "v4") else {}
    recording = read(SAVED[saved](WRITERS[kind](EEG, **how)))
    assert (recording.rate_hz, recording.events) == (250, EVENTS if how else [])
    np.testing.assert_allclose(everything(recording), EEG, atol=0.012 * (kind == "sd"), rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        TABLE.lower(),
        TABLE.replace("C3", "EEG C3-REF").replace(",Cz", ", cz.. ").replace("Fz", "Fz (\u00b5V)"),
        TABLE.replace(",1\n", ",1.0\n").replace(",2\n", ",2.000000000000000\n"),
        TABLE.replace(",0\n", ",\n"),
        TABLE.replace(",0\n", "\n"),
        TABLE.replace("\n", ",,\n") + ",,,,,\n",
        TABLE.replace(",", "   "),
        TABLE.replace("-", "\u2212"),
        "sep=;\n" + european(TABLE),
        re.sub(r"(\d)(\d{3},)", r"\1.\2", european(TABLE).replace(";", " ;")).replace(
            "0,0.", "0,0"
        ),
        re.sub(r"-?\d+\.\d\d(?=,)", lambda uv: f'"{float(uv[0]):,.2f}"', TABLE),
        TABLE.replace("marker\n", "marker\ns" + ",uV" * 8 + "\n"),
        TABLE.replace("marker\n", "marker\n" + "-," * 9 + "\n"),
        TABLE.replace("0.0000", "#DIV/0!").replace("0.0400", ""),
        TABLE + "Total,1,2,3,4,5,6,7,8,0\n",
        "# " + TABLE,
        "".join(f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(TABLE.splitlines())),
    ],
    ids=range(17),
)
def test_tables_spelled_in_other_ways(read, text):
    recording = read(text)
    assert (recording.channels, recording.events) == (DEFAULT_MONTAGE, EVENTS)
    assert np.array_equal(everything(recording), EEG)


@pytest.mark.parametrize("channels", [8, 16])
@pytest.mark.parametrize("aux", [1, 3, 5])
@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("unix", [True, False])
def test_field_report_21_further_columns_never_become_channels(read, channels, aux, counted, unix):
    eeg = noise(20, channels)
    recording = read(lab.gui_v4(eeg, aux, unix, counted, markers={5: 3}))
    assert np.array_equal(everything(recording), eeg)
    assert [event.code for event in recording.events] == ["3"] * (aux == 1)


def test_field_report_21_an_unknown_layout_is_refused(read):
    with pytest.raises(InputError, match=r"how many .* --names"):
        read(lab.gui_v4(EEG, aux=2, counted=False))
    assert np.array_equal(
        everything(read(lab.gui_v4(EEG, 2, counted=False), list("ABCDEFGH"))), EEG
    )
    with pytest.raises(InputError, match="states 16 channels"):
        read(lab.gui_v4(EEG).replace("channels = 8", "channels = 16"))


@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
def test_field_report_22_junk_after_an_sd_file_is_reported_and_not_loaded(tmp_path, filler):
    path = tmp_path / "OBCI_2A.TXT"
    path.write_bytes(
        lab.sd_card(EEG, footer=False).encode() + b"3C,FB52DD,F4" + filler * 20_000_000
    )
    tracemalloc.start()
    recording = open_recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(everything(recording), EEG, atol=0.012)
    assert "its tail" in recording.warnings[-1]
    assert peak < 5_000_000


@pytest.mark.parametrize("kind", ["v4", "v6", "brainflow"])
def test_field_report_23_arrival_times_are_not_the_time_base(read, kind):
    stamps_s = lab.arrivals_s(np.arange(600) / 250, "bunched", np.random.default_rng(0))
    facts = survey(read(WRITERS[kind](noise(600), stamps_s=stamps_s)), lambda _: None)
    assert (facts.samples, facts.duration_s, facts.gaps) == (600, 2.4, [])


def test_field_report_24_content_decides_and_not_the_name(read, cued):
    files = {
        "OpenBCI GUI": lab.gui_v4(EEG),
        "BrainFlow": lab.brainflow(EEG),
        "Cyton SD card": lab.sd_card(EEG),
        "Cyton SD card, converted": "%OBCI Data Log\n"
        + "".join(f"{n}.0,{','.join(map(str, row))}\n" for n, row in enumerate(EEG)),
        "CSV": TABLE,
        "XDF": lab.xdf(lab.eeg_stream(EEG, np.arange(60) / 125)),
        "BDF+": cued.read_bytes(),
    }
    for format, content in files.items():
        recording = read(content)
        assert (recording.format, len(recording.channels)) == (format, 8)
        with pytest.raises(InputError, match="never replaced"):
            check_replaceable(recording.path)


@pytest.mark.parametrize("version", [5, 6])
def test_gui_files_with_and_without_markers(read, version):
    eeg = noise(60, 16)
    recording = read(lab.gui_v5(eeg, version=version, markers={25: 7}))
    assert (recording.rate_hz, recording.events, recording.warnings) == (125, [(0.2, 0, "7")], ())
    assert np.array_equal(everything(read(lab.gui_v5(eeg, marked=False, version=version))), eeg)


@pytest.mark.parametrize("kind", WRITERS)
def test_gaps_keep_their_place_across_blocks(read, small_blocks, kind):
    places = np.delete(np.arange(900), [100, 255, 256, 257, *range(400, 580)])
    eeg, marks = noise(len(places)), {"markers": {700: 4}} if kind not in ("sd", "v4") else {}
    recording = read(WRITERS[kind](eeg, places=places, **marks))
    assert recording.gaps.tolist() == [[100, 101], [255, 258], [400, 580]]
    assert recording.events == [(places[700] / 250, 0, "4")] * bool(marks)
    pieces = list(recording.stream([6, 1], step=97))
    samples, lost = (np.concatenate(part) for part in zip(*pieces, strict=True))
    assert np.array_equal(np.flatnonzero(~lost), places)
    assert np.allclose(samples[~lost], eeg[:, [6, 1]], atol=0.012, rtol=0)
    assert np.array_equal(samples[579], samples[399])
    facts = survey(recording, lambda _: None)
    assert (facts.samples, facts.lost_samples, facts.duration_s) == (len(places), 184, 3.6)
    assert np.allclose(facts.std_uv, eeg.std(axis=0), atol=0.01)


@settings(max_examples=15)
@given(st.sampled_from([8, 16]), st.integers(1, 3000), st.sampled_from(["exact", "bunched"]))
def test_arrival_times_tell_how_often_the_counter_wrapped(tmp_path_factory, channels, lost, how):
    lost += lost % (2048 // channels) == 0  # which no counter can show
    places = np.r_[0:500, 500 + lost : 750 + lost]
    stamps_s = lab.arrivals_s(places * channels / 2000, how, np.random.default_rng(lost))
    path = tmp_path_factory.getbasetemp() / "wrapped"
    path.write_text(lab.gui_v4(noise(750, channels), places=places, stamps_s=stamps_s))
    assert open_recording(path).gaps.tolist() == [[500, 500 + lost]]


def test_repeated_backward_and_stray_counters_do_not_move_the_time(read):
    places = [*range(20), 19, 20, 23, 21, 22, *range(24, 40), 140, *range(41, 59)]
    recording = read(lab.brainflow(EEG, places=places, markers={59: 1}))
    facts = survey(recording, lambda _: None)
    assert (facts.samples, facts.repeated_counters, facts.backward_counters) == (60, 1, 1)
    assert (recording.length, recording.events) == (59, [(58 / 250, 0, "1")])
    assert "1 row(s) have a stray counter" in " ".join(recording.warnings)
    assert np.array_equal(stored(recording), EEG)


def test_a_damaged_line_becomes_a_gap_where_a_counter_keeps_the_time(read):
    lines = lab.gui_v4(EEG).splitlines(keepends=True)
    recording = read("".join([*lines[:16], lines[16][:30], *lines[17:]]))
    assert recording.gaps.tolist() == [[10, 12]]
    assert "first line 17" in recording.warnings[0]


def test_a_last_number_that_is_cut_is_no_sample(read):
    text = "C3,C4\n" + "".join(f"{a:.2f},{b:.2f}\n" for a, b in EEG[:, :2])
    assert [read(text[:end], None, 250).length for end in (-1, -5)] == [60, 59]


def test_labels_that_are_held_have_a_duration_and_zero_can_be_a_class(read):
    recording = read(lab.table(noise(1200), markers=dict.fromkeys(range(400, 800), "1.0")))
    assert recording.events == [(1.6, 1.6, "1")]
    blocks = find_blocks(recording, parse_classes(["rest=0", "move=1.00"]))
    assert blocks == [(0, 1.6, "rest"), (1.6, 3.2, "move"), (3.2, 4.8, "rest")]


def test_units_rates_and_missing_values(read):
    volts = "\n".join(",".join(map(repr, row)) for row in (EEG / 1e6).tolist())
    with pytest.raises(InputError, match="--unit"):
        read(volts, None, 250)
    recording = read(volts, ["c3", "cz"], 500, unit="V")
    assert (recording.channels, recording.rate_hz, recording.warnings) == (("C3", "Cz"), 500, ())
    assert np.allclose(everything(recording), EEG[:, :2])
    assert np.allclose(everything(read(TABLE.replace("Fz", "Fz_mV")))[:, 0], 1000 * EEG[:, 0])
    assert read("Sampling rate: 512 Hz\nUnit: V\n" + volts).rate_hz == 512
    assert read(lab.table(EEG, rate_hz=0.25)).rate_hz == 250  # times in milliseconds
    assert read(lab.table(noise(600), rate_hz=256)).rate_hz == 256  # and rounded ones
    holed = read(TABLE.replace(f"{EEG[9, 2]:.2f}", ""))
    assert np.argwhere(np.isnan(everything(holed))).tolist() == [[9, 2]]
    assert np.isclose(survey(holed, lambda _: None).std_uv[2], np.delete(EEG[:, 2], 9).std())


REFUSED = {
    "does not state its sampling rate. Give it with --rate": TABLE.replace("time", "epoch"),
    "line 11 .*'oops' in column 4": TABLE.replace(f"{EEG[9, 2]:.2f}", "oops"),
    "line 11 .*11 cell": TABLE.replace(f"{EEG[9, 2]:.2f}", "1,5"),
    "run backward": "\n".join([TABLE.splitlines()[0], *TABLE.splitlines()[:0:-1]]),
    "states 500 Hz, but its times give 250": "Sample rate = 500\n" + TABLE,
    "at most 1024": "1.5," * 3000 + "\n",
    "longer than 262,144 bytes": TABLE + "1," * 200_000 + "\n",
    "header but no samples": lab.gui_v4(EEG[:0]),
    "holds no EEG: .* --events": "onset\tduration\ttrial_type\n1\t2\trest\n",
    "holds no EEG that can be read": "Dear reader,\nthis is a letter.\n",
    "about 1000 Hz.* --rate": lab.brainflow(noise(300), stamps_s=np.arange(300) / 1000),
    "workbook": b"PK\x03\x04" + bytes(99),
    "compressed": b"\x1f\x8b\x08" + bytes(99),
    "more than 30 days": TABLE + "9e9,1,2,3,4,5,6,7,8,0\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_nameless_channels_ask_for_names(read):
    with pytest.raises(InputError, match=r"no names: .* --names"):
        read(lab.brainflow(EEG)).columns(["C3"])


def test_a_file_that_changes_while_it_is_read_is_noticed(read, small_blocks):
    recording = read(lab.table(noise(600)))
    recording.path.write_text(TABLE[:999])
    with pytest.raises(InputError, match="changed"):
        everything(recording)


BIDS = "onset\tduration\ttrial_type\tvalue\n0.02\t1.5\tarr\u00eat\t1.0\n0.1\tn/a\tn/a\t2\n"


@pytest.mark.parametrize("saved", [name for name in SAVED if name != "cut last row"])
def test_an_events_file_beside_the_recording_as_people_save_it(read, tmp_path, saved):
    content = SAVED[saved](BIDS)
    path = tmp_path / "recording_events.tsv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    recording = read(TABLE)
    assert recording.events == [(0.02, 1.5, "arr\u00eat"), (0.1, 0, "2")]
    assert recording.unlisted == [(0.02, 1.5, "1")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BIDS.replace("0.02", "soon"), "line 2 .* onset 'soon'"),
        (BIDS.replace("1.5", "-1"), "line 2 .* duration '-1'"),
        (BIDS.replace("onset", "when"), "no events file"),
        ("onset,duration\n1,2\n", "no column trial_type"),
        ("onset,duration,value\n1,5,2,0,7\n", "more cells"),
    ],
)
def test_a_bad_events_file_names_its_line(read, tmp_path, text, message):
    (tmp_path / "e").write_text(text)
    with pytest.raises(InputError, match=message):
        read(TABLE, events=tmp_path / "e")


def test_a_cut_event_is_reported_and_a_sidecar_gives_the_rate(tmp_path):
    (tmp_path / "s_eeg.csv").write_text(TABLE.replace("time", "epoch"))
    (tmp_path / "s_eeg.json").write_text('{"SamplingFrequency": 200, "TaskName": "feet"}')
    (tmp_path / "s_events.tsv").write_text(BIDS + "0.2\t1")
    recording = open_recording(tmp_path / "s_eeg.csv")
    assert (recording.rate_hz, len(recording.events)) == (200, 2)
    assert "name no event" in " ".join(recording.warnings)
