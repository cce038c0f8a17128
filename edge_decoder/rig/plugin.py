"""The rig's pytest fixtures. Load them with `pytest -p edge_decoder.rig.plugin`.

The package declares no entry point for this module, so that it never joins a stranger's tests.
"""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pytest

from edge_decoder.config.file import Tables, load_config
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.rig.bedside import Bedside
from edge_decoder.rig.faults import Fault, faults_for
from edge_decoder.rig.jumpers import JumperPlan, plan_jumpers
from edge_decoder.rig.model import make_model
from edge_decoder.rig.starts import Starts
from edge_decoder.rig.tables import on_the_rig, overlaid, roomy


class _Wiring(NamedTuple):
    config: Config
    is_owners: bool
    plan: JumperPlan | None


_STARTS = "rig_starts"
_WIRING = pytest.StashKey[_Wiring]()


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
        "--rig-config",
        metavar="CONFIG",
        type=Path,
        help="give the rig the wiring of this file, in place of its own",
    )
    parser.addoption(
        "--device",
        metavar="CONFIG",
        help="run test_devices.py on the real devices of this file, with nobody in the machine",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.stash[_WIRING] = _chosen_wiring(config)
    if not hasattr(config, "workerinput"):  # a worker sees only its share of the starts
        config.pluginmanager.register(RetryReport())
    config.addinivalue_line("markers", "alone: loads every core, so no other test may run with it")
    config.addinivalue_line("markers", "shorts_a_pin: needs emulated pins")
    config.addinivalue_line("markers", "emulated_only: needs devices that jumpers cannot stand for")


def pytest_report_collectionfinish(config: pytest.Config) -> list[str]:
    plan = config.stash[_WIRING].plan
    return plan.describe() if plan else []


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """A test that takes `rig_fault` runs once for each row that applies to the wiring."""
    if "rig_fault" in metafunc.fixturenames:
        rows = faults_for(metafunc.config.stash[_WIRING].config)
        metafunc.parametrize("rig_fault", [_marked(name, row) for name, row in rows.items()])


def _marked(name: str, row: Fault) -> object:
    marks = [mark for mark in ("shorts_a_pin", "emulated_only") if getattr(row, mark)]
    return pytest.param(row, id=name, marks=[getattr(pytest.mark, mark) for mark in marks])


def _chosen_wiring(options: pytest.Config) -> _Wiring:
    path, real_pins = options.getoption("--rig-config"), options.getoption("--real-pins")
    if real_pins and options.getoption("numprocesses", None):
        raise pytest.UsageError("Parallel tests cannot share one header. Leave out -n.")
    try:
        config = on_the_rig(load_config(path) if path else None)
        plan = plan_jumpers(config) if real_pins else None
    except InputError as error:
        raise pytest.UsageError(str(error)) from error
    return _Wiring(plan.config if plan else config, path is not None, plan)


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.get_closest_marker("shorts_a_pin") and item.config.getoption("--real-pins"):
        pytest.skip("shorting a real output would damage the Pi")
    if item.get_closest_marker("emulated_only") and item.config.getoption("--real-pins"):
        pytest.skip("the rig's jumper wires cannot stand for this device")


@pytest.fixture(scope="session")
def rig_model(pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory) -> Path:
    """A model of the rig's patient, on the wired electrodes."""
    channels = pytestconfig.stash[_WIRING].config.amplifier.channels
    return make_model(tmp_path_factory.mktemp("rig-model"), channels)


@pytest.fixture
def make_bedside(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory, rig_model: Path
) -> Iterator[Callable[..., Bedside]]:
    """Call it with tables of settings, and with any option of Bedside."""
    made: list[Bedside] = []

    def make(
        settings: Tables | None = None, kind: type[Bedside] = Bedside, **options: Any
    ) -> Bedside:
        config, is_owners, plan = request.config.stash[_WIRING]
        given = {"model": rig_model, "jumpers": plan.jumpers if plan else None}
        options = given | ({"config": config} if is_owners else {}) | options
        wired = on_the_rig(options.get("config"))
        channels = wired.amplifier.channels
        if options["model"] == rig_model and not set(config.amplifier.channels) <= set(channels):
            options["model"] = make_model(tmp_path_factory.mktemp("rig-model"), channels)
        settings = overlaid(roomy(wired), settings or {})
        made.append(kind(tmp_path_factory.mktemp("bedside"), settings=settings, **options))
        return made[-1]

    yield make
    for bedside in made:
        request.node.user_properties.append(
            (_STARTS, (bedside.starts.begun, bedside.starts.causes))
        )
    with contextlib.ExitStack() as closing:  # so that one that fails leaves no other running
        for bedside in made:
            closing.callback(bedside.close)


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
