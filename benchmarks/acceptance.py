"""Runs `accept --emulate` from a wheel: every shipped configuration passes, and bad rigs fail.

    python -m benchmarks.acceptance [CONFIG...] [--jobs 2] [--only CASE] [--keep FOLDER]

The wheel goes into a new environment outside the checkout, with none of the extras. The cases named
"wired-" take the path for real devices, with the rig behind the pins and a script as engineer.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from edge_decoder.acceptance.evidence import drive_keys
from edge_decoder.config.file import load_config
from tests.support.engineer import WiredDevice

ROOT = Path(__file__).parents[1]
DEFAULT = ROOT / "deploy/config.toml"
SHIPPED = [DEFAULT, *sorted(ROOT.glob("deploy/examples/*.toml"))]
ROBOTS = sorted(ROOT.glob("docs/examples/robot_*.toml"))
LEAST_TIMED, LONGEST_S = 15, 600
LONG_LEASE = "[safety]\nlease_s = 1.0\ndecision_age_s = 1.5"
# The rows that must fail, for each defect of the rig.
DEFECTS = {
    "slow-cutoff": ["arming"],
    "welded-relay": ["at rest: Cut-off"],
    "shorted-stop-wire": ["stop button pressed", "stop button's wire cut"],
}
LEASE_ROWS = ["loop frozen", "loop frozen briefly", "lease stale", "amplifier silent"]
OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def install(folder):
    run = partial(subprocess.run, check=True, cwd=folder, env=OUTSIDE)
    run([sys.executable, "-m", "venv", "venv"])
    pip = [folder / "venv/bin/pip", "--quiet", "--disable-pip-version-check"]
    run([*pip, "wheel", "--no-deps", "--wheel-dir", "wheel", ROOT])
    run([*pip, "install", *folder.glob("wheel/*.whl")])
    return folder / "venv/bin/edge-decoder"


def cases(folder, others):
    """Gives each case's name, its options, and the rows that must fail."""
    for path in [*others, *SHIPPED, *ROBOTS]:
        name = f"given-{path.stem}" if path in others else path.stem
        yield name, ["--config", path.resolve()], []
    for path in SHIPPED:
        yield f"wired-{path.stem}", path, []
    (slack := folder / "long-lease.toml").write_text(
        DEFAULT.read_text().replace("[safety]", LONG_LEASE)
    )
    yield "long-lease", ["--config", slack], LEASE_ROWS
    for defect, rows in DEFECTS.items():
        yield defect, ["--config", DEFAULT, "--defect", defect], rows


def on_wires(program, out, path):
    """Fits the jumpers that the manual asks for."""
    config = load_config(path)
    pins = config.output_pins() | config.input_pins()
    keys = ["safety.stop_pin", "safety.power_sense_pin"]
    keys += [key for limb in sorted(config.limbs()) for key in drive_keys(config, limb)]
    taken = {*pins.values(), *(pin for pin, _ in config.amplifier.pins())}
    spare = (pin for pin in range(4, 28) if pin not in taken)
    jumpers = {pins[key]: next(spare) for key in keys if config.gpio.is_gpiod}
    with contextlib.closing(WiredDevice(out, config, jumpers)) as device:
        device.launch(program=[program], cwd=out.parent, env=OUTSIDE)
        device.attend()
        out.with_suffix(".log").write_text("".join(device.said))
        return device.process.returncode


def emulated(program, out, options):
    with out.with_suffix(".log").open("w") as log:
        return subprocess.run(
            [program, "accept", "--emulate", "--out", out, *options],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd=out.parent,
            env=OUTSIDE,
        ).returncode


def try_case(program, folder, case):
    name, options, must_fail = case
    out, began_s = folder / f"{name}.json", time.monotonic()
    status = (on_wires if name.startswith("wired-") else emulated)(program, out, options)
    seconds, record = time.monotonic() - began_s, json.loads(out.read_text())
    checks = {check["name"]: check for check in record["checks"]}
    timed = sum("measured_s" in check for check in checks.values())
    failed = [name for name, check in checks.items() if check["result"] == "failed"]
    if must_fail:
        sound = status == 1 and not record["passed"] and set(must_fail) <= set(failed)
    else:
        sound = status == 0 and record["passed"] and timed >= LEAST_TIMED and seconds < LONGEST_S
    if must_fail is LEASE_ROWS:
        sound = sound and all(0.9 < checks[row]["measured_s"] < 1.2 for row in LEASE_ROWS)
    repeats = sum(len(check.get("repeats", ())) for check in checks.values())
    print(
        f"{name:22}{len(checks):5}{timed:6}{len(failed):7}{repeats:8}{seconds:8.0f}"
        f"  {'as it should be' if sound else 'WRONG'}",
        flush=True,
    )
    return sound


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("configs", nargs="*", type=Path, help="others that must pass")
    parser.add_argument("--jobs", type=int, default=2, help="acceptances at once")
    parser.add_argument("--only", action="append", help="a case, by its name")
    parser.add_argument("--keep", type=Path, help="a folder for the records and the logs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        program, folder = install(Path(temporary)), (options.keep or Path(temporary)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        chosen = [
            case
            for case in cases(folder, options.configs)
            if not options.only or case[0] in options.only
        ]
        print(f"{'Case':22} Rows Timed Failed Repeats Seconds", flush=True)
        with ThreadPoolExecutor(options.jobs) as pool:
            results = list(pool.map(partial(try_case, program, folder), chosen))
    sys.exit(not (results and all(results)))


if __name__ == "__main__":
    main()
