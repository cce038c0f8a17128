"""The commands that need no device, through the real entry point."""

import json
import shutil
import sys

import pytest

from edge_decoder.cli.main import main
from edge_decoder.patients.protocols import SHIPPED
from tests.support.helpers import eeg, rows, simulated, write_edf


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path, cued, model_file):
    """Runs in a folder that holds `cued.bdf` and `model`. Gives the status and both outputs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy(cued, "cued.bdf")
    shutil.copy(model_file, "model")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["edge-decoder", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


def test_inspect(cli):
    facts = json.loads(cli("inspect cued.bdf --json")[1])
    assert (facts["rate_hz"], facts["samples"]) == (250, 45_000)
    assert facts["events"] == {"cue/move": 9, "cue/rest": 9}
    assert (facts["channels"][2], len(facts["std_uv"])) == ("C3", 8)
    assert "45000 samples (180.0 s)" in cli("inspect cued.bdf")[1]


def test_calibrate_replaces_a_model_which_then_replays_an_unlabelled_file(cli, tmp_path):
    status, out, _ = cli(
        "calibrate cued.bdf --out model --method bandpower-lda --channels c3,cz,c4"
    )
    assert (status, "Above chance" in out) == (0, True)
    write_edf(tmp_path / "blind.edf", eeg(6, 6), 250)
    assert cli("replay blind.edf --model model --decisions d.csv")[0] == 0
    table = rows(tmp_path / "d.csv")
    assert list(table[0])[:4] == ["time_s", "label", "score", "trigger"]
    assert [float(row["time_s"]) for row in table[:2]] == [0.248, 0.496]
    assert [table[n]["label"] for n in (0, 20, -1)] == ["", "rest", "move"]
    assert {row["trigger"] for row in table} == {"0", "1"}


def test_evaluate_reports_and_plots(cli, tmp_path):
    status, out, _ = cli("evaluate cued.bdf --plot p.png")
    assert status == 0
    assert all(word in out for word in ("chance is 50%", "Hits", "a minute", "Delay"))
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_evaluate_compares_methods_side_by_side(cli, tmp_path):
    simulated(tmp_path / "other.bdf", block_s=5, seconds=60, seed=3)
    status, out, _ = cli(
        "evaluate cued.bdf --method csp,acsp --method auto --donor other.bdf --plot p.svg"
    )
    assert (status, [line.split()[0] for line in out.splitlines()[1:4]]) == (
        0,
        ["csp", "acsp", "tracked-power"],
    )
    assert (tmp_path / "p.svg").read_text().count("<!-- 14-30 Hz -->") == 3


def test_smr_finds_the_simulated_patients_mu_rhythm(cli, tmp_path):
    write_edf(tmp_path / "rest.edf", eeg(120), 250)
    status, out, _ = cli("smr rest.edf")
    name, size_db, *_, peak_hz, _ = out.splitlines()[0].split()
    assert (status, name, float(size_db) > 5, 9 <= float(peak_hz) <= 12) == (0, "C3:", True, True)


def test_a_chance_model_is_written_and_said_to_be_so_but_never_run(cli, tmp_path):
    simulated(tmp_path / "nothing.bdf", block_s=5, seconds=120, strength=0.0)
    status, out, _ = cli("calibrate nothing.bdf --out chance")
    assert (status, "No better than chance" in out) == (0, True)
    status, _, error = cli("run --model chance --emulate")
    assert (status, "better than chance" in error) == (1, True)


def test_control_codes_in_a_file_stay_text(cli, tmp_path):
    write_edf(tmp_path / "a.edf", eeg(2), 250, events=[(0, 1, "\x1b[2J[bold]")])
    assert r"\x1b[2J[bold]" in cli("inspect a.edf")[1]


BAD = {
    "inspect nowhere.edf": "No such file",
    "inspect .": "not a file",
    "inspect empty": "is empty",
    "inspect model": "not an EDF or BDF",
    "inspect cut.bdf": "cut short",
    "inspect headless.bdf": "cut short inside its header",
    "inspect nan.bdf": "physical minimum of Fz is 'nan'",
    "inspect newer.bdf": "newer release",
    "inspect cued.bdf --rate 160": "states 250 Hz",
    "calibrate cut.bdf --out model": "cut short",
    "calibrate cued.bdf --out cued.bdf": "is an input",
    "calibrate cued.bdf --out cut.bdf": "is a recording",
    "calibrate cued.bdf --out no/model": "folder does not exist",
    "calibrate cued.bdf cued.bdf --out model": "given twice",
    "calibrate cued.bdf --out model --channels C3,Cz,Oz": "no electrode Oz",
    "calibrate cued.bdf --out model --channels C3,C4": "3 to 64",
    "calibrate cued.bdf --out model --method magic": "no method 'magic'",
    "calibrate cued.bdf --out model --class rest": "NAME=CODE",
    "calibrate cued.bdf --out model --class =1+1=cue/move": "no class name",
    "calibrate cued.bdf --out model --class rest=cue/rest": "two classes",
    "calibrate cued.bdf --out model --class rest=cue/rest --class move=T9": "needs events T9",
    "calibrate cued.bdf --out model --class a=cue/rest --class b=cue/rest": "twice",
    "calibrate cued.bdf --out model --interval 0 nan": "--interval",
    "calibrate plain.edf --out model": "--class rest=T0",
    "calibrate cued.bdf --out model --donor plain.edf": "no use for --donor",
    "calibrate cued.bdf --out model --method acsp --donor cued.bdf": "given twice",
    "calibrate cued.bdf --out model --method acsp --donor plain.edf": "no usable block of class",
    "calibrate cued.bdf --out model --method cspp --names a,b,c": "10-10 system",
    "calibrate cued.bdf --out plain.edf --method prior-csp --prior plain.edf": "is an input",
    "evaluate cued.bdf --method csp,auto --prior plain.edf": "no use for --prior",
    "smr plain.edf": "Record two minutes",
    "replay cued.bdf --model model --adapted new": "needs --as-run",
    "replay cued.bdf --model model --as-run --adapted model": "is an input",
    "record --seconds 1 --out a --feedback toes": "toes",
    "record --seconds 1 --out a --tasks left": "needs --blocks",
    "record --seconds 9 --out a --blocks 3 --tasks a/b": "no class name",
    "run --model model --emulate --blocks 5 --recording cued.bdf": "Leave one out",
    "evaluate cued.bdf --plot p.doc": "must end in",
    "replay cued.bdf --model cued.bdf": "is no model",
    "replay cued.bdf --model empty": "not an edge-decoder model",
    "replay cued.bdf --model cut.json": "damaged",
    "replay cued.bdf --model nan.json": "NaN",
    "replay cued.bdf --model newer.json": "newer release",
    "replay cued.bdf --model unstable.json --decisions empty": "damaged",
    "replay cued.bdf --model model --names a,b,c --decisions empty": "no electrode Fz",
    "replay cued.bdf --model model --decisions model": "is an input",
    "replay cued.bdf --model model --as-run": "not made by `run`",
    "record --seconds 1 --port nowhere --out cued.bdf": "exists",
    "record --seconds 1 --port nowhere --out new.bdf": "nowhere: it does not exist",
    "record --seconds nan --port nowhere --out new.bdf": "--seconds",
    "record --seconds 1 --port nowhere --out new.bdf --amplifier muse": "muse",
    "emulate muse --link port": "no emulator",
    "emulate cyton --link model": "File exists",
    "run --model model --recording cued.bdf": "needs --emulate",
    "run --model model --emulate --out cued.bdf": "exists",
    "run --model model --emulate --recording cut.bdf": "cut short",
    "run --model model --emulate --config model": "not valid TOML",
    "run --model model --emulate --vibration 2": "vibration.strength cannot be 2",
    "record --seconds 1 --out new.bdf --recording cued.bdf": "needs --emulate",
    "record --seconds 1 --out new.bdf --amplifier pieeg --port nowhere": "dtparam=spi=on",
    "record --seconds 1 --out a --emulate --amplifier pieeg-16 --recording cued.bdf": "FC3",
    "emulate cyton --link port --channels a,b,c,d,e,f,g,h,i": "a Cyton has 8",
    "doctor --emulate --zero-dac": "mcp4725",
    "doctor --config model": "not valid TOML",
    "release": "No such orthosis",
    "demo --keep .": "not empty",
}


@pytest.mark.parametrize("line", BAD)
def test_bad_input_gets_one_line_and_damages_nothing(cli, tmp_path, line, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # pytest keeps its own handlers
    bdf, text = (tmp_path / "cued.bdf").read_bytes(), (tmp_path / "model").read_text()
    minimum_at = 256 + 9 * 104
    model = json.loads(text)
    files = {
        "empty": b"",
        "cut.bdf": bdf[:100_000],
        "headless.bdf": bdf[:700],
        "nan.bdf": bdf[:minimum_at] + b"nan     " + bdf[minimum_at + 8 :],
        "newer.bdf": bdf.replace(b"edge-decoder_1", b"edge-decoder_2"),
        "cut.json": text[:900].encode(),
        "nan.json": json.dumps(model | {"rate_hz": float("nan")}).encode(),
        "newer.json": json.dumps(model | {"version": 3, "future": 1}).encode(),
        "unstable.json": json.dumps(
            model | {"parameters": model["parameters"] | {"theta": [1.5] * 10}}
        ).encode(),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    write_edf(tmp_path / "plain.edf", eeg(2), 250)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, error = cli(line)
    assert (status, error.count("\n")) == (1, 1)
    assert BAD[line] in error
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("", 2, "--model"),
        ("--protocol nothing", 1, "Name a file, or one of: calibration, "),
        ("--protocol cued.bdf", 1, "cued.bdf"),
        ("--protocol treatment", 1, "is a treatment. Give a --model"),
        ("--protocol check", 1, "is a check. Give a --model"),
        ("--protocol calibration --model model", 1, "Leave out --model"),
        ("--protocol treatment --model model --blocks 5", 1, "Leave one out"),
        ("--protocol treatment --model model --tasks feet", 1, "Leave out --tasks"),
        ("--model model --tasks feet", 1, "Leave out --tasks"),
        ("--protocol calibration --tasks arm", 1, "--tasks must name fitted limbs"),
        ("--protocol calibration --tasks feet,feet", 1, "each once: feet"),
        (
            "--protocol calibration-vibration --tasks feet",
            1,
            "with a motor if it is to feel vibration",
        ),
        ("--protocol odd.toml --model model", 1, "Choose from: on-intent, never"),
    ],
)
def test_run_refuses_a_protocol_that_does_not_fit_its_options(
    cli, tmp_path, options, status, words
):
    text = (SHIPPED / "treatment.toml").read_text()
    (tmp_path / "odd.toml").write_text(f'movement = "always"\n{text}')
    found, _, error = cli(f"run --emulate --out new.bdf {options}")
    assert (found, words in error) == (status, True), error
    assert not (tmp_path / "new.bdf").exists()
