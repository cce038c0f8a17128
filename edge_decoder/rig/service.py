"""The shipped `edge-decoder serve`, in real processes, with a patient who follows the cues."""

import contextlib
import json
import socket
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import httpx
from msgspec.structs import replace
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from edge_decoder.config.file import Tables
from edge_decoder.model import load_model, save_model
from edge_decoder.patients.profiles import Entry, Limits
from edge_decoder.patients.store import Patients
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.reports.timeline import TreatmentTimeline, read_timeline
from edge_decoder.rig.bedside import PATIENT, Bedside, Environment
from edge_decoder.rig.errors import RigError, expect
from edge_decoder.rig.processes import Argument
from edge_decoder.rig.starts import Starts, with_pauses
from edge_decoder.rig.subject import MOVERS
from edge_decoder.simulation.follower import CueFollower
from edge_decoder.simulation.rig_messages import Script

Json = dict[str, Any]

LEGS = Limits(("feet",), 25.0, 0.5, 0.5, 5.0)


def protocol(purpose: str, *parts: tuple[Any, ...], **keys: Any) -> str:
    """Each part is a count and its steps, each of which is a kind, seconds, and any vibration.

    The count may be a pair, of the cues to try and the cues to rest.
    """
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    lines = ["version = 1", f'title = "Quick {purpose}"', f'purpose = "{purpose}"', *lines]
    for count, *steps in parts:
        repeat, *rests = count if isinstance(count, tuple) else (count,)
        rows = [
            f'{{ show = "{kind}", seconds = {seconds}, vibrate_s = {sum(vibrate_s)} }}'
            for kind, seconds, *vibrate_s in steps
        ]
        lines += ["[[parts]]", f"repeat = {repeat}", f"steps = [{', '.join(rows)}]"]
        lines += [f"rests = {number}" for number in rests]
    return "\n".join(lines)


