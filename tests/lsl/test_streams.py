"""Real liblsl, on loopback: which stream is taken, and what is made of its description."""

import contextlib
import importlib.util
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from edge_decoder import read_recording
from edge_decoder.cli.devices import record
from edge_decoder.config.file import parse_config
from edge_decoder.doctor import amplifier as doctor
from edge_decoder.doctor.findings import Severity
from edge_decoder.loop.amplifier import open_amplifier
from edge_decoder.lsl import inlet, library, streams
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS
from firmware_bridge.errors import DeviceError

pytestmark = [
    pytest.mark.real_time,
    pytest.mark.skipif(not importlib.util.find_spec("pylsl"), reason="no lsl extra"),
]
NAMES = ["C3", "Cz", "C4"]
SIGNAL_UV = np.random.default_rng(0).normal(0, 10, (25_000, 4))


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    monkeypatch.setattr(streams, "_LISTEN_S", 0.1)
    monkeypatch.setattr(inlet, "_FIRST_LOOK_S", 0.1)


@contextlib.contextmanager
def sending(name="amp", labels=NAMES, unit="uV", factor=1.0, lost=(), **changes):
    """SIGNAL_UV in real time, from when somebody listens."""
    pylsl, ended, width = library.load(), threading.Event(), len(labels or NAMES)
    facts = {"type": "EEG", "nominal_srate": 250, "channel_format": "float32", "source_id": name}
    types = changes.pop("types", None)
    info = pylsl.StreamInfo(name, channel_count=width, **facts | changes)
    for describe, value in (
        (info.set_channel_labels, labels),
        (info.set_channel_units, unit),
        (info.set_channel_types, types),
    ):
        if value:
            describe(value)
    outlets = [pylsl.StreamOutlet(info)]

    def send():
        while not (outlets[0].have_consumers() or ended.wait(0.005)):
            pass
        start_s, n = pylsl.local_clock(), 0
        while not ended.wait(max(start_s + (n + 5) / 250 - pylsl.local_clock(), 0)):
            if n not in lost:
                outlets[0].push_chunk(
                    SIGNAL_UV[n : n + 5, :width] * factor, start_s + (n + 5) / 250
                )
            n += 5

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        outlets.clear()


def configured(**keys):
    return parse_config({"amplifier": {"kind": "lsl", "channels": NAMES} | keys}, "the test")


def opened(**keys):
    return contextlib.closing(open_amplifier(configured(**keys), keep_first=True))


def read_until(amplifier, condition):
    deadline_s = time.monotonic() + 20
    while not condition(chunks := amplifier.read(0.02)):
        assert time.monotonic() < deadline_s
    return chunks


def test_record_keeps_the_streams_own_eeg_channels_values_and_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr("edge_decoder.cli.devices.termination_flag", threading.Event)
    labels, types = ["EEG O1-REF", "c3", "Trigger", "Cz"], ["EEG", "eeg", "stim", "EEG"]
    with sending("marks", type="Markers"), sending("amp", labels, "V", 1e-6, (50, 55), types=types):
        record(0.6, tmp_path / "a.bdf", "lsl")
    recording, expected = read_recording(tmp_path / "a.bdf"), SIGNAL_UV[:150, [0, 1, 3]]
    expected[50:60] = np.nan
    assert recording.channels == ("O1", "C3", "Cz")
    np.testing.assert_allclose(recording.read(), expected, atol=0.02)


def test_a_bare_stream_is_taken_in_order_and_as_microvolts_with_warnings():
    with sending(labels=None, unit=None), opened(channels=["C4", "C3"]) as amplifier:
        order, unit = amplifier.start().warnings
        first = read_until(amplifier, bool)[0].counts[0] * 300_000 / FULL_SCALE_COUNTS
    assert "taken as C4, C3" in order
    assert "taken as microvolts" in unit
    np.testing.assert_allclose(first, SIGNAL_UV[0, :2], atol=0.02)


