"""A model for the rig's patient, who is strong and steady so that tests are about the faults."""

from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.model import save_model
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import RATE_HZ, write_simulated
from edge_decoder.therapy.protocol import alternating
from edge_decoder.trigger.settings import TriggerSettings


def make_model(folder: Path, channels: Sequence[str] = DEFAULT_MONTAGE) -> Path:
    """Calibrate on these electrodes, and give the model's file, which is in `folder`."""
    patient = SimulatedPatient(channels, RATE_HZ, seed=7, strength=1.0, artefacts=False)
    write_simulated(folder / "cued.bdf", channels, patient, list(alternating(8, 8, 128)))
    model = calibrate(Request([open_recording(folder / "cued.bdf")], method="iir-rls")).model
    save_model(replace(model, trigger=TriggerSettings(0.5, 0.5, 0.0, 1.0)), folder / "model.json")
    return folder / "model.json"
