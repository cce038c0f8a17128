"""Has a release store one small sample of each format, and describe its public surface.

    CHECKOUT/.venv/bin/python tests/released/make_samples.py CHECKOUT

CHECKOUT is a git checkout of the release, with its test extra installed. The samples go into a new
folder beside this file, named after the commit. It takes about two minutes, in real time, with the
simulated patient on the emulated rig.
"""

import contextlib
import importlib
import json
import shutil
import subprocess
import sys
import tempfile
import typing
from pathlib import Path
from unittest.mock import Mock

import msgspec

CHECKOUT = Path(sys.argv[1]).resolve()
sys.path.insert(0, str(CHECKOUT))

import surface  # noqa: E402

from edge_decoder.bedside.commands import Command  # noqa: E402
from edge_decoder.bedside.traces import Piece  # noqa: E402
from edge_decoder.bedside.view import View  # noqa: E402
from edge_decoder.console.app import make_app  # noqa: E402
from hw_tests.rig.bedside import ROOMY, Bedside, overlaid, parse_config, run, to_toml  # noqa: E402
from hw_tests.rig.service import LEGS, Service, protocol  # noqa: E402

DEVICE = {
    "amplifier": {"channels": ["C3", "Cz", "C4"]},  # the fewest, for small recordings
    "gpio": {"hardware_pwm_pins": [12]},
    "safety": {"power_sense_pin": 25},
    "left_orthosis": {"kind": "servo", "pwm_pin": 12, "power_pin": 20},
}
BUTTON = {"panel": {"start_pin": 4}}
PROTOCOLS = {
    "calibration": protocol("calibration", (1, ("idle", 2)), (9, ("rest", 2.2), ("try", 2.2))),
    "check": protocol("check", (4, ("rest", 3), ("try", 2.2))),
    "rest": protocol("rest", (1, ("idle", 2))),
    "treatment": protocol("treatment", (1, ("rest", 3), ("try", 3)), adapt=True),
}


def command(*arguments):
    done = run(*arguments, cwd=CHECKOUT)
    assert done.returncode == 0, done.stdout + done.stderr


def do(service, console, name, /, **fields):
    service.watch(0.3)  # until the console has the newest epoch
    answer = console.do(name, **fields)
    assert answer.status_code == 200, answer.text


def begin_visit(service, console, name, protocol_name):
    do(service, console, "AddPatient", name=name, notes="Simulated.")
    do(service, console, "SetLimits", limits=msgspec.to_builtins(LEGS))
    do(service, console, "Start", protocol=protocol_name)
    service.at("verdict")
    return service.view["patient"]["id"]


def lose_the_signal(bedside):
    bedside.rig.set(in_range=False)
    bedside.watch(1.2)
    bedside.rig.set(in_range=True)


def treat(service, console):
    """With a pause by hand, a lost signal, a change of sensitivity, and an orderly end."""
    do(service, console, "Go", screen="treat")
    do(service, console, "Start", protocol="treatment")
    service.wait_until(lambda: service.driven, "movement")
    service.wait_until(lambda: not service.driven, "rest")
    do(service, console, "Pause")
    do(service, console, "SetSensitivity", level=1)
    do(service, console, "Resume")
    service.watch(1.0)
    lose_the_signal(service)
    service.wait_until(lambda: service.driven, "movement")
    service.wait_until(lambda: not service.driven, "rest")
    do(service, console, "Finish")
    service.at("report")


def store_at_the_console(service, out):
    """Gives the chosen patient's folder, and the surface of the console."""
    console = service.serve().client()
    key = begin_visit(service, console, "Exported", "rest")
    (out / f"patient-{key}.zip").write_bytes(
        console.http.get(f"/api/patients/{key}/export").content
    )
    do(service, console, "Delete", patient=key)

    key = begin_visit(service, console, "Zoë 07", "calibration")
    assert service.view["verdict"]["good"], service.view["verdict"]
    treat(service, console)
    do(service, console, "Assign", protocol="treatment", treatments=2)
    paired = console.post("pair", {"code": console.post("code").json()["code"]})
    (out / "cookie.json").write_text(json.dumps(dict(paired.cookies)) + "\n")
    for name in ("patients", "protocols", "pairing"):
        # The page is the largest file, and is made again when it is opened.
        shutil.copytree(service.storage / name, out / "storage" / name, ignore=_pages)
    shutil.copy(service.storage / "assignment.json", out / "storage")

    service.watch(2.0)  # as long as two guesses at a code must be apart
    routes = surface.ask_every_route(console, key, 2)
    for route in make_app(Mock(), Mock(), service.rig.config.console)._app.routes:
        start = route.path.partition("{number")[0]
        assert route.path in ("/static", "/api/frames") or any(start in asked for asked in routes)
    return out / "storage/patients" / key, {
        "routes": routes,
        "requests": requests(),
        "frame": frame_fields(console.frame),
    }


def _pages(_, names):
    return [name for name in names if name.endswith(".html")]