@pytest.mark.parametrize(
    ("unit", "uv"),
    [("microvolts", 1), ("\u00b5V", 1), ("mV", 1e3), ("Volts", 1e6), ("-6", 1), ("0", 1e6)],
)
def test_units_as_senders_spell_them(unit, uv):
    assert streams.LslChannel("C3", "", unit).uv_per_unit == uv


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        ({"nominal_srate": 0}, "irregular rate"),
        ({"channel_format": "string"}, "carries text"),
        ({"labels": ["C3", "O1", "O2"]}, "no electrode Cz, C4; it has C3, O1, O2"),
        ({"labels": ["C3", "Cz", "C4", "c4"]}, "two channels called C4"),
        ({"labels": ["a", "b"]}, "has 2 channels, not 3"),
        ({"unit": "counts"}, "gives C3 in 'counts'. Set amplifier.uv_per_unit"),
        ({"unit": None, "channel_format": "int16"}, "whole numbers with no unit"),
    ],
)
def test_a_stream_that_cannot_be_used_is_refused(sent, message):
    with sending(**sent), pytest.raises(DeviceError, match=message):
        opened()


def test_volts_that_are_called_microvolts_are_refused_until_the_unit_is_set():
    with sending(factor=1e-6):
        with opened() as amplifier, pytest.raises(DeviceError, match="uv_per_unit = 1e6"):
            amplifier.start()
        with opened(uv_per_unit=1e6) as amplifier:
            assert amplifier.start().warnings == ()


def test_among_several_streams_none_is_guessed(monkeypatch):
    monkeypatch.setattr(streams, "PATIENCE_S", 0.0)
    with pytest.raises(DeviceError, match=r"No LSL stream of type EEG .* Start its sender"):
        streams.find(None)
    with sending("bed-1"), sending("bed-2", source_id="serial-7"):
        monkeypatch.setattr(streams, "_LISTEN_S", 0.3)
        with pytest.raises(DeviceError, match=r"Several .*'bed-1'.*'bed-2'.*amplifier\.port"):
            streams.find(None)
        with pytest.raises(DeviceError, match=r"called 'bed-3' .* There is only 'bed-1'"):
            streams.find("bed-3")
        assert streams.find("serial-7")[0].name == "bed-2"


def test_a_lost_stream_is_waited_for_and_no_other_takes_its_place():
    with contextlib.ExitStack() as stack:
        with sending("ours"):
            amplifier = stack.enter_context(opened())
            amplifier.start()
            read_until(amplifier, bool)
        read_until(amplifier, lambda _: "was lost" in amplifier.outage)
        with sending("theirs", factor=0.0), sending("ours"):
            after = read_until(amplifier, bool)[0]
    assert (amplifier.outage, after.counts.any()) == ("", True)
    assert after.lost_before >= 25


def test_doctor_judges_the_stream_and_the_signal(monkeypatch):
    monkeypatch.setattr(doctor, "_LISTEN_S", 0.5)
    with sending(factor=np.array([1, 0, 1])):
        found = {f.what: f for f in doctor.check_amplifier(configured(), scan_radio=False)}
    assert "'amp'" in found["Amplifier"].text
    verdicts = [found[what].severity for what in ("Sample rate", "Loss", "Electrode C3")]
    assert verdicts == [Severity.OK] * 3
    assert found["Electrode Cz"].severity is Severity.FAIL
    assert "Self-test" not in found


FLOOD = """
import sys
from edge_decoder.config.keys import Config, LslConfig
from edge_decoder.lsl.outlets import open_outlets
outlets = open_outlets(Config(lsl=LslConfig(("triggers",), "flood")))
sys.stdin.read()
for n in range(30_000):
    outlets.trigger("x" * 1000, n)
"""


def test_a_frozen_listener_neither_holds_up_an_outlet_nor_spoils_its_exit():
    listen = [sys.executable, Path(__file__).parents[2] / "docs/examples/lsl_listen.py"]
    with (
        subprocess.Popen([sys.executable, "-c", FLOOD], stdin=subprocess.PIPE) as sender,
        subprocess.Popen([*listen, "flood-triggers"], stdout=subprocess.PIPE) as listener,
    ):
        try:
            assert listener.stdout.readline() == b"listening\n"
            listener.send_signal(signal.SIGSTOP)
            sender.stdin.close()
            assert sender.wait(60) == 0
        finally:
            sender.kill()
            listener.kill()


def test_without_the_extra_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(DeviceError, match=r"edge-decoder\[lsl\]"):
        library.load.__wrapped__()
