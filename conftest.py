"""What `tests` and `hw_tests` share."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["hw_tests.rig.plugin"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings, which are not part of this repository."""
    folder = Path(os.environ.get("EDGE_DECODER_DATA", Path(__file__).parent / "../shared/data"))
    if not (folder / "eegmmidb").is_dir():
        pytest.skip("no real EEG here: set EDGE_DECODER_DATA to a folder that holds eegmmidb/")
    return folder.resolve()
