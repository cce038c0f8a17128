"""A real station on a settable clock, and all that it shows of one patient to anyone."""

import asyncio
import base64
import contextlib
import io
import random
import re
import secrets
import shutil
import zipfile
from datetime import datetime
from functools import partial
from types import SimpleNamespace
from unittest import mock

import httpx
import matplotlib
import msgspec

from edge_decoder.backups.to_file import back_up
from edge_decoder.bedside import actions, live_view
from edge_decoder.bedside import commands as c
from edge_decoder.bedside.analysis import jobs, process
from edge_decoder.bedside.station import Station
from edge_decoder.config.file import parse_config
from edge_decoder.console.app import make_app
from edge_decoder.console.pairing import Pairing
from edge_decoder.export.dataset import BidsDataset
from edge_decoder.export.to_folder import write_dataset
from edge_decoder.patients.calendar import Calendar
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.simulation import planned
from tests.support.clinic import FINISHED, write_run
from tests.support.virtual import Clock
from tests.support.virtual_runs import carry_out_virtually

_NOW_S = 1_900_000_000.0
_SEALED = re.compile(rb'(?:(?<="sealed": ")|(?<="sealed_arm": ")|^)[A-Za-z0-9+/=]{40,}', re.M)
_CHECKSUMS = re.compile(rb'("(?:checksum|sha256)": ?")\w+')


class _AtOnce:
    """Does an analysis in this process."""

    progress = None

    def __init__(self, job):
        self._answers = process.answers(job, lambda _: None)

    def poll(self):
        return next(self._answers)

    def close(self):
        self._answers.close()


class BlindedDevice:
    """Use it in a `with`. Two of these have the same date, and the same luck in all but secrets."""

    def __init__(self, folder):
        self.folder, self.clock = folder, Clock()
        self.config = parse_config({"storage": {"folder": str(folder)}}, "the test")
        self.person, self.seconds = None, 0.0
        """Who has the next treatment, and for how long."""
        self.frames, self.outlets, self.runs = [], mock.Mock(), []
        self._stack = contextlib.ExitStack()

    def __enter__(self):
        luck = random.Random(0)
        for owner, name, stand_in in (
            (actions, "carry_out", self._carry_out),
            (jobs, "Analysis", _AtOnce),
            (Calendar, "now_s", lambda _: _NOW_S),
            (planned, "BdfWriter", partial(BdfWriter, began=datetime.fromtimestamp(_NOW_S))),
            (live_view, "time", SimpleNamespace(monotonic=self.clock)),
            (shutil, "disk_usage", lambda _: SimpleNamespace(total=2e10, used=1e10, free=1e10)),
            (secrets, "randbelow", luck.randrange),
            (secrets, "token_bytes", luck.randbytes),
        ):
            self._stack.enter_context(mock.patch.object(owner, name, stand_in))
        self._stack.enter_context(matplotlib.rc_context({"svg.hashsalt": "fixed"}))
        self.station = Station(self.config, self.folder, True, self.clock)
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def key(self):
        return self.station.view().patient.id

    def files(self, number):
        return self.station.patients.files(self.key, number)

    def do(self, kind, *fields):
        """Carry a command out to its end, or raise its refusal."""
        moving = (self.station.view().epoch, self.clock()) if issubclass(kind, c.Moving) else ()
        self.station.controls.attend()
        accepted = self.station.submit(kind(*moving, *fields))
        while not accepted.done() or self.station.busy:
            self.station.turn(0)
            self._see()
        accepted.result(0)
        assert self.station.view().notice in (None, ""), self.station.view().notice
        return self

    def treat(self, person, seconds):
        self.person, self.seconds = person, seconds
        return self.do(c.Go, "treat").do(c.Start, "treatment")

    def shown(self, scratch):
        """Give everything that can be seen without the raw EEG or a key, by where it is seen."""
        seen = {"frames": self.frames, "LSL": list(self.outlets.mock_calls)}
        for path, answer in self._routes():
            seen[f"GET {path} head"] = (answer.status_code, sorted(answer.headers.items()))
            seen |= _contents(f"GET {path}", answer.content)
        scratch.mkdir()
        for _ in back_up(self.folder, scratch / "backup.zip", now=self.station.calendar.now()):
            pass
        for _ in write_dataset(BidsDataset(self.folder, self.config, False), scratch / "bids"):
            pass
        for root in (self.folder, scratch):
            for path in (each for each in root.rglob("*") if each.is_file()):
                seen |= _contents(str(path.relative_to(root)), path.read_bytes())
        return seen

    def _see(self):
        self.frames.append(msgspec.json.encode(self.station.view()))

    def _carry_out(self, specification, controls, observer):
        source = specification.source
        if not source.treats:
            number = int(source.recording.stem)
            protocol = SimpleNamespace(plan=lambda *_: source.plan)
            write_run(source.recording, protocol, number)
            return FINISHED

        def observe(run):
            observer(run)
            self._see()

        what = (self.person, self.seconds, self.outlets)
        ending, run = carry_out_virtually(specification, observe, *what)
        self.runs.append(run)
        return ending

    def _routes(self):
        """Ask every route that answers a GET, so that a new one is compared too."""
        gate = make_app(self.station, Pairing(self.folder), self.config.console)
        numbers = self.station.patients.numbers(self.key)
        values = [{"number": n, "kind": kind} for n in numbers for kind in ("html", "csv")]
        paths = {
            re.sub(r"\{(\w+).*?\}", lambda m, v=v: str(v.get(m[1], self.key)), route.path)
            for route in gate._app.routes
            if "GET" in (getattr(route, "methods", None) or ()) and route.path.startswith("/api")
            for v in values
        }

        async def get_all():
            transport = httpx.ASGITransport(gate, client=("127.0.0.1", 1))
            async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as http:
                return [(path, await http.get(path)) for path in sorted(paths)]

        return asyncio.run(get_all())


def _contents(name, data):
    """Blank the raw EEG, and what is sealed, but keep their places and sizes."""
    if data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [_contents(f"{name}/{n}", archive.read(n)) for n in archive.namelist()]
        return {f"{name} size": len(data)} | {k: v for each in members for k, v in each.items()}
    if data.startswith(b"\xffBIOSEMI"):
        return {name: _without_eeg(data)}
    data = _SEALED.sub(lambda found: _blanked(found[0]), data)
    return {name: _CHECKSUMS.sub(rb"\1", data)}


def _blanked(text):
    """Sealed bytes look random. Anything else in Base64 stays, and so is compared."""
    with contextlib.suppress(ValueError):
        data = base64.b64decode(text)
        if len(set(data)) > 0.8 * 256 * (1 - (255 / 256) ** len(data)):
            return b"#" * len(text)
    return text


def _without_eeg(data):
    signals = int(data[252:256])
    start, at = 256 * (signals + 1), 256 + 216 * signals
    sizes = [3 * int(data[at + 8 * n : at + 8 * n + 8]) for n in range(signals)]
    if b"Annotations" not in data[256 + 16 * (signals - 1) : 256 + 16 * signals]:
        return data[:start], len(data)
    ends = range(start + sum(sizes), len(data) + 1, sum(sizes))
    return data[:start], len(data), [data[end - sizes[-1] : end] for end in ends]
