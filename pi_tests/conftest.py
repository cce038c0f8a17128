"""The images, built once for all the guests."""

import sys
import tempfile
from pathlib import Path

import pytest

from deploy.installer import bundle as bundles
from deploy.installer.machine import PYTHONS
from pi_tests import images, stick
from pi_tests.arm import Arm
from tests.released import releases


def pytest_addoption(parser):
    parser.addoption("--suite", choices=PYTHONS, default=next(iter(PYTHONS)))


@pytest.fixture(scope="session")
def suite(request):
    return request.config.getoption("--suite")


@pytest.fixture(scope="session")
def work():
    """Some gigabytes, so it is not left behind as pytest's own folders are."""
    with tempfile.TemporaryDirectory(prefix="edge-decoder-pi-", dir="/var/tmp") as name:
        yield Path(name)


@pytest.fixture(scope="session")
def logs():
    folder = Path(__file__).parents[1] / "build/pi-logs"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@pytest.fixture(scope="session")
def debian(work, suite):
    images.debian(work / "debian", suite)
    return work / "debian"


@pytest.fixture(scope="session")
def bundle(work, suite):
    (folder := work / "assembled").mkdir()
    return bundles.pack(folder, bundles.assemble(folder, suite, None, screen=False), work)


@pytest.fixture(scope="session")
def released_bundle(work, suite):
    """The last release's, built from git's history by that release's own builder."""
    if not releases.has_history():
        pytest.fail(releases.NO_HISTORY, pytrace=False)
    source = releases.export_source(work / "released")
    images.call(sys.executable, "-m", "deploy.installer.bundle", "--suite", suite, cwd=source)
    return next(source.glob("dist/*.tar"))


@pytest.fixture(scope="session")
def unpacked(bundle, work):
    return stick.unpack(bundle, work / "unpacked")


@pytest.fixture(scope="session")
def recordings(work):
    stick.record(work / "recordings")
    return work / "recordings"


@pytest.fixture(scope="session")
def arm(debian, unpacked, suite, work):
    return Arm(debian, unpacked, suite, work / "arm")
