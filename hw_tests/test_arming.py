"""Starting, ending, and what outlasts a restart."""

import json
import select
import signal
import socket
import tempfile
from pathlib import Path

import mne
import pytest

from edge_decoder.causes import Cause
from edge_decoder.recordings.readers import open_recording
from firmware_bridge.emulators.pins import PinHeader
from hw_tests.rig.bedside import JUMPERS


def test_nothing_moves_at_start_up_even_if_the_patient_is_trying(bedside):
    bedside.rig.set(intends=True)
    bedside.start()
    bedside.watch(2.5)
    assert "decision/move/off" in bedside.notes()
    assert bedside.rig.spans("enable") == []
    assert len(bedside.rig.spans("powered")) == 3  # the cut-off was proved, and then armed


def test_no_arming_without_the_stop_button(bedside):
    bedside.rig.set(stop_wire_cut=True)
    assert Cause.STOP_BUTTON.words in bedside.refusal()
    assert (bedside.rig.spans("powered"), bedside.latched) == ([], None)


def test_no_arming_with_a_welded_cut_off(bedside):
    bedside.rig.set(cutoff_welded=True)
    assert Cause.CUTOFF_FAILED.words in bedside.refusal()
    assert bedside.rig.spans("enable") == []


@pytest.mark.shorts_a_pin
def test_no_power_with_a_shorted_enable_line(bedside):
    bedside.rig.set(enable_shorted=True)
    assert "GPIO 17 stays high" in bedside.refusal()
    assert bedside.rig.spans("powered") == []


def test_pedals_that_turn_by_themselves_are_a_fault(bedside):
    bedside.start()
    bedside.rig.set(runaway_rpm=20.0)
    bedside.wait_until(lambda: bedside.ended and not bedside.driven, "stop")
    assert bedside.latched == Cause.UNCOMMANDED.words


def test_a_fault_outlasts_a_restart_until_a_person_clears_it(moving):
    assert "treatment is running" in moving.command("clear-fault").stderr
    moving.rig.set(stop_pressed=True)
    moving.wait_until(lambda: moving.ended, "exit")
    moving.finish()
    moving.rig.set(stop_pressed=False, intends=False)
    powered = len(moving.rig.spans("powered"))
    assert f"A fault is latched: {Cause.STOP_BUTTON.words}" in moving.refusal()
    assert Cause.STOP_BUTTON.words in moving.command("clear-fault").stdout
    moving.start()
    assert len(moving.rig.spans("powered")) > powered
    assert moving.finish() == 0


def test_after_a_power_cut_the_recording_opens_the_fault_stands_and_safe_off_works(moving):
    for role in ("station", "guard", "loop"):
        moving.signal(role, signal.SIGSTOP)
    for role in ("station", "guard", "loop"):
        moving.signal(role, signal.SIGKILL)
    moving.finish()
    moving.wait_until(lambda: not moving.driven, "cut-off")
    assert moving.rig.latest.pins["ergometer.enable_pin"] == 1  # a pin outlives its process
    assert moving.command("safe-off").returncode == 0
    moving.wait_until(lambda: moving.pins_low, "low pins")
    assert moving.latched == Cause.INTERRUPTED.words
    recording = open_recording(moving.recording)
    (pedal_on_s,) = (e.onset_s for e in recording.events if e.code == "output/pedal/on")
    enabled_s, cut_s = moving.rig.spans("driven")[-1]
    assert pedal_on_s + (cut_s - 0.15 - enabled_s) - recording.duration_s < 1.0
    assert mne.io.read_raw_bdf(moving.recording, verbose="error").n_times == recording.length


def test_safe_off_ends_a_running_treatment(bedside):
    bedside.start()
    assert "told to end" in bedside.command("safe-off").stdout
    bedside.wait_until(lambda: bedside.ended, "exit")
    assert (bedside.finish(), bedside.latched) == (0, None)


@pytest.mark.shorts_a_pin
def test_an_output_found_stuck_after_the_end_is_latched(moving):
    moving.rig.set(enable_shorted=True)
    assert moving.finish() == 1
    assert "GPIO 17 stays high" in moving.latched
    assert not moving.driven


def test_a_second_run_is_refused_and_leaves_the_first_alone(moving):
    second = moving.command("run", "--model", moving.model)
    assert "treatment is running" in second.stderr
    assert len(moving.rig.spans("driven")) == 1
    assert moving.driven, moving.output


@pytest.mark.parametrize("roles", [["station"], ["guard", "loop", "station"]])
def test_termination_is_an_orderly_end(moving, roles):
    for role in roles:
        moving.signal(role, signal.SIGTERM)
    moving.wait_until(lambda: moving.ended, "exit")
    assert (moving.finish(), moving.latched) == (0, None)
    moving.wait_until(lambda: moving.pins_low, "low pins")
    assert moving.notes("output/pedal") == ["output/pedal/on", "output/pedal/off"]
    report = json.loads(Path(f"{moving.recording}.json").read_text())
    hops = open_recording(moving.recording).duration_s * 4
    for stage in ("arrival_s", "decoding_s", "lease_s", "pin_s", "end_to_end_s"):
        assert sum(report["latency"][stage]["counts"].values()) == pytest.approx(hops, abs=2)


def test_the_treatment_ends_at_its_time_limit(make_bedside):
    bedside = make_bedside({"limits": {"longest_treatment_s": 2.5}})
    bedside.start()
    bedside.wait_until(lambda: bedside.ended, "exit")
    assert (bedside.finish(), bedside.latched) == (0, None)


@pytest.mark.parametrize("role", ["loop", "guard"])
def test_systemd_is_fed_only_while_both_make_progress(make_bedside, role):
    bedside = make_bedside({"safety": {"process_silence_s": 30}})
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{folder}/notify")
        systemd.setblocking(False)

        def heard(seconds):
            messages = []
            for _ in range(round(seconds / 0.1)):
                bedside.watch(0.1)
                while select.select([systemd], [], [], 0)[0]:
                    messages.append(systemd.recv(100))
            return messages

        bedside.start(environment={"NOTIFY_SOCKET": f"{folder}/notify", "WATCHDOG_USEC": "2000000"})
        assert heard(0.5)[:2] == [b"READY=1", b"WATCHDOG=1"]
        bedside.signal(role, signal.SIGSTOP)
        heard(0.5)
        assert heard(1.0) == []


def test_the_jumper_wires_carry_a_treatment_and_a_stop(make_bedside, tmp_path):
    """What `--real-pins` uses, with emulated wires."""
    header = PinHeader.create(tmp_path)
    for ours, rigs in JUMPERS.items():
        header.jumper(*((rigs, ours) if ours in (23, 24, 25) else (ours, rigs)))
    header.close()
    gpio = {"backend": "emulated", "emulated_folder": str(tmp_path)}
    bedside = make_bedside({"gpio": gpio}, jumpers=JUMPERS)
    bedside.start()
    bedside.move()
    bedside.off_after(bedside.rig.set(stop_wire_cut=True))
    bedside.wait_until(lambda: bedside.ended and bedside.pins_low, "exit")
    assert bedside.latched == Cause.STOP_BUTTON.words
