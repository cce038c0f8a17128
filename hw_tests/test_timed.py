"""`run` moves the pedals with no model: by the clock, and by cue timing."""

import json
import signal

import pytest

from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.run_report import load_report
from hw_tests.rig.bedside import Bedside, run

pytestmark = pytest.mark.emulated_only


@pytest.mark.parametrize(
    ("name", "seconds", "moved_by", "words"),
    [
        ("passive", "4", "clock", "No EEG is used"),
        ("cue-timed", "9", "cue-timing", "does not drive it"),
    ],
)
def test_it_moves_the_pedals_and_ends_in_good_order(name, seconds, moved_by, words, tmp_path):
    out = tmp_path / "run.bdf"
    said = run("run", "--emulate", "--protocol", name, "--seconds", seconds, "--out", out)
    assert said.returncode == 0, said.stderr
    assert words in said.stdout.partition("The pedal turned 1 time")[2]
    assert "Hits" not in said.stdout
    events = json.loads(run("inspect", out, "--json").stdout)["events"]
    assert {"output/pedal/on", "output/pedal/off", f"setting/moved-by={moved_by}"} <= set(events)
    report = load_report(out)
    assert (report.moved_by, report.fault, report.ended_by) == (moved_by, None, None)


def test_passive_movement_needs_no_amplifier_and_stops_with_its_station(tmp_path):
    place = Bedside(tmp_path, None, {"ergometer": {"cadence_pin": None}})
    try:
        place.rig.set(unplugged=True)
        place.recording = tmp_path / "run.bdf"
        place.spawn("run", "--protocol", "passive", "--out", place.recording)
        place.wait_until(lambda: place.driven or place.ended, "movement")
        assert "no cadence sensor" in place.output.partition("Starting")[0]
        assert place.find_children() == {"station", "guard"}
        assert place.off_after(place.signal("station", signal.SIGSTOP)) < 0.25
        place.signal("station", signal.SIGCONT)
        assert (place.finish(), place.latched) == (0, None)
    finally:
        place.close()
    assert open_recording(place.recording).channels == ()
    refused = run("calibrate", place.recording, "--out", tmp_path / "model.json")
    assert (refused.returncode, "holds no EEG" in refused.stderr) == (1, True)
