import pytest

from tests.support.stepped import SteppedStation


@pytest.fixture
def bed(tmp_path, model):
    """A station whose patient trains the left hand, and has just had a good calibration."""
    with SteppedStation(tmp_path, model) as stepped:
        yield stepped.admit()
