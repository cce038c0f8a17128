"""A therapist at a page.

Set EDGE_DECODER_SCREENSHOTS to a folder to keep a picture of every screen, at each size.
"""

import math
import os
import time
from pathlib import Path

from edge_decoder.console.gate import STATIC

SIZES = ({"width": 1180, "height": 820}, {"width": 800, "height": 480})
PORTRAIT = {"width": 768, "height": 1024}
_TAP_HEARD_S = 3.0
_SCRIPT = "text/javascript"
_COUNT_TAPS = "window.heardTaps = 0; document.addEventListener('click', () => heardTaps++, true);"
# With no graphics card, drawing the EEG costs a browser more than all else that it does.
_NO_TRACES = "Object.assign(CanvasRenderingContext2D.prototype, { lineTo() {}, stroke() {} });"


def keep_picture(page, name):
    if name and (folder := os.environ.get("EDGE_DECODER_SCREENSHOTS")):
        for size in (PORTRAIT, *SIZES):
            page.set_viewport_size(size)
            page.wait_for_timeout(150)
            page.screenshot(path=Path(folder, f"{name}-{size['width']}.png"))


def heed_every_tap(page):
    """For a test that is not about them, new buttons of this page no longer ignore a tap."""
    # At 0, a control that the page first notes during the tap would still be newer than that tap.
    script = (STATIC / "taps.js").read_text().replace("SETTLE_MS = 500", "SETTLE_MS = -Infinity")
    page.route("**/taps.js", lambda route: route.fulfill(body=script, content_type=_SCRIPT))


class Therapist:
    def __init__(self, browser, service, path="/", draws_eeg=False):
        self.service, self.page = service, browser.new_page()
        self.page.add_init_script(_COUNT_TAPS)
        if not (draws_eeg or os.environ.get("EDGE_DECODER_SCREENSHOTS")):
            self.page.add_init_script(_NO_TRACES)
        self.page.goto(service.url + path)

    def tap(self, name, exact=False):
        """A button that moves just as it is tapped ignores that. The rig counts a second tap."""
        button, heard = self.page.get_by_role("button", name=name, exact=exact), self._heard_taps()
        button.tap()
        while self._heard_taps(after=heard) == heard:
            assert name not in ("STOP", "Pause"), f"{name} was ignored"
            self.service.starts.fail(f"a tap on {name} was ignored")
            button.tap()

    def _heard_taps(self, after=-1):
        """A busy page may deal with a tap some time after Playwright has sent it."""
        until_s = time.monotonic() + _TAP_HEARD_S
        while (heard := self.page.evaluate("heardTaps")) <= after and time.monotonic() < until_s:
            self.service.watch(0.1)
        return heard

    def sees(self, text, picture=None):
        found = self.page.get_by_text(text).locator("visible=true").first
        # Each look is costly for the browser, and the patient must follow the cues meanwhile.
        self.service.wait_until(lambda: found.is_visible() or self.service.watch(0.2), text)
        stop = self.page.get_by_role("button", name="STOP").bounding_box()
        assert stop["width"] * stop["height"] > 10_000
        assert stop["y"] + stop["height"] <= SIZES[1]["height"]
        keep_picture(self.page, picture)

    def admits(self, name):
        """By keyboard."""
        self.sees("Nobody yet", "patients")
        self.page.get_by_label("Code or nickname, not").fill(name)
        self.page.keyboard.press("Enter")
        self.sees("first visit", "patient")
        self.page.get_by_role("button", name="Check the electrodes").press("Enter")

    def reaches_limits(self):
        self.sees("All electrodes are good", "electrodes")
        self.tap("Set the limits")
        self.sees("test each one")

    def tests(self, what):
        self.tap(f"Test {what}")
        self.sees("Test movement…", "working")
        self.sees("test each one")

    def treats(self, verdict="Ready to treat", picture="verdict"):
        service = self.service  # asking the browser meanwhile would make the patient late
        # A calibration and its fit together may take longer than one wait allows.
        service.wait_until(
            lambda: (
                service.live.get("left_s", math.inf) < 20 or service.view["screen"] == "verdict"
            ),
            "last cues",
        )
        service.at("verdict")
        assert self.service.view["verdict"]["good"], self.service.view["verdict"]
        self.sees(verdict, picture)
        self.tap("Treat", exact=True)
        self.sees("Start the treatment of", "treat")
        self.tap("Quick treatment")

    def report(self):
        self.service.at("report")
        return self.page.frame_locator("iframe").locator("body")