def store_in_the_terminal(bedside, out):
    """A run that adapts, and ends in a fault while the hand is closed."""
    bedside.start("--blocks", "3", "--decisions", out / "run.csv")

    def follow_cues_until(condition, what):
        def following():
            bedside.rig.set(intends="REST" not in bedside.output.splitlines()[-1])
            return condition()

        bedside.wait_until(following, what)

    follow_cues_until(lambda: len(bedside.notes("cue/")) >= 2, "cues")
    lose_the_signal(bedside)
    follow_cues_until(lambda: len(bedside.notes("cue/")) >= 4, "cues")
    bedside.rig.set(intends=True)
    bedside.wait_until(lambda: bedside.driven and bedside.rig.latest.hands["left"] > 0.3, "grip")
    bedside.rig.set(stop_pressed=True)
    bedside.wait_until(lambda: bedside.ended, "exit")
    assert bedside.finish() == 1
    shutil.copy(bedside.rig.folder / "fault.json", out / "storage")
    for ending in ("", ".json"):
        shutil.copy(f"{bedside.recording}{ending}", out / f"run.bdf{ending}")


def frame_fields(frame):
    """The frame itself is a plain dictionary, so its own fields are taken from a real one."""
    types = {name: type(value) for name, value in frame.items()}
    types |= {"view": View, "traces": Piece | None}
    found = surface.fields(msgspec.defstruct("Frame", list(types.items())))
    return {path: facts["types"] for path, facts in found.items()}


def requests():
    """Bodies for every command: the shortest, and one for each choice or bound of each field."""
    bodies = []
    for struct in typing.get_args(Command):
        variants = _variants(msgspec.inspect.type_info(struct))
        bodies += [{"do": struct.__name__} | body for body in variants]
    return bodies


def _variants(kind):
    i = msgspec.inspect
    match kind:
        case i.StructType():
            each = {field.name: _variants(field.type) for field in kind.fields}
            least = {field.name: each[field.name][0] for field in kind.fields if field.required}
            others = [least | {name: value} for name in each for value in each[name]]
            return [least, *(body for body in others if body != least)]
        case i.VarTupleType():
            items = _variants(kind.item_type)
            return [items[:1], items]
        case i.LiteralType():
            return list(kind.values)
        case i.IntType() | i.FloatType():
            return [bound for bound in (kind.ge, kind.le) if bound is not None] or [1]
        case i.StrType():
            return ["x" * (kind.max_length or 1)]
        case i.BoolType():
            return [False, True]
    raise NotImplementedError(kind)


def shipped_protocols(empty_folder):
    home = "patients" if (CHECKOUT / "edge_decoder/patients").is_dir() else "storage"
    return importlib.import_module(f"edge_decoder.{home}.protocols").load_protocols(empty_folder)


def one_line_each(sections):
    parts = []
    for name, section in sections.items():
        if isinstance(section, dict):
            rows = [f"{json.dumps(path)}: {json.dumps(facts)}" for path, facts in section.items()]
            parts.append(f'"{name}": {{\n ' + ",\n ".join(rows) + "\n}")
        else:
            parts.append(f'"{name}": [\n ' + ",\n ".join(map(json.dumps, section)) + "\n]")
    return "{\n" + ",\n".join(parts) + "\n}\n"


def make(out, scratch):
    settings = overlaid(ROOMY, DEVICE)
    (out / "config.toml").write_text(to_toml(parse_config(DEVICE | BUTTON, "the sample")) + "\n")
    with contextlib.closing(Service(scratch, None, settings | BUTTON, PROTOCOLS)) as service:
        patient, console = store_at_the_console(service, out)
    treatment = (patient / "0002.bdf", "--model", patient / "0001-model.json")
    command("replay", *treatment, "--as-run", "--decisions", out / "treatment.csv")
    command("calibrate", patient / "0001.bdf", "--method", "acsp", "--out", out / "acsp.json")
    settings["actions"] = {"pedal": []}  # so that the one class moves the hand too
    with contextlib.closing(Bedside(scratch, out / "acsp.json", settings)) as bedside:
        store_in_the_terminal(bedside, out)
    described = surface.describe(
        parse_config({}, "the defaults"), shipped_protocols(scratch / "none")
    )
    (out / "surface.json").write_text(one_line_each(described | console))


def main():
    code = "import edge_decoder; print(edge_decoder.__file__)"
    installed = subprocess.check_output([sys.executable, "-I", "-c", code], text=True)
    if not Path(installed).is_relative_to(CHECKOUT):
        sys.exit("Run this with the Python in which that checkout is installed.")
    commit = subprocess.check_output(["git", "-C", CHECKOUT, "rev-parse", "HEAD"], text=True)[:7]
    place = Path(__file__).resolve().with_name(commit)
    if place.exists():
        sys.exit(f"{place} exists, and a release's samples are never replaced.")
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(CHECKOUT):
        (out := Path(name) / "samples").mkdir()
        make(out, Path(name))
        shutil.copytree(out, place)


if __name__ == "__main__":
    main()
