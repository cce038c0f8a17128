"""The `browser` fixture: a fresh profile in the Chromium that a file's tests share."""

import contextlib
import os
import shutil

import pytest

from hw_tests.browser.therapist import SIZES

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
QUIET += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
OWN = ("http://127.0.0.1:", "https://127.0.0.1:", "data:")


@contextlib.contextmanager
def launched_chromium():
    # The shell has no toolbar, whose making costs a whole browser a second for each test.
    if not (path := shutil.which("chromium-headless-shell") or shutil.which("chromium")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("no `chromium` is on the PATH: install Debian's package of that name")
    # Imported here, so that the other tests can run without Playwright.
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def chromium():
    """It ends with the file, since no other test can run an event loop while Playwright does."""
    with launched_chromium() as launched:
        yield launched


@pytest.fixture
def browser(chromium):
    """Fails the test on a script's error, a dialog, or a request that leaves the device."""
    context = chromium.new_context(viewport=SIZES[1], has_touch=True, reduced_motion="reduce")
    errors = []
    context.on("weberror", lambda error: errors.append(error.error))

    def answer(dialog):
        if dialog.type != "beforeunload":  # the warning about unsaved text
            errors.append(dialog.message)
        dialog.accept()

    context.on("dialog", answer)
    context.on("request", lambda r: r.url.startswith(OWN) or errors.append(r.url))
    yield context
    context.close()
    assert errors == []
