"""The public API. What is pinned here must keep working in every later release."""

import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import edge_decoder
from edge_decoder import Decoder, InputError, calibrate, load_model, read_recording
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.replay import replay
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.readers import open_recording
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS
from tests.support.helpers import eeg, simulated, write_edf

DOCS = Path(__file__).parents[2] / "docs"
SURFACE = {
    "Actuator": "close() drive(level) off()",
    "Amplifier": "channels close() rate_hz read(timeout_s) start()",
    "Classifier": "decision_function(X) fit(X, y) predict(X)",
    "Decision": "label problem score time_s trigger",
    "Decoder": "push(samples_uv)",
    "DeviceError": "",
    "InputError": "",
    "Model": "above_chance accuracy channels classes contingency method save(path)",
    "Recording": "channels chunks(samples, channels=None) duration_s events range_uv rate_hz "
    "read(channels=None)",
    "calibrate": "",
    "load_model": "",
    "read_recording": "",
}
CALLS = {
    "Classifier": "(method='auto', *, rate_hz=None, channels=None, unit='V', rest=None)",
    "Decoder": "(model, rate_hz, channels=None, *, range_uv=inf, config=None)",
    "calibrate": "(recordings, classes=None, *, channels=None, method='auto', interval_s=None, "
    "idle=(), prior=(), donors=(), config=None)",
    "load_model": "(path)",
    "read_recording": "(path, *, names=None, rate_hz=None, unit=None, stream=None, events=None)",
}


def signature(function):
    given = inspect.signature(function).parameters.values()
    return str(
        inspect.Signature([p.replace(annotation=p.empty) for p in given if p.name != "self"])
    )


def test_the_public_surface_is_this_and_is_documented():
    manual = (DOCS / "python.md").read_text()
    assert edge_decoder.__all__ == list(SURFACE) == dir(edge_decoder)
    assert re.findall(r"^\| `(\w+)` \|", manual.split("\n## ")[1], re.M) == list(SURFACE)
    for name, members in SURFACE.items():
        thing = getattr(edge_decoder, name)
        own = {k: v for k, v in sorted(vars(thing).items()) if not k.startswith(("_", "set_"))}
        found = [k + (signature(v) if inspect.isfunction(v) else "") for k, v in own.items()]
        assert " ".join(found) == members
        assert thing.__doc__
        assert all(re.search(rf"[`.]{member}\b", manual) for member in own)
    assert {name: signature(getattr(edge_decoder, name)) for name in CALLS} == CALLS
    assert not hasattr(edge_decoder, "Config")


