"""Faults that people have met with this hardware. docs/hardware.md links each report.

Those that need real processes (15, and the rest of 13, 17, 19 and 20) are in
hw_tests/test_field_reports.py.
"""

import errno
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from edge_decoder.causes import Cause
from edge_decoder.config.file import parse_config
from edge_decoder.config.keys import Config
from edge_decoder.doctor.host import check_system
from edge_decoder.errors import InputError
from edge_decoder.kernels import conditioning, discriminator, filters
from edge_decoder.outputs.ergometer import SPEED
from edge_decoder.safety import wiring
from firmware_bridge.amplifiers.cyton_sequence import PacketSequencer
from firmware_bridge.amplifiers.serial_port import shorten_latency
from firmware_bridge.buses.header import open_header
from firmware_bridge.buses.rpi_gpio import RpiGpio
from firmware_bridge.buses.watchdog import HardwareWatchdog
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.emulators.rpi_gpio import EmulatedRpiGpio
from firmware_bridge.emulators.watchdog import EmulatedWatchdog
from firmware_bridge.errors import DeviceError
from tests.support.helpers import decode, eeg
from tests.support.virtual import Bench, Clock, Desk, SpiBench, started
from tests.support.whole_loop import Played, WholeLoop

BOARDS = {"cyton": {}, "daisy": {"channels": 16, "daisy": True}}
boards = pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)


def misplaced(bench):
    return bench.misplaced(step=1 + bench.settings.daisy)


def tamper(bench, change):
    """Passes each packet, with its number, through `change`."""
    read, numbers = bench.board.read, iter(range(10**9))
    bench.board.read = lambda now_s: [change(next(numbers), item) for item in read(now_s)]


