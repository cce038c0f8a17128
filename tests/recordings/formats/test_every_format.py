"""One signal and its events, written in every format that the manual claims, and read back."""

import csv
import re
import shutil
import subprocess
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import edfio
import mne
import numpy as np
import pybv
import pytest
from brainflow.data_filter import DataFilter
from eeglabio.raw import export_set

from edge_decoder.errors import InputError
from edge_decoder.files.saving import check_replaceable
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.survey import survey
from tests.support import binary_files as binary
from tests.support import lab_files as lab
from tests.support.binary_files import NAMES, written
from tests.support.lab_files import everything

EEG = np.round(np.random.default_rng(0).normal(0, 15, (750, 8)), 2)
MARKS = {125: 1, 300: 2, 601: 1}
TRACK = np.array([MARKS.get(row, 0) for row in range(len(EEG))])
ONSETS_S, CODES = np.array(list(MARKS)) / 250, [str(code) for code in MARKS.values()]


def by_edfio(folder, kind, plus):
    file, signal = (edfio.Edf, edfio.EdfSignal) if kind == "edf" else (edfio.Bdf, edfio.BdfSignal)
    signals = [
        signal(column, 250, label=name, physical_dimension="uV")
        for name, column in zip(NAMES, EEG.T, strict=True)
    ]
    notes = [edfio.EdfAnnotation(at_s, None, c) for at_s, c in zip(ONSETS_S, CODES, strict=True)]
    signals += [] if plus else [signal(TRACK, 250, label="Status")]
    file(signals, annotations=notes if plus else None).write(folder / "a")
    return folder / "a"


def by_biosig(folder):
    if not shutil.which("save2gdf"):
        pytest.skip("BioSig's save2gdf is not installed")
    command = ["save2gdf", "-f=GDF", by_edfio(folder, "edf", True), folder / "a.gdf"]
    subprocess.run(command, check=True, capture_output=True)
    return folder / "a.gdf"


def by_pybv(folder):
    events = np.array(list(MARKS.items()))
    pybv.write_brainvision(
        data=EEG.T / 1e6,
        sfreq=250,
        ch_names=[*NAMES],
        fname_base="a",
        folder_out=folder,
        events=events,
    )
    return folder / "a.vhdr"


def by_eeglabio(folder, version):
    notes = [CODES, ONSETS_S, 0 * ONSETS_S]
    export_set(str(folder / "a.set"), EEG.T / 1e6, 250, NAMES, annotations=notes, fmt=version)
    return folder / "a.set"