def test_what_an_actuator_needs_loads_no_numpy():
    code = (
        "import sys, edge_decoder.plugins.actuator_process;"
        "from edge_decoder import Actuator, Amplifier, DeviceError;"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.fixture
def gappy(tmp_path):
    counts = np.rint(eeg(5, 5) * FULL_SCALE_COUNTS / 187_500).astype(np.int32)
    writer = BdfWriter(tmp_path / "gappy.bdf", DEFAULT_MONTAGE[::-1], 250.0, 187_500.0)
    writer.append(counts[:400, ::-1])
    writer.append(counts[430:, ::-1], 30)
    writer.close()
    return tmp_path / "gappy.bdf"


def test_a_recording_gives_microvolts_by_name_and_lost_samples_as_nan(gappy):
    recording, expected = read_recording(str(gappy)), eeg(5, 5)[:, [2, 4]]
    expected[400:430] = np.nan
    assert (recording.rate_hz, recording.duration_s, recording.range_uv) == (250, 10, 187_500)
    assert recording.events == [(1.6, 0.12, "BAD_lost")]
    np.testing.assert_allclose(recording.read(["c3", "EEG C4-REF"]), expected, atol=0.02)
    np.testing.assert_array_equal(np.concatenate(list(recording.chunks(77))), recording.read())


@pytest.mark.parametrize("size", [7, 2500])
def test_pushed_chunks_give_the_decisions_of_replay(gappy, model, model_file, size):
    recording = read_recording(gappy)
    decoder = Decoder(load_model(model_file), 250, recording.channels, range_uv=recording.range_uv)
    decisions = [d for chunk in recording.chunks(size) for d in decoder.push(chunk)]
    assert decisions == list(replay(open_recording(gappy), model, QualityConfig()))
    assert any("lost" in d.problem for d in decisions)
    assert any(d.trigger for d in decisions)
    assert decoder.push([]) == []


def test_another_programs_file_with_numbers_for_codes(tmp_path):
    events = [(4.0 * n, None, str(1 + n % 2)) for n in range(12)]
    recording = read_recording(write_edf(tmp_path / "a.edf", eeg(*[4] * 12), 250, events=events))
    options = {"channels": ("C3", "Cz", "C4"), "method": "csp", "interval_s": (0, 4)}
    model = calibrate([recording], {"move": [2], "Rest": 1}, **options)
    assert (model.method, model.classes) == ("csp", ("rest", "move"))
    assert model.channels == ("C3", "Cz", "C4")
    assert model.accuracy > 0.7


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda r, m: read_recording("nowhere.edf"), "nowhere.edf"),
        (lambda r, m: r.read("C3"), "must be a list of names"),
        (lambda r, m: r.read(["O1"]), "no electrode O1"),
        (lambda r, m: r.chunks(0), "1 or more"),
        (lambda r, m: calibrate("a.edf"), "Get one from read_recording"),
        (lambda r, m: calibrate([]), "at least one recording"),
        (lambda r, m: calibrate(r, ["rest=T0"]), "must map names to codes"),
        (lambda r, m: calibrate(r, method="magic"), "no method 'magic'"),
        (lambda r, m: m.save(r._opened.path), "never replaced"),
        (lambda r, m: Decoder("model.json", 250), "Get one from calibrate or load_model"),
        (lambda r, m: Decoder(m, float("nan")), "125 to 1000"),
        (lambda r, m: Decoder(m, 250, ["C3", "C4"]), "no electrode Fz"),
        (lambda r, m: Decoder(m, 250).push(np.zeros((8, 100))), r"Give \(samples, 8\)"),
        (lambda r, m: Decoder(m, 250).push([["a"] * 8]), "array of numbers"),
    ],
)
def test_a_slip_is_named(gappy, model_file, slip, message):
    with pytest.raises(InputError, match=message):
        slip(read_recording(gappy), load_model(model_file))


def test_the_examples(tmp_path, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(DOCS / "examples" / name), run_name="__main__")
        return [line.split() for line in capsys.readouterr().out.splitlines()]

    patient = {"strength": 1.0, "artefacts": False}
    cued = simulated(tmp_path / "cued.bdf", 5, 60, **patient)
    later = simulated(tmp_path / "later.bdf", 6, 18, seed=3, **patient)
    verdict, (on_s, on), (off_s, off) = run("decode.py", cued, tmp_path / "model.json", later)
    assert (verdict[-1], on, off) == ("True", "on", "off")
    assert 6 < float(on_s) < 8 < 12 < float(off_s) < 15
    monkeypatch.setattr("mne.set_log_level", lambda _: None)  # it would outlast this test
    scores = [line for line in run("cross_validate.py", cued, "cue/rest", "cue/move") if line]
    assert all(float(dict(line[:2] for line in scores)[name]) > 0.9 for name in ("auto", "csp"))


def test_a_table_takes_the_commands_options_and_warns_of_what_it_assumes(tmp_path):
    table, events = tmp_path / "a.csv", tmp_path / "cues.tsv"
    np.savetxt(table, values := np.random.default_rng(0).normal(0, 0.9, (500, 3)), delimiter=",")
    events.write_text("onset\tduration\ttrial_type\n0.5\t1\tleft\n")
    options = {"names": ["C3", "Cz", "C4"], "rate_hz": 250}
    recording = edge_decoder.read_recording(table, unit="mV", events=events, **options)
    assert recording.events == [(0.5, 1, "left")]
    np.testing.assert_allclose(recording.read(), 1000 * values)
    with pytest.warns(UserWarning, match="unit"):
        edge_decoder.read_recording(table, **options)
