"""The commands that use devices, as users run them."""

import contextlib
import os
import re
import signal
import subprocess
import threading
import time

import mne
import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

from edge_decoder.config.file import parse_config
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.readers import open_recording
from firmware_bridge.amplifiers.serial_port import SerialPort
from firmware_bridge.errors import DeviceError
from hw_tests.rig.bedside import COMMAND, PATIENCE_S, ROOMY, run, to_toml
from tests.support.helpers import eeg, rows, simulated, write_edf

UV_PER_COUNT = 187_500 / (2**23 - 1)
COUNTS = np.random.default_rng(0).integers(-(2**23) + 1, 2**23, (2500, 8), np.int32)


@contextlib.contextmanager
def emulator(folder, counts=COUNTS):
    """Plays `counts`, which cover the converter's whole range."""
    writer = BdfWriter(
        folder / "played.bdf", list("ABCDEFGHIJKLMNOP")[: counts.shape[1]], 250.0, 187_500.0
    )
    writer.append(counts)
    writer.close()
    arguments = [
        "emulate",
        "cyton",
        "--recording",
        folder / "played.bdf",
        "--link",
        folder / "port",
        *["--daisy"] * (counts.shape[1] > 8),
    ]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE) as process:
        try:
            assert b"emulated Cyton" in process.stdout.readline()
            yield process
        finally:
            process.terminate()


