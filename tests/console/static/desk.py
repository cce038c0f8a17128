"""The real server and pages, with a station that a test can put into any state at once."""

import contextlib
import socket
import time

from playwright.sync_api import expect

from edge_decoder.bedside import commands as c
from edge_decoder.console.app import make_app
from edge_decoder.console.certificates import Certificates
from edge_decoder.console.pairing import Pairing
from edge_decoder.console.server import serving
from edge_decoder.console.trust import TrustRoutes
from hw_tests.browser.therapist import Therapist, heed_every_tap
from tests.support.stand_in import LEGS, TABLES, StandIn

PATIENCE_S = 30.0
DOUBLE_TAP_S = 0.25
_ALSO_IN_OTHERS = ("Back", "Calibrate", "More", "OK", "Restore", "Treat")
_MIDDLE_IF_READY = """(control) => {
    if (!control.offsetParent || control.matches(":disabled, [aria-disabled]")) return null;
    control.scrollIntoView({ block: "nearest" });
    const { x, y, width, height } = control.getBoundingClientRect();
    return { x: x + width / 2, y: y + height / 2 };
}"""


class Desk:
    """Serves the console. Its own commands stand for those of another console."""

    def __init__(self, folder, model, browser):
        self._browser, self._stack = browser, contextlib.ExitStack()
        self._broken = []
        browser.on("weberror", lambda error: self._broken.append(error.error))
        self.skipped_s = 0.0
        """Add to it, and so much time has passed for the visit."""
        # A busy host must not pause a run.
        tables = TABLES | {"console": {"silence_s": 10}}
        self.stand_in = self._stack.enter_context(StandIn(folder, model, tables))
        self.stand_in.run_steps = 3
        self.station, self.patients = self.stand_in.station, self.stand_in.patients
        self.station._navigation._clock = lambda: time.monotonic() + self.skipped_s
        listener = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        pairing, certificates = Pairing(folder), Certificates(folder, ())
        app = make_app(self.station, pairing, self.stand_in.config.console)
        app = TrustRoutes(app, pairing, certificates)
        self._stack.enter_context(serving(app, listener, certificates, 0))
        self.station.start()

    def close(self):
        for page in self._browser.pages:
            if page.url.startswith(f"{self.url}/"):  # a test may have a second desk
                page.close()
        self._stack.close()

    @property
    def view(self):
        return self.station.view()

    def open(self, path="/", settling=False):
        """Only with `settling` does a new button ignore taps, which makes each tap slow."""
        person = Person(self._browser, self, path, settling)
        self.wait_until(lambda: person.frames, "frame")
        return person

    def watch(self, seconds):
        """Playwright hears of a page's events only while it is called."""
        pages = self._browser.pages
        pages[0].wait_for_timeout(1000 * seconds) if pages else time.sleep(seconds)

    def wait_until(self, condition, what):
        until_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert not self._broken
            assert time.monotonic() < until_s, f"no {what}: {self.view}"
            self.watch(0.02)

    def at(self, screen):
        self.wait_until(lambda: self.view.screen == screen and not self.view.busy, screen)

    def do(self, command):
        self.station.submit(command).result(PATIENCE_S)

    def starts(self, protocol):
        """A page must have control, or the run pauses."""
        self.do(c.Start(epoch=self.view.epoch, seen_s=time.monotonic(), protocol=protocol))

    def admits(self, name="P-1", notes=""):
        self.do(c.AddPatient(name, notes))
        return self.view.patient.id

    def runs(self, protocol):
        self.do(c.Go("prepare"))
        self.starts(protocol)
        self.at("verdict")

    def calibrates(self, limits=LEGS):
        key = self.admits()
        self.do(c.SetLimits(limits))
        self.runs("calibration")
        return key

    def treats(self):
        self.do(c.Go("treat"))
        self.starts("treatment")
        self.wait_until(lambda: self.view.live and self.view.live.cue, "cue")

    def reports(self, text):
        """Ends a treatment, and shows its report with this text."""
        self.do(c.Finish())
        self.at("report")
        number = self.view.report
        self.do(c.Go("patient"))
        self.patients.files(self.view.patient.id, number).report.write_text(text)
        self.do(c.ShowReport(number))
        self.at("report")


class Person(Therapist):
    """Notes the commands that the page sends, and can tap as an unsteady finger does."""

    def __init__(self, browser, desk, path, settling):
        self.service, self.page = desk, browser.new_page()
        self.commands, self.frames = [], 0
        self.page.on("request", self._note)
        self.page.on("websocket", lambda each: each.on("framesent", self._count))
        if not settling:
            heed_every_tap(self.page)
        self.page.goto(desk.url + path)
        self._input = browser.new_cdp_session(self.page)

    def _note(self, request):
        if request.url.endswith("/api/command"):
            self.commands.append(request.post_data_json)

    def _count(self, _):
        self.frames += 1

    @property
    def sent(self):
        return [command["do"] for command in self.commands]

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=name in _ALSO_IN_OTHERS)

    def tap(self, name):
        """It asks more often than Playwright would, whether the button is ready."""
        self.aims_at(self.button(name))
        self.button(name).tap()

    def shows(self, text):
        expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible()

    def catches_up(self):
        wanted = self.frames + 2
        self.service.wait_until(lambda: self.frames >= wanted, "frame")

    def aims_at(self, control):
        """Waits as a person would until it can be tapped, and gives its middle."""
        until_s = time.monotonic() + PATIENCE_S
        while not (middle := control.evaluate(_MIDDLE_IF_READY)):
            assert time.monotonic() < until_s, f"{control} is not ready: {self.service.view}"
            self.service.watch(0.02)
        return middle

    def touches(self, point, at_s):
        """The touch bears its own time, so a busy host cannot make it late."""
        self.service.watch(max(at_s - time.time(), 0))
        for kind, points in (("touchStart", [point]), ("touchEnd", [])):
            event = {"type": kind, "touchPoints": points, "timestamp": at_s}
            self._input.send("Input.dispatchTouchEvent", event)

    def taps(self, control, times):
        """All at the place where the control was at first."""
        point, first_s = self.aims_at(control), time.time()
        for n in range(times):
            self.touches(point, first_s + n * DOUBLE_TAP_S)

    def presses_enter(self, repeats):
        """Once for each of `repeats`, which tells whether the key was held since the last."""
        first_s, key = time.time(), {"key": "Enter", "windowsVirtualKeyCode": 13, "text": "\r"}
        for n, repeat in enumerate(repeats):
            # A held key counts for nothing however long it is held.
            at_s = first_s + n * (1.0 if repeat else 0.1)
            event = {"type": "keyDown", "autoRepeat": repeat, "timestamp": at_s}
            self._input.send("Input.dispatchKeyEvent", key | event)

    def focus(self):
        return self.page.evaluate("document.activeElement.textContent")
