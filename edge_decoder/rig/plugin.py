"""The rig's pytest fixtures. Load them elsewhere with `pytest -p edge_decoder.rig.plugin`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest

from edge_decoder.config.file import Tables
from edge_decoder.rig.bedside import Bedside
from edge_decoder.rig.jumpers import JUMPERS
from edge_decoder.rig.model import make_model
from edge_decoder.rig.starts import Starts
from edge_decoder.rig.tables import ROOMY, overlaid

_STARTS = "rig_starts"


class RetryReport:
    """Sums the starts of all tests, shows their retries, and fails a session with too many.

    The counts travel in the tests' reports, which xdist's workers send to the main process.
    """

    def __init__(self) -> None:
        self._starts = Starts()

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        for name, counts in report.user_properties:
            if name == _STARTS and report.when == "teardown":
                assert isinstance(counts, tuple | list)
                self._starts.add(report.nodeid, *counts)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self._starts.too_many and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._starts.begun or self._starts.causes:
            terminalreporter.section("retries on the rig", red=self._starts.too_many)
            for line in self._starts.describe():
                terminalreporter.line(line)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--real-pins",
        action="store_true",
        help="drive this Raspberry Pi's own pins, with the rig's jumper wires and no motor fitted",
    )
    parser.addoption(
        "--device",
        metavar="CONFIG",
        help="run test_devices.py on the real devices of this file, with nobody in the machine",
    )


def pytest_configure(config: pytest.Config) -> None:
    if not hasattr(config, "workerinput"):  # a worker sees only its share of the starts
        config.pluginmanager.register(RetryReport())
    config.addinivalue_line("markers", "alone: loads every core, so no other test may run with it")
    config.addinivalue_line("markers", "shorts_a_pin: needs emulated pins")
    config.addinivalue_line("markers", "emulated_only: needs devices that jumpers cannot stand for")


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.get_closest_marker("shorts_a_pin") and item.config.getoption("--real-pins"):
        pytest.skip("shorting a real output would damage the Pi")
    if item.get_closest_marker("emulated_only") and item.config.getoption("--real-pins"):
        pytest.skip("the rig's jumper wires cannot stand for this device")


@pytest.fixture(scope="session")
def rig_model(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return make_model(tmp_path_factory.mktemp("rig-model"))


@pytest.fixture
def make_bedside(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory, rig_model: Path
) -> Iterator[Callable[..., Bedside]]:
    """Call it with tables of settings, and with any option of Bedside."""
    made: list[Bedside] = []

    def make(
        settings: Tables | None = None, kind: type[Bedside] = Bedside, **options: Any
    ) -> Bedside:
        jumpers = JUMPERS if request.config.getoption("--real-pins") else None
        options = {"model": rig_model, "jumpers": jumpers} | options
        settings = overlaid(ROOMY, settings or {})
        made.append(kind(tmp_path_factory.mktemp("bedside"), settings=settings, **options))
        return made[-1]

    yield make
    for bedside in made:
        request.node.user_properties.append(
            (_STARTS, (bedside.starts.begun, bedside.starts.causes))
        )
    for bedside in made:
        bedside.close()


@pytest.fixture
def bedside(make_bedside: Callable[..., Bedside]) -> Bedside:
    """The rig, with `run` not yet started."""
    return make_bedside()


@pytest.fixture
def moving(bedside: Bedside) -> Bedside:
    """A treatment in mid-movement."""
    bedside.start()
    bedside.move()
    return bedside
