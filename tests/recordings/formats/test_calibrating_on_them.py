"""What `calibrate` makes of other programs' codes, clocks and units, and of its own advice."""

import re
import sys

import numpy as np
import pytest

import edge_decoder
from edge_decoder.calibration.classes import parse_classes, unnamed_cues, with_whole_codes
from edge_decoder.cli.main import main
from edge_decoder.model import load_model
from tests.support import lab_files as lab
from tests.support.binary_files import gdf, written
from tests.support.helpers import eeg

NAMES, RATE_HZ = ("C3", "Cz", "C4"), 128
EEG = np.round(eeg(*[4.5] * 16, rate_hz=RATE_HZ, channels=NAMES), 2)
ONSETS_S = 4.5 * np.arange(16) + 0.5


def xdf(codes, late_s=0.0):
    described = tuple({"label": name, "unit": "uV"} for name in NAMES)
    stream = lab.eeg_stream(EEG, np.arange(len(EEG)) / RATE_HZ, RATE_HZ, channels=described)
    return lab.xdf(stream, lab.Stream((codes * 16)[:16], ONSETS_S + late_s))


@pytest.fixture
def calibrate(monkeypatch, capsys, tmp_path):
    """Runs the command on a file's content. Gives the status, and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(content, options):
        written(tmp_path, {"run": content})
        line = (
            f"calibrate run --method csp --channels C3,Cz,C4 --interval 0 3 --out model {options}"
        )
        monkeypatch.setattr(sys, "argv", ["edge-decoder", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, "".join(capsys.readouterr())

    return run


def test_joined_openvibe_codes_lose_no_cue(calibrate):
    events = {
        round(at_s * RATE_HZ): [(769 + n % 2, at_s, 0), (33282, at_s, 0)][: 1 + n // 8]
        for n, at_s in enumerate(ONSETS_S)
    }
    text = lab.openvibe(EEG, NAMES, events, RATE_HZ)
    status, said = calibrate(text, "--class left=769 --class right=770")
    assert (status, "on 11 blocks" in said) == (0, True)


def test_codes_with_commas_can_be_named(calibrate, tmp_path):
    content = xdf(["mi,2,1,3", "mi,2,2,3"])
    status, said = calibrate(content, "--class left=mi,2,1,3 --class right=mi,2,2,3")
    assert (status, "on 11 blocks" in said) == (0, True)
    classes = {"left": ["mi,2,1,3"], "right": ["mi,2,2,3"]}
    assert load_model(tmp_path / "model").classes == classes
    recording = edge_decoder.read_recording(tmp_path / "run")
    model = edge_decoder.calibrate(
        recording, classes, channels=NAMES, method="csp", interval_s=(0, 3)
    )
    assert model.classes == ("left", "right")


@pytest.mark.parametrize(
    ("listed", "codes"),
    [
        ("a,b", ["a", "b"]),
        (r"a\,b", ["a,b"]),
        ("a,x, y,b", ["a", "x, y", "b"]),
        ('"x, y",p,,q', ["x, y", "p,,q"]),
        ("x,z", ["x", "z"]),
    ],
)
def test_a_list_of_codes_keeps_its_old_meaning_where_it_has_one(opened, listed, codes):
    recording = opened(xdf(["a", "b", "a,b", "x, y", "p,,q"]))
    assert parse_classes(with_whole_codes([f"c={listed}"], [recording])) == {"c": codes}


def test_cues_can_have_commas_too(opened):
    table = "onset\tduration\tvalue\n1\t2\tgo,now\n"
    recording = opened({"a": xdf(["x"]), "a_events.tsv": table})
    assert len(unnamed_cues(recording, "go,now")) == 1


def test_markers_on_another_clock_are_named_and_the_remedy_works(calibrate, tmp_path):
    content, classes = xdf(["1", "2"], late_s=1.6e9), "--class left=1 --class right=2"
    status, said = calibrate(content, classes)
    assert status == 1
    assert re.search(
        r"error: All 16 markers .* outside the EEG.* different clocks.* --events", said
    )
    rows = [f"{at_s}\t0\t{1 + n % 2}\n" for n, at_s in enumerate(ONSETS_S)]
    (tmp_path / "cues").write_text("onset\tduration\tvalue\n" + "".join(rows))
    status, said = calibrate(content, f"{classes} --events cues")
    assert (status, "on 11 blocks" in said) == (0, True)


@pytest.mark.parametrize("stated", [b"V", b"nV"])
def test_a_wrong_unit_is_blamed_and_not_the_electrodes(calibrate, stated):
    events = [(round(at_s * RATE_HZ), 1 + n % 2, 0) for n, at_s in enumerate(ONSETS_S)]
    content = gdf(EEG, 1.25, stated, events=events, rate_hz=RATE_HZ, length=RATE_HZ)
    status, said = calibrate(content, "--class left=1 --class right=2")
    remedy = re.search(r"error: .*unit is likely wrong; (--unit \w+)", said)
    assert (status, remedy[1]) == (1, "--unit uV")
    status, said = calibrate(content, f"--class left=1 --class right=2 {remedy[1]}")
    assert (status, "on 11 blocks" in said) == (0, True)


def test_loose_electrodes_and_hum_are_no_wrong_unit(opened):
    noise = lab.noise(1000) * [1, 1, 1, 1, 900, 900, 900, 900]
    hum = 20_000 * np.sin(2 * np.pi * 50 * np.arange(1000) / 250)[:, None]
    assert opened(gdf(noise + hum)).warnings == ()
    assert opened(lab.gui_v5(300 * (lab.noise(1000) % 100))).warnings == ()
