import pytest

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.model import save_model
from edge_decoder.recordings.readers import open_recording
from tests.support.helpers import simulated


@pytest.fixture(scope="session")
def cued(tmp_path_factory):
    """A calibration recording of the simulated patient."""
    return simulated(tmp_path_factory.mktemp("cued") / "cued.bdf", block_s=10, seconds=180)


@pytest.fixture(scope="session")
def model(cued):
    return calibrate(Request([open_recording(cued)], method="iir-rls")).model


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    save_model(model, path)
    return path
