"""The USB stick that is carried to the guest: bundles, tests, and patients to keep."""

import base64
import hashlib
import shutil
import zipfile

from msgspec.structs import replace
from typer.testing import CliRunner

from deploy.installer import bundle as bundles
from edge_decoder.cli.main import app
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.model import load_model, save_model
from edge_decoder.patients.profiles import Entry
from edge_decoder.patients.store import Patients
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.pins import PinHeader
from hw_tests.rig.model import make_model
from hw_tests.rig.service import LEGS
from pi_tests import images
from tests.released.releases import SAMPLES
from tests.support.helpers import fitted, simulated

CONFIG = """# Ward 3's own remark
[gpio]
backend = "emulated"
emulated_folder = "/var/lib/edge-decoder/pins"

[vibration]
left_pin = 22

[console]
silence_s = 10
"""
SLOW_CONFIG = """
budgets = { arrival_s = 1, decoding_s = 1, lease_s = 1, pin_s = 1, end_to_end_s = 1.5 }
safety = { lease_s = 2, decision_age_s = 4, station_silence_s = 5, process_silence_s = 30 }
amplifier.silence_s = 30
"""
# These two only save the guest's time. With the second, a release compiles just what it uses.
_NO_WARM_UP = {"edge_decoder/service/warm_up.py": lambda _: ""}
_BORROW_ONLY = {
    "edge_decoder/service/warm_up.py": lambda text: text.replace("in METHODS:", "in ():")
}
_LATER = {
    "next": {"edge_decoder/__init__.py": lambda text: text + "NEXT = True\n"},
    "crashing": _NO_WARM_UP | {"edge_decoder/console/app.py": lambda _: "1 / 0\n"},
    "forgetful": {
        "edge_decoder/patients/profiles.py": lambda text: text.replace(
            "    name: Name\n", "    name: Name\n    ward: str\n"
        )
    },
}


def fill(folder, bundle, released_bundle, suite, arm, recordings):
    """The bundles are files that `make bundle` wrote, here and in the last release."""
    folder.mkdir()
    shutil.copy(bundle, folder / "bundle.tar")
    for name, changes in _LATER.items():
        _changed_release(bundle, folder / name, suite, changes)
    _changed_release(released_bundle, folder / "released", suite, _BORROW_ONLY)
    for name in ("tools", "checkout", "cache"):
        (arm.folder / name).mkdir(exist_ok=True)
        images.call("cp", "-a", arm.folder / name, folder)
    shutil.copytree(recordings, folder / "data")
    (folder / "device.toml").write_text(CONFIG)
    (folder / "slow.toml").write_text(SLOW_CONFIG)
    (pins := folder / "kept/pins").mkdir(parents=True)
    PinHeader.create(pins).close()
    sysfs_pwm.create(pins)
    _patient(folder / "kept", folder / "data")
    shutil.copytree(SAMPLES / "storage/patients", folder / "kept/patients", dirs_exist_ok=True)


def unpack(bundle, into):
    into.mkdir()
    images.call("tar", "-xf", bundle, "-C", into, "--strip-components=1")
    return into


def _changed_release(bundle, folder, suite, changes):
    path = next(unpack(bundle, folder).glob("*.whl"))
    with zipfile.ZipFile(path) as wheel:
        files = {name: wheel.read(name) for name in wheel.namelist()}
    record = next(name for name in files if name.endswith("/RECORD"))
    for name, change in changes.items():
        before, files[name] = files[name], change(files[name].decode()).encode()
        assert before != files[name]
        files[record] = files[record].replace(_entry(before), _entry(files[name]))
    with zipfile.ZipFile(path, "w") as wheel:
        for name, data in files.items():
            wheel.writestr(name, data)
    bundles.seal(folder, suite)


def _entry(data):
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).strip(b"=") + b",%d" % len(data)


def record(folder):
    """Recordings, a model of each method, and what `replay` makes of them on this computer."""
    folder.mkdir()
    make_model(folder)
    cued = simulated(folder / "calibration.bdf", block_s=6, seconds=120, strength=0.9)
    later = simulated(folder / "later.bdf", block_s=6, seconds=60, seed=9, strength=0.9)
    for name in METHODS:
        save_model(fitted(cued, method=name), model := folder / f"{name}.json")
        replay = ["replay", later, "--model", model, "--decisions", folder / f"{name}.csv"]
        assert CliRunner().invoke(app, [*map(str, replay)], catch_exceptions=False).exit_code == 0


def _patient(storage, data):
    patients = Patients(storage)
    key = patients.add("Mrs Quince", "left hemiparesis")
    history = [Entry(1, "calibration", "Standard", "2026-01-01T09:00:00", LEGS)]
    patients.save(key, replace(patients.load(key), history=history, limits=LEGS, model=1))
    save_model(load_model(data / "model.json"), patients.files(key, 1).model)
    shutil.copy(data / "cued.bdf", patients.files(key, 1).recording)
