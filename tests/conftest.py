import pytest

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.model import save_model
from edge_decoder.recordings.readers import open_recording
from tests.support.cued import recorded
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


@pytest.fixture(scope="session")
def mixed(tmp_path_factory):
    """A calibration recording with cues to rest."""
    return recorded(tmp_path_factory.mktemp("mixed") / "mixed.bdf", attempts=16, rests=14)


@pytest.fixture(scope="session")
def later(tmp_path_factory):
    """A later run of the same patient."""
    return recorded(tmp_path_factory.mktemp("later") / "later.bdf", seed=1)


@pytest.fixture(scope="session")
def cued_model(mixed):
    return calibrate(Request([mixed])).model
