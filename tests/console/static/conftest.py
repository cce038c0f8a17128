import contextlib
import os
from pathlib import Path

import pytest

from edge_decoder.patients.profiles import Entry, Files, Profile
from edge_decoder.reports.page import write_report
from hw_tests.browser.plugin import launched_chromium
from tests.console.static.desk import Desk
from tests.support.stand_in import LEGS

AXE = Path(__file__).parents[3] / ".venv/axe/node_modules/axe-core/axe.min.js"


@pytest.fixture(scope="package")
def chromium():
    with launched_chromium() as launched:
        yield launched


@pytest.fixture
def desk(tmp_path, model, browser):
    with contextlib.closing(Desk(tmp_path, model, browser)) as made:
        yield made


@pytest.fixture(scope="session")
def axe():
    if not AXE.exists():
        assert not os.environ.get("CI"), "CI must install axe-core"
        pytest.skip("axe-core is not installed: run `make axe`")
    return AXE.read_text()


@pytest.fixture(scope="session")
def real_report(cued, tmp_path_factory):
    """The text of a report with its plots, which is longer than a screen."""
    folder = tmp_path_factory.mktemp("report")
    files = Files(*(folder / name for name in Files._fields))._replace(recording=cued)
    entry = Entry(1, "treatment", "Cued attempts", "2026-01-01T09:00:00", LEGS)
    write_report(Profile(name="P-1", notes="", history=[entry]), entry, files, emulated=True)
    return files.report.read_text()
