"""Hands that are trained to open, in real processes, with the emulated hands as the judge."""

import pytest
from msgspec.structs import replace

from edge_decoder.causes import Cause, Reason
from edge_decoder.safety.latch import peek_latch
from hw_tests.rig.bedside import MOVERS, overlaid, to_toml
from hw_tests.rig.faults import HANDS
from hw_tests.rig.opening_faults import OPENING, OPENING_FAULTS
from tests.released.releases import export_source, released_python

pytestmark = pytest.mark.emulated_only
RESTS = {"left": 0.7, "right": 1.0}
LIMITS = {"left": 0.3, "right": 0.6}


@pytest.mark.parametrize("name", OPENING_FAULTS)
def test_a_fault_holds_an_opening_hand_and_a_release_takes_it_to_its_rest(make_bedside, name):
    fault = OPENING_FAULTS[name]
    bedside = make_bedside(fault.tables(real_pins=False))
    rig = bedside.rig
    bedside.start()
    bedside.move()
    bedside.all_off_after(fault.inject(bedside), MOVERS)
    bedside.wait_until(lambda: bedside.ended, "exit")
    assert bedside.finish() != 0
    assert peek_latch(rig.folder).fault.words == fault.latches
    assert Reason.of(Cause.HAND_HELD, "right").words in bedside.output
    assert rig.latest.hands == pytest.approx(LIMITS, abs=0.08)

    rig.set(hands_jammed=False)
    sides = ["right"] if "jams" in name else RESTS  # nothing tells of a servo's jam
    untrained = {
        f"{side}_orthosis": each.resting_at(0.0) for side, each in rig.config.orthoses().items()
    }
    bedside.config_file.write_text(to_toml(replace(rig.config, **untrained)))
    bedside.command("clear-fault")
    assert bedside.command("release").stdout.endswith("At rest.\n")
    rig.catch_up()
    for side in sides:
        assert rig.latest.hands[side] == pytest.approx(RESTS[side], abs=0.02)
        assert rig.latest.farthest[side] > LIMITS[side] - 0.05
    assert peek_latch(rig.folder) == (None, RESTS, RESTS)


def test_only_an_empty_orthosis_goes_to_another_rest(make_bedside):
    bedside = make_bedside(overlaid(HANDS, OPENING))
    rig = bedside.rig
    left, right = replace(rig.config.left_orthosis, rest=0.8), rig.config.right_orthosis
    config = replace(rig.config, left_orthosis=left, right_orthosis=right.resting_at(0.0))
    bedside.config_file.write_text(to_toml(config))
    assert Reason.of(Cause.REST_ELSEWHERE, "left").words in bedside.refusal()
    assert "needs --side" in bedside.command("release", "--empty").stderr
    assert (rig.spans("left_hand"), rig.spans("right_hand")) == ([], [])
    for side, rest in (("left", 0.8), ("right", 0.0)):
        done = bedside.command("release", "--empty", "--side", side)
        assert done.returncode == 0, done.stderr
        rig.catch_up()
        assert rig.latest.hands[side] == pytest.approx(rest, abs=0.02)
        spans = rig.spans(f"{side}_hand")
        assert spans[-1][1] - spans[0][0] > 0.9 * abs(rest - RESTS[side]) * 2
    assert peek_latch(rig.folder) == (None, {"left": 0.8, "right": 0.0}, {"left": 0.8})


ROLLED_BACK = """
import subprocess, sys
for command in ("release", "clear-fault", "release --side left"):
    arguments = [sys.executable, "-P", "-m", "edge_decoder", *command.split(), *sys.argv[1:]]
    done = subprocess.run(arguments, capture_output=True, text=True)
    print(done.returncode, " ".join(done.stderr.split()))
"""


def test_after_a_rollback_no_release_opens_a_clenched_hand(make_bedside, tmp_path):
    bedside = make_bedside(overlaid(HANDS, OPENING))
    rig, source = bedside.rig, export_source(tmp_path / "released")
    tables = overlaid(HANDS, {"safety": {"power_sense_pin": 25}})
    tables["gpio"] |= {"backend": rig.config.gpio.backend, "emulated_folder": str(rig.folder)}
    tables["storage"] = {"folder": str(rig.folder)}
    (file := tmp_path / "released.toml").write_text(to_toml({"version": 1} | tables))
    warned, cleared, servo = released_python(
        source, "-c", ROLLED_BACK, "--config", file
    ).splitlines()
    assert "Take the hand out of the orthosis" in warned
    assert (cleared.strip(), "Free the hand" in servo) == ("0", True)
    rig.catch_up()
    assert (rig.latest.hands, rig.spans("powered")) == (RESTS, [])
