"""What `tests` and `hw_tests` share."""

import gc
import itertools
import os
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["edge_decoder.rig.plugin", "hw_tests.browser.plugin", "pytester"]

# `make test` gives these tests only the processor's idle time, so none may be judged by the clock.
_UNTIMED = {"deadline": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("seeded", derandomize=True, database=None, **_UNTIMED)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Whole visits take minutes, so they begin first, and on different workers."""
    longest = ("test_browser", "test_service", "test_supervision", "test_runs")
    visits = [i for i in items if i.path.stem in longest and i.path.parent.name == "hw_tests"]
    others = [item for item in items if item not in visits]
    turns = itertools.zip_longest(visits, others)
    items[:] = [item for turn in turns for item in turn if item]


def pytest_collection_finish():
    """A collection that looked through all that the tests import would stall those in real time."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _lsl_on_loopback(tmp_path_factory):
    """Before liblsl reads its settings, here or in any child. No two test runs see each other."""
    text = (Path(__file__).parent / "docs/examples/lsl_api.cfg").read_text()
    # Quick searches. Each query holds one of LSL's few ports, so it must end quickly too.
    text += "[tuning]\nMulticastMinRTT = 0.02\nUnicastMinRTT = 0.05\n"
    text += "MulticastMaxRTT = 0.15\nUnicastMaxRTT = 0.15\n"
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(text.replace("SessionID = default", f"SessionID = {uuid.uuid4().hex}"))
    os.environ["LSLAPICFG"] = str(path)


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings, which are not part of this repository."""
    folder = Path(os.environ.get("EDGE_DECODER_DATA", Path(__file__).parent / "../shared/data"))
    if not (folder / "eegmmidb").is_dir():
        pytest.skip("no real EEG here: set EDGE_DECODER_DATA to a folder that holds eegmmidb/")
    return folder.resolve()
