"""`replay --cues` and `calibrate --from`, on files as another program would write them."""

import pytest

from edge_decoder.calibration.classes import own_cues
from edge_decoder.model import load_model
from edge_decoder.therapy.scoring import spans_on
from tests.cli.test_commands import cli  # noqa: F401
from tests.support.helpers import rows, write_edf

CLASSES = "--class rest=still --class move=try"
CODES = {"rest": "still", "move": "try"}


def export(recording, path, codes=CODES, longest_s=4.0):
    events = [(a, min(b - a, longest_s), codes[name]) for a, b, name in own_cues(recording)]
    samples = recording.read(0, recording.length // 250 * 250, range(8))
    write_edf(path, samples - samples[0], 250, events=events)


@pytest.fixture
def run(cli, mixed, later, tmp_path):  # noqa: F811
    export(mixed, tmp_path / "first.edf")
    export(later, tmp_path / "later.edf")
    export(later, tmp_path / "blind.edf", dict.fromkeys(CODES, "cue"))
    status, out, _ = cli(f"calibrate first.edf {CLASSES} --out auto")
    assert (status, "Contingency: " in out) == (0, True)
    return cli


@pytest.mark.parametrize("name", ["auto", "model"])
def test_with_cues_the_trigger_comes_on_once_in_a_cue_at_most(run, later, tmp_path, name):
    assert run(f"replay blind.edf --model {name} --cues cue --decisions blind.csv")[0] == 0
    assert run(f"replay later.edf --model {name} --cues try,still --decisions named.csv")[0] == 0
    table = rows(tmp_path / "blind.csv")
    assert table == rows(tmp_path / "named.csv")
    states = [(float(row["time_s"]), row["trigger"] == "1") for row in table]
    on = spans_on([*states, (states[-1][0], False)])
    inside = [
        sum(a - 1e-6 <= on_s and off_s < b + 0.26 for on_s, off_s in on)
        for a, b, _ in own_cues(later)
    ]
    assert (max(inside), sum(inside)) == (1, len(on))
    assert len(on) >= 8


def test_from_learns_in_place_without_the_earlier_recordings(run, later, tmp_path):
    (tmp_path / "first.edf").unlink()
    export(later, tmp_path / "cut.edf", longest_s=1.7)
    before = load_model(tmp_path / "auto")
    status, out, _ = run("calibrate cut.edf --from auto --out auto")
    assert (status, "has learned from 12 attempts" in out) == (0, True)
    assert load_model(tmp_path / "auto").fingerprint != before.fingerprint


@pytest.mark.parametrize(
    "line",
    ["first.edf", "blind.edf", "later.edf --class rest=try --class move=still"],
    ids=["known", "no events", "swapped"],
)
def test_from_keeps_the_model_and_says_so_if_there_is_nothing_good_to_learn(run, tmp_path, line):
    status, out, _ = run(f"calibrate {line} --from auto --out kept")
    assert (status, "the model is kept as it was" in " ".join(out.split())) == (0, True)
    assert (tmp_path / "kept").read_bytes() == (tmp_path / "auto").read_bytes()


def test_a_mistaken_request_gets_one_line_and_changes_nothing(run, later, tmp_path):
    export(later, tmp_path / "marks.edf", longest_s=0)
    learning = "calibrate later.edf --from auto --out auto"
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for line, cause in {
        "replay later.edf --model auto --cues nope": "The events here are: ",
        "replay later.edf --model auto --cues try,": "needs events ''",
        "replay marks.edf --model auto --cues try": "have no duration",
        "replay cued.bdf --model auto --cues try --as-run": "Leave out --cues",
        "calibrate later.edf --from model --out auto": "cannot go on learning",
        "calibrate later.edf --from nowhere --out auto": "No such file",
        "calibrate marks.edf --from auto --out auto": "--interval",
        f"{learning} --method csp": "Leave out --method",
        f"{learning} --channels C3,Cz,C4": "Leave out --channels",
        f"{learning} --idle cued.bdf": "no use for --idle",
        f"{learning} --class rest=still --class left=try": "classes are rest, move",
        f"{learning} --interval 0 0.5": "--interval must end",
    }.items():
        status, _, error = run(line)
        assert (status, error.count("\n"), cause in error) == (1, 1, True), error
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