def wait_for(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def brainflow_samples(folder, board_id, count):
    parameters = BrainFlowInputParams()
    parameters.serial_port = str(folder / "port")
    BoardShim.disable_board_logger()
    board = BoardShim(board_id, parameters)
    board.prepare_session()
    board.start_stream()
    wait_for(lambda: board.get_board_data_count() >= count)
    data = board.get_board_data()[:, :count]
    board.release_session()
    return data


def test_brainflows_own_driver_gets_every_sample_right(tmp_path):
    with emulator(tmp_path) as process:
        data = brainflow_samples(tmp_path, BoardIds.CYTON_BOARD, 750)
    assert np.array_equal(data[0], np.arange(750) % 256)
    assert np.allclose(data[1:9].T, COUNTS[:750] * UV_PER_COUNT, rtol=0, atol=1e-6)
    assert (process.returncode, os.path.lexists(tmp_path / "port")) == (0, False)


def test_brainflows_daisy_driver_and_ours_read_the_same_board(tmp_path):
    counts = np.hstack([COUNTS, COUNTS[::-1]])
    means = np.trunc((counts[:-1] + counts[1:]) / 2)  # row k - 1 is what packet k carries
    with emulator(tmp_path, counts):
        data = brainflow_samples(tmp_path, BoardIds.CYTON_DAISY_BOARD, 300)
        options = ["--port", tmp_path / "port", "--seconds", "1", "--out", tmp_path / "out.bdf"]
        done = run("record", "--amplifier", "cyton-daisy", *options)
    # BrainFlow joins each even packet to the next, and keeps the invalid packet 0.
    assert np.array_equal(data[0], np.arange(0, 600, 2) % 256)
    wanted = np.hstack([means[2:600:2, :8], means[1:599:2, 8:]]) * UV_PER_COUNT
    assert np.allclose(data[1:17, 1:].T, wanted, rtol=0, atol=1e-6)
    assert done.returncode == 0, done.stderr
    raw = mne.io.read_raw_bdf(tmp_path / "out.bdf")
    ours = np.round(raw.get_data().T * 1e6 / UV_PER_COUNT)
    (first,) = np.flatnonzero(means[:, 0] == ours[0, 0])
    assert raw.info["sfreq"] == 125
    assert np.array_equal(ours[:, :8], means[first::2][:125, :8])
    assert np.array_equal(ours[:, 8:], means[first + 1 :: 2][:125, 8:])


def test_record_stores_every_sample_and_its_cues(tmp_path):
    out = tmp_path / "out.bdf"
    with emulator(tmp_path):
        options = ["--port", tmp_path / "port", "--seconds", "4", "--blocks", "2", "--out", out]
        done = run("record", "--amplifier", "cyton", *options)
    assert (done.returncode, "MOVE" in done.stdout) == (0, True), done.stderr
    raw = mne.io.read_raw_bdf(out)
    assert np.allclose(raw.get_data().T * 1e6, COUNTS[:1000] * UV_PER_COUNT, rtol=0, atol=1e-6)
    assert list(raw.annotations.description) == ["cue/rest", "cue/move"]


@pytest.mark.parametrize("victim", ["emulator", "recorder"])
def test_a_recording_survives_a_kill(tmp_path, victim):
    out = tmp_path / "out.bdf"
    arguments = ["record", "--port", tmp_path / "port", "--seconds", "600", "--out", out]
    (tmp_path / "c.toml").write_text("amplifier.reconnect_s = 1")
    arguments += ["--config", tmp_path / "c.toml"]
    with (
        emulator(tmp_path) as board,
        subprocess.Popen(
            [*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as recorder,
    ):
        wait_for(lambda: out.exists() and out.stat().st_size > 15_000)
        (board if victim == "emulator" else recorder).send_signal(signal.SIGKILL)
        error = recorder.communicate(timeout=PATIENCE_S)[1]
    assert (b"was unplugged" in error) == (victim == "emulator")
    recording = open_recording(out)
    assert np.array_equal(recording.read(0, 400, range(8)), COUNTS[:400] * UV_PER_COUNT)


def test_a_silent_port_gets_one_message_and_leaves_no_file(tmp_path):
    ours, theirs = os.openpty()
    done = run("record", "--port", os.ttyname(theirs), "--seconds", "1", "--out", tmp_path / "a")
    os.close(ours)
    os.close(theirs)
    assert (done.returncode, done.stderr.count("\n"), list(tmp_path.iterdir())) == (1, 1, [])
    assert "Nothing answers" in done.stderr


def test_the_port_has_one_user_and_hands_over_a_whole_backlog():
    ours, theirs = os.openpty()
    with contextlib.closing(SerialPort(os.ttyname(theirs))) as port:
        with pytest.raises(DeviceError, match="another program"):
            SerialPort(os.ttyname(theirs))
        writer = threading.Thread(target=os.write, args=(ours, bytes(9000)))
        writer.start()
        writer.join(PATIENCE_S)
        assert len(port.receive(1.0)) == 9000
    os.close(ours)
    os.close(theirs)


def test_as_run_gives_exactly_the_live_decisions_on_a_poor_link(make_bedside, tmp_path):
    bedside = make_bedside({"quality": {"longest_bridge_s": 0.004}})
    bedside.start("--decisions", tmp_path / "live.csv")
    bedside.move()
    bedside.rig.set(loss=0.05, burst_s=0.016, clock_error=0.01)
    bedside.wait_until(lambda: "samples were lost" in bedside.output, "gap")
    bedside.watch(1.0)
    assert bedside.finish() == 0
    replay = ["replay", bedside.recording, "--model", bedside.model, "--decisions"]
    assert run(*replay, tmp_path / "as-run.csv", "--as-run").returncode == 0
    assert run(*replay, tmp_path / "plain.csv").returncode == 0
    live = rows(tmp_path / "live.csv")
    assert rows(tmp_path / "as-run.csv") == live != rows(tmp_path / "plain.csv")
    assert {row["trigger"] for row in live} == {"0", "1"}
    kinds = set(mne.io.read_raw_bdf(bedside.recording).annotations.description)
    assert kinds >= {"decision/move/on", "output/pedal/on", "BAD_lost"}


def test_a_160_hz_recording_reaches_the_pedals_pin(tmp_path):
    events = [(5 * n, 5, f"T{n % 2}") for n in range(24)]
    write_edf(tmp_path / "cued.edf", eeg(*[5] * 24, rate_hz=160), 160, events=events)
    write_edf(tmp_path / "new.edf", eeg(5, 5, 5, rate_hz=160, seed=6), 160, events=events[:3])
    run(
        "calibrate",
        "cued.edf",
        "--class",
        "rest=T0",
        "--class",
        "move=T1",
        "--out",
        "m",
        cwd=tmp_path,
    )
    (tmp_path / "c").write_text(to_toml(parse_config(ROOMY, "the test")))
    options = ["--emulate", "--recording", "new.edf", "--out", "r.bdf", "--config", "c"]
    done = run("run", "--model", "m", *options, cwd=tmp_path)
    assert (done.returncode, "Hits: 1 of 1" in done.stdout) == (0, True), done.stdout + done.stderr
    cues = [e for e in open_recording(tmp_path / "r.bdf").events if e.code.startswith("cue/")]
    assert [event.onset_s for event in cues] == pytest.approx([0, 5, 10], abs=0.05)


def test_co_adaptation_from_the_first_trial_to_a_treatment_that_replays_exactly(tmp_path):
    def done(line):
        result = run(*line.split(), cwd=tmp_path)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    assert "rest [" in done(
        "record --emulate --seconds 6 --blocks 2 --feedback feet --out first.bdf"
    )
    simulated(tmp_path / "more.bdf", block_s=4, seconds=96)
    assert "Level 2" in done("calibrate first.bdf more.bdf --method cspp --out m")
    before = (tmp_path / "m").read_bytes()
    assert "MOVE" in done(
        "run --model m --emulate --blocks 3.3 --seconds 12 --out r.bdf --decisions a"
    )
    done("replay r.bdf --model m --as-run --decisions b --adapted new")
    done("replay r.bdf --model m --decisions c")
    assert rows(tmp_path / "a") == rows(tmp_path / "b") != rows(tmp_path / "c")
    assert (tmp_path / "m").read_bytes() == before != (tmp_path / "new").read_bytes()
    done("replay r.bdf --model new")


def test_demo(tmp_path):
    done = run("demo", "--strength", "1", "--keep", tmp_path)
    assert done.returncode == 0, done.stderr
    live = done.stdout.partition("2. Treating")[2]
    for words in ("pedal ON", "STILL", "False starts", "Latency", "patient was simulated"):
        assert words in live
    assert re.search(r"of 2 cues to try\n.* of 1 cues to rest.*\n  Contingency: -?\d+ points", live)
    assert (
        run(
            "replay", tmp_path / "run.bdf", "--model", tmp_path / "model.json", "--as-run"
        ).returncode
        == 0
    )


def test_bench_measures_a_treatment():
    done = run("bench", "--seconds", "2", "--method", "csp")
    assert re.search(r"The guard used \d+\.\d% of one core, and \d\d MB", done.stdout)
    assert ("did not keep up" in done.stderr) == bool(done.returncode), done.stderr