_TRIAL = (("rest", 2.2), ("try", 2.2))
QUICK = {
    "calibration": protocol("calibration", (1, ("idle", 3)), (10, *_TRIAL)),
    "check": protocol("check", (4, ("rest", 4), ("try", 2.2))),
    "treatment": protocol("treatment", (1, ("rest", 3), ("ready", 1.2, 0.2), ("try", 7))),
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Client:
    """Acts as a page with no browser. It answers frames until it is told to stall."""

    def __init__(self, url: str, query: str = "") -> None:
        self.frame: Json = {}
        self.answer: str | None = "seen"
        self.problems: list[str] = []
        """What the frames have said keeps the outputs off, once for each frame that said it."""
        self.http = httpx.Client(base_url=url, timeout=30, trust_env=False)
        self._stack = contextlib.ExitStack()
        address = f"{url.replace('http', 'ws')}/api/frames{query}"
        self._socket = self._stack.enter_context(connect(address, proxy=None))
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    @property
    def view(self) -> Json:
        return self.frame["view"] if self.frame else {}

    @property
    def now(self) -> Json:
        """What a command that moves must quote."""
        frame = self.frame
        return {"epoch": frame["view"]["epoch"], "seen_s": frame["time_s"]}

    def say(self, word: str) -> None:
        self._socket.send(word)

    def post(self, path: str, body: object = None) -> httpx.Response:
        return self.http.post(f"/api/{path}", json=body, headers={"x-page": self.frame["key"]})

    def do(self, name: str, /, **fields: Any) -> httpx.Response:
        if name in ("Start", "TryOut", "Resume", "OpenHands"):
            fields = self.now | fields
        return self.post("command", {"do": name, **fields})

    def close(self) -> None:
        self._stack.close()
        self._thread.join()
        self.http.close()

    def _listen(self) -> None:
        with contextlib.suppress(ConnectionClosed):
            for message in self._socket:
                self.frame = json.loads(message)
                if problem := (self.view["live"] or {}).get("problem"):
                    self.problems.append(problem)
                if self.answer:
                    self._socket.send(self.answer)


class CuedAttempts:
    """Counts each cue to try, in a treatment, as a start or as a retry.

    The cues come round again, so a test that waits for a movement would not notice a missed one.
    """

    def __init__(self, starts: Starts) -> None:
        self._starts = starts
        self._cued_s: float | None = None
        self._open, self._movements = False, 0
        self._problems: list[str] = []

    def see(self, live: Json, movements: int) -> None:
        """`live` is the frame's. `movements` is how many the rig has seen begin."""
        cue = live.get("cue") or {}
        if self._open and live.get("problem"):
            self._problems.append(live["problem"])
        if self._open and movements > self._movements:
            self._open = False
            self._starts.succeed()
        if cue.get("start_s") == self._cued_s:
            return
        # A cue that a person's pause or the treatment's end cut short has not failed.
        missed = self._open and live.get("phase") == "running" and not live["paused"]
        problems, self._problems = self._problems, []
        self._cued_s, self._movements = cue.get("start_s"), movements
        by_intent = live.get("purpose") == "treatment" and live.get("moved_by") != "cue-timing"
        self._open = cue.get("kind") == "try" and by_intent
        if missed:
            self._starts.fail(with_pauses("a cue to try moved nothing", problems))


class Service(Bedside):
    """Runs `serve` against the rig, whose patient follows the cues while a test waits."""

    def __init__(
        self,
        folder: Argument,
        model: Path,
        settings: Tables | None = None,
        protocols: Mapping[str, str] = QUICK,
        script: Script = PATIENT,
        **options: Any,
    ) -> None:
        port = free_port()
        brief = {} if options.get("config") else {"vibration": {"feedback_s": 0.2}}
        settings = brief | (settings or {})
        settings["console"] = {"port": port, "silence_s": 5} | settings.get("console", {})
        super().__init__(
            folder, model, settings, script=replace(script, presses_start=False), **options
        )
        self.url, self.storage = f"http://127.0.0.1:{port}", self.rig.folder
        self.patients = Patients(self.storage)
        (self.storage / "protocols").mkdir()
        for name, text in protocols.items():
            (self.storage / "protocols" / f"{name}.toml").write_text(text)
        self.follower: CueFollower | None = CueFollower(self.rig)
        self.watcher: Client | None = None
        self._clients: list[Client] = []
        self._attempts = CuedAttempts(self.starts)

    def returning_patient(self, name: str = "P-1", limits: Limits = LEGS) -> str:
        """One who pedals, and has the rig's model from an earlier visit."""
        key, model = self.patients.add(name, ""), load_model(self.model)
        patient = self.patients.load(key)
        patient.history = [Entry(1, "calibration", "Standard", "2026-01-01T09:00:00", limits)]
        patient.limits, patient.model = limits, 1
        self.patients.save(key, patient)
        classes = {"rest": ["cue/rest"], "feet": ["cue/feet"]}
        save_model(replace(model, classes=classes), self.patients.files(key, 1).model)
        return key

    def clears(self, console: Client, key: str) -> None:
        """Takes a returning patient through the short check, which must move nothing."""
        for name, fields, screen in (
            ("Choose", {"patient": key}, "patient"),
            ("Go", {"screen": "prepare"}, "prepare"),
        ):
            assert console.do(name, **fields).status_code == 200
            self.at(screen)
        assert "good calibration or check" in console.do("Start", protocol="treatment").text
        self.watch(0.3)
        assert console.do("Start", protocol="check").status_code == 200
        self.at("verdict")
        assert self.view["verdict"]["title"] == "The last calibration still holds"
        assert self.rig.spans("enable") == []
        self.watch(0.3)

    def serve(self, environment: Environment = None, watching: bool = True) -> "Service":
        """The rig reads the frames of a page of its own. Unless `watching`, that takes control."""
        self.watcher = None
        self.spawn("serve", environment=environment)
        self.wait_until(lambda: "The console is at" in self.output or self.ended, "service")
        expect(not self.ended, self.output)
        self.watcher = self.client("?watch" if watching else "")
        return self

    def client(self, query: str = "") -> Client:
        self._clients.append(client := Client(self.url, query))
        self.wait_until(lambda: client.frame, "frame")
        return client

    @property
    def view(self) -> Json:
        return self.watcher.view if self.watcher else {}

    @property
    def live(self) -> Json:
        return self.view.get("live") or {}

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        def following() -> object:
            live = self.live
            cue = live.get("cue") or {}
            if self.follower:
                self._attempts.see(live, sum(len(self.rig.spans(what)) for what in MOVERS))
                self.follower.follow(cue.get("kind", ""), cue.get("task", ""))
            return condition()

        try:
            super().wait_until(following, what)
        except RigError as error:
            raise RigError(f"{error}\n{self.view | {'offers': ...}}") from None

    def at(self, screen: str) -> None:
        self.wait_until(lambda: self.view["screen"] == screen and not self.view["busy"], screen)
        self.watch(0.15)  # until every client has that frame

    def has_recorded(
        self, enough: Callable[[RecordingFile, TreatmentTimeline], object], what: str
    ) -> None:
        """Waits until `enough(recording, timeline)` holds for the run that is under way.

        A report counts only whole cues. So a test that asserts on one must not cut them all short.
        """
        self.wait_until(lambda: self.live.get("cue"), "cue")
        key = self.view["patient"]["id"]
        path = self.patients.files(key, self.patients.load(key).history[-1].number).recording

        def recorded() -> object:
            self.watch(0.5)  # each look takes time, in which the patient follows no cue
            recording = open_recording(path)
            return enough(recording, read_timeline(recording))

        self.wait_until(recorded, what)

    def press(self, seconds: float = 0.3) -> None:
        self.rig.set(start_pressed=True)
        self.watch(seconds)
        self.rig.set(start_pressed=False)

    def close(self) -> None:
        for client in self._clients:
            client.close()
        super().close()
