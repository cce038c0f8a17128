"""What the last release stored runs at a real `serve`, whose /api is still what it was."""

import contextlib
import html
import json
import threading
import tomllib

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from edge_decoder.config.file import load_config
from hw_tests.rig.bedside import ROOMY, run, to_toml
from hw_tests.rig.service import Service
from tests.deploy.test_installer import put
from tests.released import releases
from tests.released.releases import SAMPLES, SHARED, as_far_as, patient_folder, read_json
from tests.released.surface import JSON_TYPES, ask_every_route, breaches, values_at

pytestmark = pytest.mark.emulated_only
NEVER_FILLED = {"view/progress", "view/verdict/advice/[]"}
"""Only a calibration shows its progress, and only a bad verdict gives advice."""

OPEN_EVERYTHING = """
import sys
from pathlib import Path
from edge_decoder.console.pairing import Pairing
from edge_decoder.service.preflight import unreadable_patients
from edge_decoder.storage.assignment import Assignments
from edge_decoder.storage.readers import open_recording
from edge_decoder.storage.run_report import load_report
from edge_decoder.safety.latch import Latch

storage = Path(sys.argv[1])
Pairing(storage)
runs = [(open_recording(path), load_report(path)) for path in storage.glob("patients/*/*.bdf")]
print(unreadable_patients(storage), Latch(storage).read(), len(runs))
print(Assignments(storage).current().treatments)
"""


@contextlib.contextmanager
def every_frame(url):
    """A program that only watches. Gives the list that it fills."""
    frames = []

    def listen():
        with contextlib.suppress(ConnectionClosed):
            for message in socket:
                frames.append(json.loads(message))
                socket.send("seen")

    with connect(f"{url.replace('http', 'ws')}/api/frames?watch", proxy=None) as socket:
        (thread := threading.Thread(target=listen)).start()
        yield frames
    thread.join()


def serve_from(make_bedside, stored):
    """With the stored configuration, as far as a rig can have it."""
    tables = tomllib.loads((stored / "config.toml").read_text())
    settings = {name: tables[name] for name in tables.keys() - {"version", "budgets", "console"}}
    settings["safety"] |= ROOMY["safety"]
    service = make_bedside(settings, Service, model=None, protocols={})
    releases.copy_storage(stored, service.storage)
    return service, service.serve().client()


def do(service, console, name, /, **fields):
    service.watch(0.3)  # until the console has the newest epoch
    answer = console.do(name, **fields)
    assert answer.status_code == 200, answer.text


def assert_the_report_is_made_again_the_same(service, console, folder):
    """The chosen patient's second run, whose page is missing."""
    url = f"/api/patients/{folder.name}"
    (service.storage / "patients" / folder.name / "0002-report.csv").unlink()
    do(service, console, "ShowReport", number=2)
    service.at("report")
    figures = read_json(folder / "profile.json")["history"][1]["figures"]
    remade = console.http.get(url).json()["history"][1]["figures"]
    assert as_far_as(figures, remade) == pytest.approx(figures, abs=1e-9)
    table = console.http.get(f"{url}/reports/2.csv").content.splitlines()
    for line, stored in zip(
        table, (folder / "0002-report.csv").read_bytes().splitlines(), strict=True
    ):
        assert (line + b",").startswith(stored + b",")  # columns may be added at the end
    page = html.unescape(console.http.get(f"{url}/reports/2.html").text)
    assert "Zoë 07" in page
    for cause, count in read_json(folder / "0002.bdf.json")["pauses"].items():
        assert f"{count} pause: {cause}." in page


def check_and_treat(service, console):
    """By the stored protocols and the stored model."""
    do(service, console, "Go", screen="prepare")
    do(service, console, "Start", protocol="check")
    service.at("verdict")
    assert service.view["verdict"]["good"], service.view["verdict"]
    assert service.rig.spans("enable") == []
    do(service, console, "Start", protocol="treatment")
    service.wait_until(lambda: service.driven and service.live["movements"], "movement")
    assert service.live["title"] == "Quick treatment"


def assert_frames_have_the_released_fields(frames):
    unfilled = set()
    for path, types in releases.released_surface("frame").items():
        found = {JSON_TYPES[type(value)] for frame in frames for value in values_at(frame, path)}
        assert found <= {*types, *(["integer"] if "number" in types else [])}, path
        if found <= {"null"}:
            unfilled.add(path)
    assert unfilled <= NEVER_FILLED

    def words(path):
        return {value for frame in frames for value in values_at(frame, f"view/{path}")}

    screens = {"patients", "patient", "electrodes", "limits", "prepare", "verdict", "report"}
    assert words("screen") >= screens
    assert words("live/phase") >= {"starting", "running"}
    assert words("live/purpose") == {"check", "treatment"}
    assert words("live/cue/kind") == {"rest", "try"}
    assert words("live/hands/*") == {"Open"}
    assert "good" in words("electrodes/[]/grade")


