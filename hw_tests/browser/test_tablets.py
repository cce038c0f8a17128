"""A tablet's way to encryption, its wake lock, and pages that cannot start, on a small server."""

import contextlib
import os
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from hw_tests.browser.plugin import QUIET
from hw_tests.browser.therapist import SIZES, heed_every_tap, keep_picture
from hw_tests.browser.webkit import need
from tests.console.small_server import SmallServer

pytestmark = pytest.mark.emulated_only

NAME = "bedside.test"
# A browser with no screen grants no real lock.
LOCKS = """
window.locks = [];
window.show = (shown) => {
  Object.defineProperty(document, "hidden", { value: !shown, configurable: true });
  if (!shown) locks.forEach((lock) => lock.release());
  document.dispatchEvent(new Event("visibilitychange"));
};
if (navigator.wakeLock) navigator.wakeLock.request = async (type) => {
  if (window.refuses) throw new DOMException("The battery is low.", "NotAllowedError");
  const lock = Object.assign(new EventTarget(), { type, released: false });
  lock.release = () => ((lock.released = true), lock.dispatchEvent(new Event("release")));
  return locks.push(lock), lock;
};
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its clock says 2001."""
    folder = tmp_path_factory.mktemp("tablets")
    with contextlib.closing(SmallServer(folder, [NAME], wall=lambda: 1e9)) as server:
        yield server


@pytest.fixture
def tablet(chromium, tmp_path):
    """A Chromium with a store of certificates of its own, which calls the device by its name."""
    need("chromium", "chromium")
    need("certutil", "libnss3-tools")
    (tmp_path / ".pki/nssdb").mkdir(parents=True)
    certutil(tmp_path, "-N", "--empty-password")
    args = [arg.replace("MAP *", f"MAP {NAME} 127.0.0.1, MAP *") for arg in QUIET]
    with chromium.browser_type.launch(
        executable_path=shutil.which("chromium"), args=args, env=os.environ | {"HOME": tmp_path}
    ) as launched:
        page = launched.new_page(viewport=SIZES[1])
        page.add_init_script(LOCKS)
        heed_every_tap(page)
        yield page


def certutil(home, *arguments):
    subprocess.run(["certutil", "-d", f"sql:{home}/.pki/nssdb", *arguments], check=True)


def holds(page, *released):
    page.wait_for_function(f"() => locks.length === {len(released)}")
    assert page.evaluate("locks.map((lock) => lock.released)") == list(released)


def test_a_tablet_pairs_in_the_open_comes_to_trust_the_device_and_stays_awake(
    server, tablet, tmp_path
):
    advice = tablet.get_by_text("auto-lock off")
    tablet.goto(f"http://{NAME}:{server.port}/")
    expect(tablet.get_by_role("link", name="Set up encryption")).to_be_visible()
    keep_picture(tablet, "pair")
    tablet.get_by_role("textbox").fill(server.pairing.new_code())
    tablet.keyboard.press("Enter")
    advice.get_by_role("link").click()

    with tablet.expect_download() as download:
        tablet.locator("#android").get_by_role("link").click()
    keep_picture(tablet, "trust")
    certutil(tmp_path, "-A", "-n", "device", "-t", "C,,", "-i", download.value.path())
    tablet.get_by_role("link", name="Continue with encryption").click()
    expect(tablet.get_by_text("This page is encrypted")).to_be_visible()
    keep_picture(tablet, "trusted")
    tablet.get_by_role("link", name="Open the console").click()
    tablet.wait_for_url(f"https://{NAME}:{server.port}/")
    holds(tablet, False)
    expect(advice).to_be_hidden()

    tablet.evaluate("show(false), show(true)")
    holds(tablet, True, False)
    tablet.evaluate("show(false), (refuses = true), show(true)")
    expect(advice).to_be_visible()
    tablet.evaluate("(refuses = false), document.body.click()")
    expect(advice).to_be_hidden()
    tablet.goto(f"https://{NAME}:{server.port}/patient")
    holds(tablet, False)


def test_the_devices_own_screen_gives_no_advice_on_auto_lock(browser, server):
    page = browser.new_page()
    page.add_init_script(f"{LOCKS} window.refuses = true;")
    page.goto(f"http://127.0.0.1:{server.port}/")
    expect(page.locator("#awake")).to_contain_text("auto-lock")
    expect(page.locator("#awake")).to_be_hidden()
    expect(page.locator("#not-started")).to_have_count(0)


@pytest.mark.parametrize(
    ("path", "old", "words"), [("/", True, "too old"), ("/patient", False, "did not start")]
)
def test_a_page_that_cannot_start_says_so_and_its_stop_works(browser, server, path, old, words):
    page, before, sockets = browser.new_page(), server.stops, []
    page.on("websocket", lambda socket: sockets.append(socket.url))
    if old:
        page.add_init_script("Error = new Proxy(Error, { construct: (E, [text]) => new E(text) })")
    else:
        page.route("**/link.js", lambda route: route.abort())
    page.goto(f"http://127.0.0.1:{server.port}{path}")
    cover = page.locator("#not-started")
    expect(cover).to_contain_text(words)
    cover.get_by_role("button", name="STOP").click()
    expect(cover).to_contain_text("received the stop")
    keep_picture(page, "old-browser")
    # A page with a socket would take control, which it could not use.
    assert (server.stops - before, sockets) == (1, [])
    page.route("**/api/stop", lambda route: route.abort())
    page.keyboard.press("Escape")
    expect(cover).to_contain_text("Press the stop button on the machine.")
