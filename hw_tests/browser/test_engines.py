"""The shipped service in WebKit, and in a Chromium that has only what Safari 15.0 has."""

import re

import pytest

from edge_decoder.console.gate import STATIC
from hw_tests.browser.therapist import heed_every_tap
from hw_tests.browser.webkit import webkit_page
from hw_tests.rig.service import Service

pytestmark = pytest.mark.emulated_only

# Safari gained these after version 15.0.
LATER = {
    "Array.prototype": "at findLast findLastIndex toReversed toSorted toSpliced with",
    "String.prototype": "at isWellFormed toWellFormed",
    "Set.prototype": "union intersection difference isSubsetOf",
    "Array": "fromAsync",
    "Object": "hasOwn groupBy",
    "Map": "groupBy",
    "Promise": "withResolvers",
    "URL": "canParse",
    "AbortSignal": "timeout any",
    "Crypto.prototype": "randomUUID",
    "Navigator.prototype": "wakeLock locks userActivation",
    "Element.prototype": "checkVisibility requestFullscreen",
    "HTMLElement.prototype": "inert showPopover",
    "HTMLDialogElement.prototype": "showModal",
    "HTMLFormElement.prototype": "requestSubmit",
    "SubmitEvent.prototype": "submitter",
    "CanvasRenderingContext2D.prototype": "roundRect",
    "window": "structuredClone reportError requestIdleCallback BroadcastChannel OffscreenCanvas",
}
FORGET_LATER = "".join(
    f"delete {owner}.{name};" for owner, names in LATER.items() for name in names.split()
)
LATER_SYNTAX = {
    "js": r"\(\?<[=!]|\bstatic \{|\.(at|findLast\w*|toSorted|toReversed|hasOwn|groupBy)\("
    r"|AbortSignal\.|structuredClone|\.(requestSubmit|showModal|checkVisibility|roundRect)\(",
    "css": r":has\(|@layer|@container|color-mix\(|subgrid|^\s*&",
    "html": r"<dialog|\spopover\b|importmap",
}


def stops(service, press):
    """A stop ends the epoch, and so would a lost page, but the pages here stay open."""
    service.watch(0.3)
    epoch = service.view["epoch"]
    press()
    service.wait_until(lambda: service.view["epoch"] != epoch, "stop")


def test_webkit_and_a_browser_like_safari_15_draw_command_and_stop(make_bedside, browser, tmp_path):
    """One service serves both, since starting it takes longer than either."""
    service = make_bedside(kind=Service).serve()
    with webkit_page(tmp_path) as page:
        page.ask("/url", url=service.url.replace("http", "https"))
        service.wait_until(lambda: page.shows("Nobody yet"), "console")
        page.use("#add input", "value", text="Ada\ue007")  # the last key is Enter
        service.wait_until(lambda: page.shows("first visit"), "patient")
        assert service.view["patient"]["name"] == "Ada"
        stops(service, lambda: page.use("#stop", "click"))
        assert not page.shows("may not have arrived")
    service.wait_until(lambda: not service.watcher.frame["taken"], "free control")

    browser.add_init_script(FORGET_LATER)
    console, patient = browser.new_page(), browser.new_page()
    heed_every_tap(console)
    console.goto(service.url)
    assert console.evaluate("[[].at, AbortSignal.timeout, navigator.wakeLock]") == [None] * 3
    console.get_by_role("button", name="Other patient").press("Enter")
    service.at("patients")
    patient.goto(f"{service.url}/patient")
    for page in (console, patient):
        with page.expect_response("**/api/stop") as answer:
            stops(service, page.locator("#stop").tap)
        assert answer.value.status == 200


@pytest.mark.parametrize("kind", LATER_SYNTAX)
def test_no_file_plainly_uses_what_safari_15_lacks(kind):
    """This reaches the screens that the browsers above do not visit."""
    lines = [line for path in STATIC.glob(f"*.{kind}") for line in path.read_text().splitlines()]
    code = [line for line in lines if not line.lstrip().startswith(("//", "/*"))]
    assert [line for line in code if re.search(LATER_SYNTAX[kind], line)] == []


@pytest.mark.parametrize("name", ["old-browser.js", "pair.js"])
def test_the_scripts_for_old_browsers_have_none_of_the_usual_later_syntax(name):
    code = re.sub(r"//.*", "", (STATIC / name).read_text())
    assert re.findall(r"=>|`|\?[.?]|\.\.\.|\b(?:let|const|import|async|class|fetch)\b", code) == []