def assert_every_released_command_is_understood(watcher):
    """A page with no control is refused a command only once that has been understood."""
    assert watcher.post("command", {"do": "Pause", "unknown": 1}).status_code == 400
    for body in releases.released_surface("requests"):
        assert watcher.post("command", body).status_code == 403, body


def test_a_visit_from_the_stored_samples_by_a_program_for_the_released_api(make_bedside, tmp_path):
    service, console = serve_from(make_bedside, SAMPLES)
    folder, latch = patient_folder(SAMPLES), read_json(SAMPLES / "storage/fault.json")
    put(service.storage, {"sys/devices/platform/soc/soc:firmware/get_throttled": "50005"})
    assert_every_released_command_is_understood(service.watcher)
    ((name, token),) = read_json(SAMPLES / "cookie.json").items()
    for cookie, status in ((token, 200), ("unknown", 401)):
        tablet = {"via": "a proxy", "cookie": f"{name}={cookie}"}  # or it would need no pairing
        assert console.http.get("/api/patients", headers=tablet).status_code == status

    with every_frame(service.url) as frames:
        assert (service.view["fault"], service.view["held"]) == (latch["fault"], {"left": True})
        do(service, console, "ClearFault")
        do(service, console, "OpenedByHand", side="left")
        do(service, console, "Choose", patient=folder.name)
        assert_the_report_is_made_again_the_same(service, console, folder)
        do(service, console, "Go", screen="electrodes")
        service.wait_until(lambda: any(e["kohm"] for e in service.view["electrodes"]), "impedance")
        do(service, console, "Go", screen="limits")
        check_and_treat(service, console)
        do(service, console, "Pause")
        service.wait_until(lambda: service.live["paused"] and not service.driven, "pause")
        do(service, console, "SetSensitivity", level=-1)
        do(service, console, "Resume")
        service.wait_until(lambda: not service.live["paused"], "end of the pause")
        assert service.live["sensitivity"] == -1
        do(service, console, "Finish")
        service.at("report")
        do(service, console, "Assign", protocol="treatment", treatments=3)
        service.at("patient")
    assert_frames_have_the_released_fields(frames)
    routes = ask_every_route(console, folder.name, 2)
    assert breaches(releases.released_surface("routes"), routes) == []
    assert service.finish() == 0

    # After a rollback, the release opens all that was stored just now.
    source = releases.export_source(tmp_path / "source")
    assert releases.released_python(source, "-c", OPEN_EVERYTHING, service.storage) == (
        "[] None 4\n3\n"
    )


@releases.needs_shared
def test_the_shared_patient_has_their_report_and_begins_another_visit(make_bedside):
    service, console = serve_from(make_bedside, SHARED)
    folder = patient_folder(SHARED)
    url, profile = f"/api/patients/{folder.name}", read_json(folder / "profile.json")
    assert as_far_as(profile, console.http.get(url).json()) == profile
    for kind in ("html", "csv"):
        stored = (folder / f"0002-report.{kind}").read_bytes()
        assert console.http.get(f"{url}/reports/2.{kind}").content == stored
    do(service, console, "Choose", patient=folder.name)
    (service.storage / "patients" / folder.name / "0002-report.html").unlink()
    assert_the_report_is_made_again_the_same(service, console, folder)
    titles = {offer["title"] for offer in service.view["offers"]}
    assert titles > {"Quick calibration", "Quick check", "Quick treatment"}
    do(service, console, "Go", screen="prepare")
    do(service, console, "Start", protocol="check")  # which takes their stored model
    service.wait_until(lambda: service.live.get("cue"), "cue")
    cue = service.live["cue"]
    assert (service.live["title"], cue["kind"], cue["seconds"]) == ("Quick check", "rest", 4)


@releases.needs_shared
@pytest.mark.parametrize("name", ["config.toml", "ads1299-servos.toml", "pieeg-dac.toml"])
def test_each_shared_configuration_runs_the_shared_model(name, tmp_path):
    example = releases.CHECKOUT / "deploy/examples" / name
    if example.exists() and example.read_bytes() == (SHARED / name).read_bytes():
        pytest.skip("it is still a shipped example, and those are run already")
    folder, roomy = patient_folder(SHARED), tmp_path / name
    roomy.write_text(to_toml(load_config(SHARED / name, ROOMY)))
    model = read_json(folder / "0001-model.json")
    model["classes"] = {"rest": ["cue/rest"], "move": ["cue/feet"]}  # it moves whatever is fitted
    (tmp_path / "model.json").write_text(json.dumps(model))
    done = run(
        *("run", "--emulate", "--config", roomy, "--model", tmp_path / "model.json"),
        *("--recording", folder / "0002.bdf", "--seconds", "8", "--out", tmp_path / "run.bdf"),
    )
    assert done.returncode == 0, done.stdout + done.stderr
    report = read_json(tmp_path / "run.bdf.json")
    assert report["bouts"] + report["pushes"] > 0, done.stdout
