"""The panel, the release of a hand, the doctor and the examples, as users meet them."""

import math
import signal

import mne
import numpy as np
import pytest
from msgspec.structs import replace
from scipy.signal import resample_poly

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.file import load_config
from edge_decoder.electrodes import WIDE_MONTAGE, canonical
from edge_decoder.recordings.readers import open_recording
from hw_tests.rig.bedside import PATIENT, ROOMY, run, to_toml
from hw_tests.rig.faults import BUS, HANDS
from hw_tests.test_devices import EXAMPLES
from tests.support.helpers import eeg, write_edf

pytestmark = pytest.mark.emulated_only
PANEL = {"start_pin": 4, "low_battery_pin": 7, "led_pin": 15, "buzzer_pin": 19}
QUICK_HANDS = HANDS | {
    "left_orthosis": HANDS["left_orthosis"] | {"release_s": 2},
    "right_orthosis": HANDS["right_orthosis"] | {"travel_s": 2, "release_s": 2},
}


def test_the_button_starts_a_treatment_and_a_low_battery_ends_it_in_order(make_bedside):
    script = replace(PATIENT, presses_start=False)
    bedside = make_bedside(QUICK_HANDS | {"panel": PANEL}, script=script)
    bedside.launch()
    bedside.wait_until(lambda: "Press the start button" in bedside.output, "request")
    bedside.watch(1.2)
    assert (bedside.rig.spans("powered"), bedside.rig.spans("led") != []) == ([], True)
    bedside.rig.set(start_pressed=True)
    bedside.watch(0.2)
    bedside.rig.set(start_pressed=False)
    bedside.await_decoding()
    bedside.move()
    bedside.rig.set(battery_low=True)
    bedside.wait_until(lambda: bedside.ended, "exit")
    assert (bedside.finish(), bedside.latched) == (0, None)
    assert max(bedside.rig.latest.hands.values()) < 0.02 < min(bedside.rig.latest.farthest.values())
    assert bedside.notes("end/") == [f"end/{Cause.BATTERY_LOW.words}"]
    assert len(bedside.rig.spans("buzzer")) == 3
    assert "output/left_orthosis/off" in bedside.notes()


def test_a_hand_that_a_fault_left_held_is_released_only_on_command(make_bedside):
    bedside = make_bedside(QUICK_HANDS | BUS)
    bedside.start()
    bedside.move()
    bedside.signal("guard", signal.SIGKILL)
    bedside.wait_until(lambda: bedside.ended, "exit")
    bedside.finish()
    held = bedside.rig.latest.hands
    assert min(held.values()) > 0.4
    assert Reason.of(Cause.HAND_HELD, "left").words in bedside.output
    assert "A fault is latched" in bedside.command("release").stderr
    bedside.command("clear-fault")
    assert Reason.of(Cause.HAND_HELD, "left").words in bedside.refusal()
    assert bedside.rig.latest.hands == held
    bedside.rig.set(bus_stuck=True)  # what has nothing to do with the hands is no obstacle
    done = bedside.command("release")
    assert done.returncode == 0, done.stderr
    bedside.rig.catch_up()
    for side, place in held.items():
        began_s, ended_s = bedside.rig.spans(f"{side}_hand")[-1]
        assert ended_s - began_s > 0.9 * place * 2
    assert max(bedside.rig.latest.hands.values()) < 0.02
    assert len(bedside.rig.spans("driven")) == 1


def test_a_servo_whose_place_a_power_cut_has_lost_is_never_switched_on(make_bedside):
    bedside = make_bedside({name: HANDS[name] for name in ("gpio", "left_orthosis")})
    bedside.start()
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for role in ("station", "guard", "loop"):
            bedside.signal(role, number)
    bedside.finish()
    bedside.command("clear-fault")
    assert "--side left --by-hand" in bedside.command("release").stderr
    assert bedside.command("release", "--side", "left", "--by-hand").returncode == 0
    assert bedside.command("release").stdout.endswith("Open.\n")
    bedside.rig.catch_up()
    assert bedside.rig.spans("left_hand") == []


def test_the_doctor_passes_a_sound_device_and_moves_nothing_unasked(make_bedside):
    settings = QUICK_HANDS | {"panel": PANEL, "amplifier": {"channels": ["C3", "Cz"]}}
    bedside = make_bedside(settings, script=replace(PATIENT, presses_start=False))
    done = bedside.command("doctor")
    assert (done.returncode, "Nothing was moved" in done.stdout) == (0, True), done.stdout
    bedside.rig.catch_up()
    assert bedside.rig.transitions == []


