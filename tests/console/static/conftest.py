import contextlib
import os
from pathlib import Path

import pytest

from edge_decoder.patients.profiles import Entry, Files, Profile
from edge_decoder.reports.page import write_report
from hw_tests.browser.plugin import launched_chromium
from hw_tests.browser.therapist import keep_picture
from tests.console.static.desk import Desk
from tests.support.stand_in import LEGS

AXE = Path(__file__).parents[3] / ".venv/axe/node_modules/axe-core/axe.min.js"
# axe passes over the contrast of a control that is marked as not yet ready.
SERIOUS = """async () => {
    for (const each of document.querySelectorAll("[aria-disabled]:not(.locked)")) {
      each.removeAttribute("aria-disabled");
    }
    const { violations } = await axe.run({ iframes: false, resultTypes: ["violations"] });
    return violations
      .filter(({ impact }) => ["serious", "critical"].includes(impact))
      .flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
}"""
OVERFLOWS = """() => [document.documentElement, ...document.querySelectorAll("main > section")]
    .some((box) => box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight)"""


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


@pytest.fixture
def inspect(axe):
    """Looks at a screen, which must pass axe, fit the smallest display and show all of STOP."""
    found = {}

    def look(person, text, name):
        person.sees(text)
        page = person.page
        if not page.evaluate("'axe' in window"):
            page.evaluate(axe)
        found[name] = page.evaluate(SERIOUS) + ["overflows"] * page.evaluate(OVERFLOWS)
        keep_picture(page, name)

    yield look
    assert {name: faults for name, faults in found.items() if faults} == {}


@pytest.fixture(scope="session")
def real_report(cued, tmp_path_factory):
    """The text of a report with its plots, which is longer than a screen."""
    folder = tmp_path_factory.mktemp("report")
    files = Files(*(folder / name for name in Files._fields))._replace(recording=cued)
    entry = Entry(1, "treatment", "Cued attempts", "2026-01-01T09:00:00", LEGS)
    write_report(Profile(name="P-1", notes="", history=[entry]), entry, files, emulated=True)
    return files.report.read_text()