def by_mne(folder):
    raw = mne.io.RawArray(EEG.T / 1e6, mne.create_info([*NAMES], 250, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(ONSETS_S, 0, CODES))
    raw.save(folder / "a_raw.fif", verbose="error")
    return (folder / "a_raw.fif").rename(folder / "a.fif")


def by_brainflow(folder):
    table = np.ascontiguousarray(lab.brainflow_table(EEG, markers=MARKS).T)
    DataFilter.write_file(table, str(folder / "a.csv"), "w")
    return folder / "a.csv"


def by_csv(folder, delimiter):
    with (folder / "a").open("w", newline="") as file:
        header = ["time", *(f"{name} (uV)" for name in NAMES), "marker"]
        rows = np.column_stack([np.arange(len(EEG)) / 250, EEG, TRACK]).tolist()
        csv.writer(file, delimiter=delimiter).writerows([header, *rows])
    return folder / "a"


def gdf(version):
    return binary.gdf(EEG, version, events=[(row, code, 0) for row, code in MARKS.items()])


def bci2000(version, kind):
    return binary.bci2000(EEG, {"StimulusCode": (16, TRACK)}, version, kind)


def xdf():
    described = tuple({"label": name, "unit": "microvolts"} for name in NAMES)
    eeg = lab.eeg_stream(EEG, np.arange(len(EEG)) / 250, 250, channels=described)
    return lab.xdf(eeg, lab.Stream(CODES, ONSETS_S))


class Format(NamedTuple):
    row: str
    """How its row in the manual begins."""
    write: object
    codes: tuple = tuple(CODES)
    named: bool = True
    unit_uv: float = 1.0
    """The size of the file's own values."""


def ours(content):
    """No library writes this format, so it is written from its layout."""
    return lambda folder: written(
        folder, content() if isinstance(content(), dict) else {"a": content()}
    )


FORMATS = {
    "edf": Format("EDF", lambda folder: by_edfio(folder, "edf", False)),
    "edf+": Format("EDF", lambda folder: by_edfio(folder, "edf", True)),
    "bdf": Format("EDF", lambda folder: by_edfio(folder, "bdf", False)),
    "bdf+": Format("EDF", lambda folder: by_edfio(folder, "bdf", True)),
    "gdf 1": Format("GDF", ours(lambda: gdf(1.25))),
    "gdf 2": Format("GDF", ours(lambda: gdf(2.1))),
    "gdf by biosig": Format("GDF", by_biosig),
    "bci2000 1.0": Format("BCI2000", ours(lambda: bci2000("1.0", "int16"))),
    "bci2000 1.1": Format("BCI2000", ours(lambda: bci2000("1.1", "float32"))),
    "brainvision": Format("BrainVision", by_pybv, tuple(f"Stimulus/S  {code}" for code in CODES)),
    "eeglab": Format("EEGLAB", lambda folder: by_eeglabio(folder, "v5")),
    "eeglab 7.3": Format("EEGLAB", lambda folder: by_eeglabio(folder, "v7.3")),
    "fif": Format("FIF", by_mne, unit_uv=1e6),
    "xdf": Format("XDF", ours(xdf)),
    "gui 4": Format("OpenBCI", ours(lambda: lab.gui_v4(EEG, 1, markers=MARKS)), named=False),
    "gui 6": Format("OpenBCI", ours(lambda: lab.gui_v5(EEG, markers=MARKS)), named=False),
    "brainflow": Format("BrainFlow", by_brainflow, named=False),
    "sd card": Format("Cyton", ours(lambda: lab.sd_card(EEG)), (), False, lab.COUNT_UV),
    "csv": Format("CSV", lambda folder: by_csv(folder, ",")),
    "tsv": Format("CSV", lambda folder: by_csv(folder, "\t")),
    "emotiv pro": Format(
        "Emotiv", ours(lambda: lab.emotiv_pro(EEG, NAMES, {n: (n, 1, MARKS[n]) for n in MARKS}))
    ),
    "emotiv testbench": Format("Emotiv", ours(lambda: lab.emotiv_testbench(EEG, NAMES, MARKS))),
    "neuroelectrics": Format(
        "Neuroelectrics",
        ours(lambda: {"a.easy": lab.easy(EEG, MARKS), "a.info": lab.easy_info(NAMES)}),
        unit_uv=1e-3,
    ),
    "openvibe": Format(
        "OpenViBE",
        ours(lambda: lab.openvibe(EEG, NAMES, {n: [(MARKS[n], n / 250, 0)] for n in MARKS})),
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_the_same_microvolts_times_and_codes_come_back(tmp_path, name):
    format = FORMATS[name]
    recording = open_recording(path := format.write(tmp_path))
    assert recording.channels == (NAMES if format.named else tuple("12345678"))
    assert (recording.rate_hz, recording.length, len(recording.gaps)) == (250, len(EEG), 0)
    np.testing.assert_allclose(everything(recording), EEG, atol=0.012)
    assert np.array_equal(recording.read(333, 444, [7, 2]), everything(recording)[333:444, [7, 2]])
    assert tuple(event.code for event in recording.events) == format.codes
    onsets_s = [event.onset_s for event in recording.events]
    np.testing.assert_allclose(onsets_s, ONSETS_S[: len(format.codes)], atol=1e-6)
    assert [warning for warning in recording.warnings if "it states no" not in warning] == []

    # --unit gives the size of the file's own values, whatever the format.
    doubled = open_recording(path, unit=str(2 * format.unit_uv))
    np.testing.assert_allclose(everything(doubled), 2 * EEG, atol=0.024)
    # A size that no EEG has is named, and the remedy gives the right size back.
    for wrong in (1000, 0.001):
        said = open_recording(path, unit=str(wrong * format.unit_uv)).warnings[-1]
        assert "its unit is likely wrong" in said
        if name != "sd card":  # Its counts are in no unit that has a name.
            mended = open_recording(path, unit=re.search(r"--unit (\w+) gives", said)[1])
            np.testing.assert_allclose(everything(mended), EEG, atol=0.012)
    with pytest.raises(InputError, match="never replaced"):
        check_replaceable(path)


def test_the_manual_claims_only_the_formats_that_are_tested():
    manual = (Path(__file__).parents[3] / "docs/recordings.md").read_text()
    table = manual.partition("\n## Formats")[2].partition("\n#")[0]
    claimed = set(re.findall(r"^\| (\w+)", table, re.MULTILINE)) - {"Format"}
    assert claimed == {format.row for format in FORMATS.values()}


@pytest.mark.parametrize("version", [1.25, 2.1])
def test_mne_agrees_with_the_gdf_that_we_write(tmp_path, version):
    raw = mne.io.read_raw_gdf(written(tmp_path, {"a.gdf": gdf(version)}), verbose="error")
    np.testing.assert_allclose(raw.get_data().T * 1e6, EEG, atol=0.001)
    np.testing.assert_allclose(raw.annotations.onset, ONSETS_S)
    assert list(raw.annotations.description) == CODES


LONG = {
    "gdf": lambda: {"a": binary.gdf(EEG[:10]).replace(b"\1" + bytes(7), b"\xff" * 8, 1)},
    "bci2000": lambda: {"a": bci2000("1.1", "int32")},
    "brainvision": lambda: dict([*binary.brainvision("a", EEG).items()][:2]),
}


@pytest.mark.parametrize("name", LONG)
def test_a_long_file_is_read_in_pieces(tmp_path, name):
    path = written(tmp_path, LONG[name]())
    with (path.with_suffix(".eeg") if name == "brainvision" else path).open("ab") as file:
        file.truncate(40_000_000)
    tracemalloc.start()
    facts = survey(open_recording(path), lambda _: None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert facts.samples > 1_000_000
    assert peak < 12_000_000
