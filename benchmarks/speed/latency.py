"""From a hop's last byte to a pin, for `run` and for a bare relay.

The signal swells four times a second, and a made-up `auto` model switches with it. The pin is the
vibration motor's, which needs no rest between bouts, and is the last that the guard writes.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from benchmarks.speed.wire import Wire, ending
from edge_decoder.methods.base import Task, flat
from edge_decoder.methods.pair_power import PairPower
from edge_decoder.model import Levels, save_model
from edge_decoder.trigger.settings import TriggerSettings
from firmware_bridge.priority import ask_for_real_time
from hw_tests.rig.bedside import COMMAND, to_toml

PIN, HOP, SETTLING_S = 22, 8, 4.0
TABLES = {"vibration": {"left_pin": PIN, "feedback_s": 5.0}, "limits": {"vibration_duty": 0.9}}
_SWELL = np.repeat([30.0, 3.0], 32)[:, None]
SIGNAL = np.tile(np.random.default_rng(0).normal(size=(64, 8)) * _SWELL, (4, 1))


def switching(model):
    extractor, features = PairPower(Task(model.channels, list(model.classes)), 250), []
    for hop in np.split(np.tile(SIGNAL, (8, 1)), 256):
        extractor.feed(hop)
        features.append(extractor.features().copy())
    centre = np.mean(features[-32:], axis=0)
    return replace(
        model,
        parameters=flat(weights=np.full(len(centre), 0.05), centre=centre, alpha_limit=[99]),
        trigger=TriggerSettings(1e-6, 0.01, 0.0, 0.0),
        levels=Levels.unknown(8),
    )


def _latencies_s(model, seconds):
    """With no model, the relay's."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with contextlib.closing(Wire(folder, SIGNAL, **TABLES)) as wire:
            command = [sys.executable, "-m", "benchmarks.speed.relay", wire.port, name, str(PIN)]
            if model:
                save_model(model, folder / "model")
                (folder / "toml").write_text(to_toml(wire.config))
                command = [
                    *COMMAND,
                    "run",
                    "--model",
                    folder / "model",
                    "--config",
                    folder / "toml",
                ]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            with ending(subprocess.Popen(command, **quiet)) as process:
                wire.await_stream(process)
                ask_for_real_time(30)  # as the rig has
                try:
                    written_s = list(wire.stream(round(250 * (SETTLING_S + seconds))))
                finally:
                    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
                changes = wire.pins.changes()
    hops_s = np.array(written_s[HOP - 1 :: HOP])
    edges_s = [c.time_s for c in changes if c.pin == PIN and c.time_s > hops_s[0] + SETTLING_S]
    assert len(edges_s) > 6 * seconds, "the pin did not follow the signal"
    return edges_s - hops_s[np.searchsorted(hops_s, edges_s) - 1]


def byte_to_pin(model, seconds=120, turns=3):
    """For ours and then the relay, every edge's latency in seconds."""
    ours, relay = [], []
    for _ in range(turns):
        ours.extend(_latencies_s(switching(model), seconds / turns))
        relay.extend(_latencies_s(None, seconds / turns))
    return ours, relay