@boards
def test_01_other_footers_lose_no_sample(board):
    bench = Bench(**board)
    bench.dongle.write(b"/2", bench.clock())
    bench.driver.start()
    tamper(bench, lambda n, packet: packet[:32] + bytes([0xC0 + n // 20 % 7]))
    assert len(bench.run(2.0).microvolts) >= 2 * bench.driver.rate_hz - 3
    assert (bench.lost, misplaced(bench)) == (0, 0)


@boards
def test_02_lost_bytes_and_false_marks_are_counted_and_invent_nothing(board):
    bench = started(**board)

    def spoil(n, packet):
        packet = packet[:27] + b"\xc0\xa0" + packet[29:]  # a false seam in every packet
        missing = n // 20 + 1 if n % 20 == 10 and n < 640 else 0
        return packet[: 33 - missing] if n < 750 else packet[:17] * (n == 750) or b"\0"

    tamper(bench, spoil)
    values = bench.run(3.5).microvolts
    assert np.allclose(values[:, :8] - values[:, :1], 1000.0 * np.arange(8), atol=0.1)
    assert (misplaced(bench), 32 <= bench.lost <= 64) == (0, True)


@pytest.mark.parametrize("fragment", [b"\x41" + bytes(range(128, 158)), b"\x41$$$Failure" * 3])
def test_03_a_fragment_after_the_stop_spoils_no_reply(fragment):
    bench = started()
    write = bench.dongle.write

    def leak(data, now_s):
        write(data, now_s)
        if data == b"s":
            queued = [bytes((0xA0, n)) + bytes(30) + b"\xc0" for n in range(3)]
            bench.dongle._queue += [(now_s + 0.03, b"".join(queued)), (now_s + 0.1, fragment)]

    bench.dongle.write = leak
    bench.driver.start()
    bench.driver.excite(1)
    assert bench.port.sent.count(b"z201Z") == 1
    assert bench.board.channels[1].tone


@boards
@pytest.mark.parametrize("burst_s", [0.016, 0.5])
def test_04_lumps_cut_in_mid_packet_give_the_same_samples(board, burst_s):
    bench = started(**board)
    read, kept = bench.dongle.read, [b""]

    def cut(now_s):
        if data := read(now_s):
            data, kept[0] = kept[0] + data[:-13], data[-13:]
        return data

    bench.dongle.read, bench.dongle.burst_s = cut, burst_s
    assert len(bench.run(3.0).microvolts) > 3.4 * bench.driver.rate_hz
    assert (bench.lost, misplaced(bench)) == (0, 0)


@pytest.mark.parametrize(("burst_s", "stale"), [(0.016, False), (0.5, True)])
def test_04_half_second_lumps_are_too_stale_to_move_anyone(model, burst_s, stale):
    whole = WholeLoop(model, Played(eeg(5, 7)), burst_s=burst_s).run(12)
    assert (Cause.SAMPLES_STALE in whole.pauses) == stale
    assert any(end - start > 0.25 for start, end in whole.spans) != stale


def test_04_the_latency_timer_is_shortened_or_warned_of(tmp_path, monkeypatch):
    timer = tmp_path / "latency_timer"
    assert shorten_latency(timer) == ()
    timer.write_text("16\n")
    with monkeypatch.context() as unprivileged:
        unprivileged.setattr(Path, "write_text", lambda *_: os.open(tmp_path, os.O_WRONLY))
        assert "for 16 ms" in shorten_latency(timer)[0]
    assert (shorten_latency(timer), timer.read_text()) == ((), "1")


@pytest.mark.parametrize("dropped", [2, 255, 256, 258])
def test_05_gaps_beyond_the_counter_are_found_by_time(dropped):
    bench = started()
    bench.dongle.in_range, end = False, bench.source.taken + dropped
    while bench.source.taken < end:
        bench.run(0.002)
    bench.dongle.in_range = True
    assert (bench.run(1.0).lost, misplaced(bench)) == (dropped, 0)


@pytest.mark.parametrize("rate_hz", [247.5, 252.5])
def test_06_half_an_hour_on_a_drifting_clock(rate_hz):
    """Cues are stamped by the time that each run is given, so that is what must stay true."""
    sequencer, sent, placed, errors_s = PacketSequencer(), 0, 0, []
    packets = [bytes((0xA0, n)) + bytes(30) + b"\xc0" for n in range(256)]
    for now_s in np.arange(0.016, 1800, 0.016).tolist():
        due = int(now_s * rate_hz)
        for run in sequencer.feed([packets[n % 256] for n in range(sent, due)], now_s):
            assert run.lost_before == 0
            placed += len(run.packets)
            errors_s.append(run.sampled_s - placed / rate_hz)
        sent = due
    assert placed == sent
    assert max(map(abs, errors_s)) < 0.005


@pytest.mark.parametrize("ramp", [True, False])
def test_07_a_channel_at_the_rail_is_flagged_and_is_no_intent(model, ramp):
    samples = eeg(30)
    if ramp:
        samples[1250:, 2] += 187_500 * np.arange(6250) / 5000
    else:
        samples[1250:, 2] = -187_500
    decisions = decode(model, samples.clip(-187_500, 187_500))
    assert not any(decision.trigger for decision in decisions)
    assert {decision.problem[:12] for decision in decisions[-20:]} == {"C3 is railed"}


@pytest.mark.parametrize(
    ("fitted", "misses", "configured", "words"),
    [
        (False, 0, True, "finds no Daisy"),
        (True, 9, True, "finds no Daisy"),
        (True, 0, False, "has"),
    ],
)
def test_08_a_daisy_that_does_not_match_is_refused(fitted, misses, configured, words):
    bench = Bench(daisy=configured)
    bench.board.daisy_fitted, bench.board.daisy_misses = fitted, misses
    with pytest.raises(DeviceError, match=words):
        bench.driver.start()


def test_08_a_daisy_that_is_missed_twice_is_found_and_a_dead_channel_flagged(model):
    bench = Bench(channels=16, daisy=True)
    bench.board.daisy_misses = 2
    assert "Daisy" in bench.driver.start().description
    decisions = decode(model, eeg(5, rate_hz=125) * ([0] + [1] * 7), 125.0)
    assert decisions[-1].problem.startswith("Fz is flat")


@pytest.mark.parametrize(("radio_up", "words"), [(True, "radio .* is up"), (False, "cannot hear")])
def test_09_a_mute_board_and_a_lost_radio_have_their_own_errors(radio_up, words):
    bench = Bench()
    bench.dongle.in_range, bench.board.write = radio_up, lambda *_: None
    with pytest.raises(DeviceError, match=words):
        bench.driver.start()
    assert bench.clock() < 107


@pytest.mark.parametrize(("chip_id", "inputs"), [(0x3E, 8), (0x1E, 8), (0x3C, 4), (0x3D, 6)])
def test_10_every_revision_and_part_is_accepted(tmp_path, chip_id, inputs):
    bench = SpiBench(tmp_path, chip_inputs=inputs, inputs=inputs)
    bench.chip.chip_id = chip_id
    assert bench.started().run(0.1).microvolts.shape[1] == inputs


@pytest.mark.parametrize("accept_id", [None, 0xDE, 0xDF])
def test_10_a_strange_id_is_shown_and_refused_unless_it_is_allowed(tmp_path, accept_id):
    bench = SpiBench(tmp_path, accept_id=accept_id)
    bench.chip.chip_id = 0xDF
    if accept_id == 0xDF:
        assert bench.started().run(0.1).misplaced() == 0
        return
    with pytest.raises(DeviceError, match=r"ID 0xDF.*accept_id = 0xDF"):
        bench.started()


@pytest.mark.parametrize("ignored", [1, 2, 4])
def test_11_an_ignored_sdatac_is_sent_again(tmp_path, ignored):
    bench = SpiBench(tmp_path)
    bench.chip.ignored_sdatac = ignored
    assert bench.started().run(0.1).misplaced() == 0


@pytest.mark.parametrize(
    ("part", "fault", "words"),
    [
        ("chip", {"stuck": 0x00}, "only 0x00. Check its supplies, its SPI wires"),
        ("chip", {"stuck": 0xFF}, "only 0xFF"),
        ("chip", {"stuck": 0xC0}, "does not take commands"),
        ("board", {"drdy_cut": True}, "never lowers DRDY. Check the wire to GPIO 26"),
    ],
)
def test_11_a_chip_that_does_not_answer_gets_a_wiring_hint_soon(tmp_path, part, fault, words):
    bench = SpiBench(tmp_path)
    vars(getattr(bench, part)).update(fault)
    with pytest.raises(DeviceError, match=words):
        bench.started()
    assert bench.clock() < 101


def test_12_the_second_chips_bad_frames_are_dropped_and_then_a_fault(tmp_path):
    bench = SpiBench(tmp_path, "pieeg-16")
    bench.chip.spoil_every = 50
    assert (bench.started().run(2.1).lost, bench.misplaced()) == (10, 0)
    bench.chip.stuck, taken = 0, len(bench.chunks)
    with pytest.raises(DeviceError, match="second ADS1299 sends the status word 000000"):
        bench.run(0.6)
    assert len(bench.chunks) == taken  # zeros are never EEG


def failing_import(monkeypatch, error):
    def fail(name):
        raise error

    monkeypatch.setattr(importlib, "import_module", fail)


@pytest.mark.parametrize("error", [RuntimeError("only on a Raspberry Pi"), ImportError("no RPi")])
def test_13_a_library_that_will_not_load_is_an_error_and_never_the_emulator(monkeypatch, error):
    failing_import(monkeypatch, error)
    with pytest.raises(DeviceError, match=r"through RPi\.GPIO.*gpiod"):
        open_header("rpi-gpio", Path(), ()).gpio()


@pytest.mark.parametrize(("call", "words"), [("setup", "Pi 5"), ("add_event_detect", "kernel 6.6")])
def test_13_a_library_that_fails_later_points_to_gpiod(tmp_path, call, words):
    def fail(*_, **__):
        raise RuntimeError("no")

    module = EmulatedRpiGpio(PinHeader.create(tmp_path))
    setattr(module, call, fail)
    with pytest.raises(DeviceError, match=f'{words}.*"gpiod"'):
        RpiGpio(module).watch_falls(26)


def test_14_lgpio_without_a_writable_folder_is_explained(monkeypatch):
    failing_import(monkeypatch, FileNotFoundError(errno.ENOENT, "No such file", ".lgd-nfy-3"))
    with pytest.raises(DeviceError, match="writable working directory"):
        open_header("rpi-gpio", Path(), ()).gpio()


def test_16_kernels_run_with_nowhere_to_keep_their_cache(tmp_path):
    package = Path(filters.__file__).parents[1]
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in each place's way stops root too, which a read-only folder would not.
    for blocked in (tmp_path / package.name / "kernels/__pycache__", tmp_path / "home"):
        blocked.touch()
    (tmp_path / package.name / "kernels/one.py").write_text(
        "from edge_decoder.kernels import conditioning, compiled\n"
        "double = compiled.kernel(lambda x: 2 * x)\n"
        "print(double(21), double.stats.cache_path, conditioning.condition.stats.cache_path)"
    )
    command = [sys.executable, "-m", "edge_decoder.kernels.one"]
    environment = {"HOME": str(tmp_path / "home")}
    assert subprocess.check_output(command, cwd=tmp_path, env=environment) == b"42 None None\n"


def test_17_nothing_compiles_once_the_loop_is_ready(model):
    kernels = [k for m in (conditioning, discriminator, filters) for k in vars(m).values()]
    kernels = [kernel for kernel in kernels if hasattr(kernel, "signatures")]
    whole = WholeLoop(model, Played(eeg(4, 4)), loss=0.05, burst_s=0.016)
    compiled = [len(kernel.signatures) for kernel in kernels]
    whole.run(8).electrodes.stuck_uv = {2: 187_500.0}
    assert whole.run(10).decisions[-1].label == ""
    assert [len(kernel.signatures) for kernel in kernels] == compiled != []


def test_17_a_32_bit_system_is_named(tmp_path):
    config = parse_config({"storage": {"folder": str(tmp_path)}}, "the test")
    verdict, _, text = next(check_system(config, pointer_bytes=4))
    assert (verdict, "Install 64-bit" in text) == ("FAIL", True)


def test_18_a_watchdog_that_would_loop_or_is_taken_is_refused_with_the_reason():
    with pytest.raises(InputError, match=r"timeout_s cannot be 20. Expected int <= 15"):
        parse_config({"watchdog": {"timeout_s": 20}}, "the test")
    device = EmulatedWatchdog(Clock(), longest_timeout_s=5)
    with pytest.raises(DeviceError, match="refuses a watchdog time-out of 10 s: Invalid"):
        HardwareWatchdog("emulated", Config().watchdog.timeout_s, device)
    device.open("by systemd")
    with pytest.raises(DeviceError, match=r"busy\. systemd probably owns it"):
        HardwareWatchdog("emulated", 5, device)


def on_the_bus(folder, monkeypatch):
    vibration = {"driver": "drv2605l", "left_channel": 0, "right_channel": 1}
    desk = Desk(folder, {"ergometer": {"drive": "mcp4725"}, "vibration": vibration})
    monkeypatch.setattr(wiring, "open_header", lambda _: desk.header)
    outputs = wiring.bus_outputs(desk.header.i2c(1), desk.config)
    for output in outputs.values():
        output.prepare()
        output.renew(0.5)
    return desk, outputs


def test_19_a_mute_haptic_driver_keeps_nothing_else_from_stopping(tmp_path, monkeypatch):
    desk, _ = on_the_bus(tmp_path, monkeypatch)
    desk.pins.output(17, 1.0)
    desk.set(mute=("left",))
    with pytest.raises(DeviceError, match="left motor's DRV2605L at I2C address 0x5A does not"):
        wiring.safe_off(desk.config)
    left, right = desk.actuators.haptics.values()
    assert (desk.pins.level(17), desk.actuators.dac.output, right.volts(desk.clock())) == (0, 0, 0)
    assert left.volts(desk.clock()) > 0 == left.volts(desk.clock() + 0.75)


@pytest.mark.parametrize("stored", [0x800, 0])
def test_20_a_dac_that_resets_is_caught_by_reading_it_back(tmp_path, monkeypatch, stored):
    desk, outputs = on_the_bus(tmp_path, monkeypatch)
    outputs[SPEED].renew(0.25)
    desk.actuators.dac.stored = (0, stored)
    desk.set(dac_resets=1)
    with pytest.raises(DeviceError, match=f"gives {stored / 4096:.0%} of full speed, where 25%"):
        outputs[SPEED].renew(0.3)
