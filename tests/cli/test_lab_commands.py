"""The commands on a raw Cyton+Daisy recording, as a lab would bring it."""

import json

import numpy as np
import pytest

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.replay import tolerating_hum
from edge_decoder.electrodes import DEFAULT_MONTAGE
from tests.cli.test_commands import cli as cli
from tests.support import lab_files as lab
from tests.support.helpers import eeg, rows

NAMES = "--names " + ",".join([*DEFAULT_MONTAGE, "O1"])
BLOCK_S, BLOCKS = 5, 12


@pytest.fixture(scope="module")
def raw():
    """With offsets, hum, railed inputs, a slow clock and a loss. Odd blocks are attempts."""
    samples = eeg(*[BLOCK_S] * BLOCKS, rate_hz=125, strength=0.9)
    places = np.arange(len(samples))
    samples += np.linspace(-6e4, 9e4, 8)
    samples += np.outer(np.sin(2 * np.pi * 50 * places / 125), np.linspace(200, 900, 8))
    samples = np.column_stack([samples, np.full((len(samples), 8), -187_500)])
    kept = (places < 1300) | (places >= 1550)
    codes = [f"{n % 2 + 1:.15f}" for n in range(BLOCKS)]
    markers = lab.Stream(codes, 900 + np.arange(BLOCKS) * BLOCK_S * 1.005)
    return lab.xdf(lab.eeg_stream(samples[kept], 900 + places[kept] / 125 * 1.005), markers)


def test_inspect_shows_gaps_and_quality_and_plots(cli, tmp_path, raw):
    (tmp_path / "raw").write_bytes(raw)
    status, out, error = cli("inspect raw --json --plot p.png")
    facts = json.loads(out)
    assert (status, "taken as microvolts" in error) == (0, True)
    assert (facts["channels"][15], facts["rate_hz"], facts["samples"]) == ("16", 125, 7250)
    assert (facts["events"], facts["gaps"]) == (
        {"1": 6, "2": 6},
        [{"start_s": 10.452, "samples": 250}],
    )
    assert [facts["quality"][n]["faults"] for n in (7, 8)] == [{"mains hum": 1}, {"railed": 1}]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    out = cli(f"inspect raw {NAMES}")[1]
    assert "250 samples lost, in 1 gap(s)" in out
    assert "bad (railed 100% of the time)" in out.splitlines()[-1]


def test_calibrate_bears_the_hum_and_the_rail_and_replay_keeps_the_time(cli, tmp_path, raw):
    (tmp_path / "raw").write_bytes(raw)
    classes = f"{NAMES} --channels C3,Cz,C4,CP3,O1 --class left=1 --class right=2.0"
    assert "--interval" in cli(f"calibrate raw --out model {classes}")[2]
    status, _, error = cli(f"calibrate raw --out model {classes} --interval 0 5")
    assert (status, "O1 is left out of the model: railed" in error) == (0, True)
    assert "live therapy pauses above 300 uV" in error
    assert cli(f"replay raw --model model {NAMES} --decisions d.csv")[0] == 0
    table = [(float(row["time_s"]) / 1.005, row["label"]) for row in rows(tmp_path / "d.csv")]
    assert {label for time_s, label in table if 10.6 < time_s < 12.4} == {""}
    late = [(s // BLOCK_S % 2, label) for s, label in table if s % BLOCK_S > 2.5 and s > 15]
    assert np.mean([label == ("right" if odd else "left") for odd, label in late]) > 0.85
    assert abs(table[-1][0] - BLOCK_S * BLOCKS) < 0.05


def test_a_limit_of_hum_that_was_set_is_never_raised():
    assert tolerating_hum(QualityConfig(), 500).mains_uv == 1500
    assert tolerating_hum(QualityConfig(), 100) == QualityConfig()
    assert tolerating_hum(QualityConfig(mains_uv=200), 500).mains_uv == 200


def test_every_format_gives_the_same_decisions(cli, tmp_path):
    samples = np.round(eeg(3, 3), 2)
    files = {
        "gui": (lab.gui_v5(samples).encode(), ""),
        "xdf": (
            lab.xdf(lab.eeg_stream(samples, np.arange(1500) / 250, 250, format="double64")),
            "",
        ),
        "csv": ("\n".join(";".join(map(str, row)) for row in samples).encode(), "--rate 250"),
    }
    tables = []
    for name, (content, flags) in files.items():
        (tmp_path / name).write_bytes(content)
        cli(
            f"replay {name} --model model --names {','.join(DEFAULT_MONTAGE)} {flags} --decisions d"
        )
        tables.append(rows(tmp_path / "d"))
        (tmp_path / "d").unlink()
    assert tables[0] == tables[1] == tables[2]
    assert {row["label"] for row in tables[0]} == {"", "rest", "move"}


def test_events_files_are_given_in_the_order_of_the_recordings(cli, tmp_path):
    (tmp_path / "e.csv").write_text("onset,duration,value\n" + "5,5,a\n12,5,b\n")
    assert json.loads(cli("inspect cued.bdf --json --events e.csv")[1])["events"] == {
        "a": 1,
        "b": 1,
    }
    assert "one for each" in cli("evaluate cued.bdf --events e.csv --events e.csv")[2]
    assert "--unit 'ohm'" in cli("inspect cued.bdf --unit ohm")[2]