def test_the_doctor_names_every_fault_with_its_remedy(make_bedside):
    settings = QUICK_HANDS | BUS | {"panel": PANEL, "amplifier": {"channels": ["C3", "Cz", "C4"]}}
    bedside = make_bedside(settings, script=replace(PATIENT, stored_dac_code=0x800))
    bedside.rig.set(stop_wire_cut=True, cutoff_welded=True, cut_pins=(6,), start_pressed=True)
    bedside.rig.set(battery_low=True, mute=("right",), impedances_kohm={0: 80.0, 2: math.inf})
    done = bedside.command("doctor", "--outputs")
    failed = {line[6:23].strip(): line for line in done.stdout.splitlines() if line[:4] == "FAIL"}
    remedies = {
        "Stop button": "check the wire",
        "Cut-off": "Replace the cut-off",
        "Orthosis, right": "wires of its limit switches",
        "Start button": "normally open",
        "Battery": "Charge it",
        "Speed DAC": "--zero-dac",
        "Vibration, right": "switch it off and on",
        "Electrode C3": "add gel",
        "Electrode C4": "Check its lead",
        "Outputs": "Nothing was moved",
    }
    assert {what: remedies.get(what, "?") in line for what, line in failed.items()} == (
        dict.fromkeys(remedies, True)
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)


def test_the_doctor_tries_the_buttons_and_outputs_of_the_emulated_rig(tmp_path):
    (tmp_path / "c.toml").write_text("amplifier.channels = ['Cz']\npanel.start_pin = 4")
    done = run("doctor", "--emulate", "--buttons", "--outputs", "--config", tmp_path / "c.toml")
    assert done.returncode == 0, done.stdout
    for words in ("GPIO 23 follows", "GPIO 4 follows", "heartbeat's edges", "followed it to 25"):
        assert words in done.stdout


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_moves_what_it_describes(example, rig_model, tmp_path):
    write_edf(tmp_path / "a.edf", eeg(4, 6, strength=1.0), 250)
    (roomy := tmp_path / "c.toml").write_text(to_toml(config := load_config(example, ROOMY)))
    options = ["--config", roomy, "--recording", tmp_path / "a.edf", "--out", tmp_path / "r.bdf"]
    done = run("run", "--model", rig_model, "--emulate", "--vibration", "0.9", *options)
    assert done.returncode == 0, done.stdout + done.stderr
    seen = done.stdout.partition("On the rig:\n")[2].splitlines()[:-1]
    assert len(seen) == config.pedals + len(config.orthoses()) + len(config.vibration.motors())
    assert not [line for line in seen if " 0.0 " in line or " 0%" in line], done.stdout


@pytest.mark.parametrize("kind", ["cyton", "cyton-daisy", "ads1299", "pieeg", "pieeg-16"])
def test_a_real_recording_comes_back_through_every_amplifier(kind, real_data, tmp_path):
    """MNE reads both files, and scipy resamples the original as a whole."""
    played, out = next(real_data.glob("eegmmidb/**/S001R05.edf")), tmp_path / "out.bdf"
    options = ["--recording", played, "--seconds", "4", "--out", out]
    done = run("record", "--amplifier", kind, "--emulate", *options)
    assert done.returncode == 0, done.stderr
    source = mne.io.read_raw_edf(played, verbose="error").rename_channels(canonical)
    raw = mne.io.read_raw_bdf(out, verbose="error")
    assert raw.ch_names == list(WIDE_MONTAGE[: 16 if kind in ("cyton-daisy", "pieeg-16") else 8])
    wanted = resample_poly(
        source.get_data(raw.ch_names) * 1e6, 25, 16, axis=1, window=("kaiser", 8)
    )
    step = round(250 / raw.info["sfreq"])
    if step == 2:
        wanted = (wanted[:, 1:] + wanted[:, :-1]) / 2
    got = raw.get_data(reject_by_annotation="NaN", verbose="error")[:, 50:] * 1e6
    assert len(open_recording(out).events) < 20
    for channel, name in enumerate(raw.ch_names):
        # The rig adds each electrode's offset, and a second chip may lag by a sample.
        misses = [got[channel] - wanted[channel, at::step][: got.shape[1]] for at in range(45, 150)]
        best = int(np.argmin([np.nanmedian(np.abs(m - np.nanmedian(m))) for m in misses]))
        offset_uv = np.nanmedian(misses[best])
        either = np.abs(np.array(misses[best - 1 : best + 2]) - offset_uv).min(axis=0)
        lags = kind == "pieeg-16" and channel >= 8
        assert np.nanmax(either if lags else np.abs(misses[best] - offset_uv)) < 0.2, name
