"""Mutates the guard, and fails unless its tests kill every mutant or mutants.toml explains it.

    python benchmarks/mutants.py [NAME...]

Names, such as `safety.wiring` or `outputs.orthosis.HandMotion.step`, limit it to what starts so.
All of it takes an hour or more.

It works on a copy of the tree, with one worker at the lowest priority. mutmut runs the mutants of
plain functions. It leaves out constants, class bodies and properties, so its operators are applied
to those here, and each such mutant gets a pytest process of its own.
"""

import argparse
import ast
import contextlib
import difflib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import libcst as cst
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.mutation.mutators import mutation_operators
from mutmut.stats import status_by_exit_code

ROOT = Path(__file__).resolve().parents[1]
EXPLANATIONS = ROOT / "benchmarks" / "mutants.toml"
# The guard's rules and pins. Each name is a module of edge_decoder, or the start of a name in one.
MUTATED = (
    *(f"safety.{name}" for name in ("guard", "intent", "cutoff", "lease", "panel")),
    *(f"safety.{name}" for name in ("outputs", "wiring", "legs", "spasms", "leading")),
    "safety.hands_at_start",
    *(f"outputs.{name}" for name in ("interface", "bus_watch", "cadence")),
    *(f"outputs.{name}" for name in ("ergometer", "orthosis", "hand_motion", "vibration", "panel")),
    *(f"outputs.outside_actuator.OutsideActuator.{name}" for name in ("apply", "off")),
    *(f"outputs.outside_actuator.ActuatorConfig.{name}" for name in ("devices", "other_stops")),
    "config.keys.Config",
)
# A table's keys and its checks share a file with an output's rules, but the guard never runs them.
SETTINGS = re.compile(r".*Config(\.check)?")
MODULES = dict.fromkeys(".".join(name.split(".")[:2]) for name in MUTATED)
TARGETS = {
    module: Path("edge_decoder", *module.split(".")).with_suffix(".py") for module in MODULES
}
# The property test is left out, so that no kill depends on what Hypothesis happens to draw.
TESTS = [
    *(
        f"tests/safety/test_guard_{name}.py"
        for name in (
            "spasms",
            "leading",
            "together",
            "boundaries",
            "sensors",
            "pins",
            "wiring",
            "hands",
            "opening",
            "panel",
        )
    ),
    "tests/safety/test_guard.py",
    "tests/safety/test_outputs.py",
    "tests/outputs/test_kinds.py",
    "tests/outputs/test_new_kind.py",
    "tests/outputs/test_alone.py",
    "tests/plugins/test_plugins.py",
]
PYTEST_OPTIONS = ["--noconftest", "--assert=plain", "--tb=no", "-p", "no:cacheprovider"]
_LONGEST_TEST_RUN_S = 300


class Change(NamedTuple):
    where: str
    line: str
    mutant: str


def change(where, diff):
    """Names a mutant by its function and its changed lines, which outlast edits elsewhere."""
    lines = list(diff)[2:]  # after the two file names
    old, new = (
        " ".join(line[1:].partition("  # ")[0].strip() for line in lines if line.startswith(sign))
        for sign in "-+"
    )
    return Change(where, old, new)


def chosen(where, names):
    asked_for = not names or where.startswith(tuple(names))
    return asked_for and where.startswith(MUTATED) and not SETTINGS.fullmatch(where)


def copy_tree(folder):
    for name in ("edge_decoder", "firmware_bridge", "tests"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    settings = {
        "source_paths": ["edge_decoder"],
        "only_mutate": [str(path) for path in TARGETS.values()],
        "also_copy": ["firmware_bridge"],
        "pytest_add_cli_args": PYTEST_OPTIONS,
        "pytest_add_cli_args_test_selection": TESTS,
        "track_dependencies": False,
        "use_git_change_detection": False,
    }
    table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    project = (ROOT / "pyproject.toml").read_text()
    (folder / "pyproject.toml").write_text(f"{project}\n[tool.mutmut]\n{table}")


def run(*arguments, **options):
    """Runs a Python module in the working folder, which comes first on its import path."""
    return subprocess.run(
        [sys.executable, "-m", *arguments],
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )


def function_names(node):
    for child in node.body:
        if isinstance(child, ast.FunctionDef):
            yield child.name
        elif isinstance(child, ast.ClassDef):
            yield from (f"{child.name}.{name}" for name in function_names(child))


def function_mutants(names):
    """Each mutant that mutmut runs, and its fate."""
    patterns = [
        f"edge_decoder.{module}.x?{function.replace('.', '?')}__mutmut_*"
        for module, path in TARGETS.items()
        for function in function_names(ast.parse(path.read_text()))
        if chosen(f"{module}.{function}", names)
    ]
    result = run("mutmut", "run", "--max-children", "1", *patterns)
    if result.returncode:
        sys.exit(f"{result.stdout[-4000:]}\nmutmut failed.")
    for name_of_module, path in TARGETS.items():
        exit_codes = json.loads(Path(f"mutants/{path}.meta").read_text())["exit_code_by_key"]
        for name, exit_code in exit_codes.items():
            # mutmut's names end in x_function__mutmut_N, or set a class off with U+01C1.
            function = name.rpartition(".")[2].partition("__mutmut_")[0][2:].replace("\u01c1", ".")
            if chosen(where := f"{name_of_module}.{function}", names):
                diff = get_diff_for_mutant(name, path=path).splitlines()
                yield change(where, diff), status_by_exit_code[exit_code]


def skipped_nodes(node, where):
    """The nodes that mutmut leaves out, each with the name of what holds it."""
    if isinstance(node, cst.Annotation | cst.Decorator):
        return
    if isinstance(node, cst.FunctionDef) and not node.decorators:
        return
    if isinstance(node, cst.FunctionDef | cst.ClassDef):
        where = f"{where}.{node.name.value}"
    yield node, where
    for child in node.children:
        yield from skipped_nodes(child, where)


def fate_of_tree():
    try:
        result = run("pytest", "-xq", *PYTEST_OPTIONS, *TESTS, timeout=_LONGEST_TEST_RUN_S)
    except subprocess.TimeoutExpired:
        return "timeout"
    # pytest exits with 2 when a test module cannot be imported.
    return {0: "survived", 1: "killed", 2: "killed"}.get(result.returncode, "suspicious")


def other_mutants(names):
    """Each mutant of what mutmut leaves out, and its fate."""
    if fate_of_tree() != "survived":
        sys.exit("The tests fail without any mutant.")
    for name_of_module, path in TARGETS.items():
        source = path.read_text()
        module = cst.parse_module(source)
        mutants = [
            (where, module.deep_replace(node, mutated).code)
            for node, where in skipped_nodes(module, name_of_module)
            for kind, _, operator in mutation_operators
            if isinstance(node, kind) and chosen(where, names)
            for mutated in operator(node)
        ]
        for where, code in mutants:
            rewrite(path, code)
            diff = difflib.unified_diff(source.splitlines(), code.splitlines())
            yield change(where, diff), fate_of_tree()
        rewrite(path, source)


def rewrite(path, code):
    path.write_text(code)
    # Python trusts cached bytecode while the source keeps its size and its time in whole seconds.
    for cached in path.parent.glob(f"__pycache__/{path.stem}.*"):
        cached.unlink()


def read_explanations():
    entries = tomllib.loads(EXPLANATIONS.read_text()).get("survivor", [])
    if not all(entry.get("reason", "").strip() for entry in entries):
        sys.exit(f"Every survivor in {EXPLANATIONS.name} needs a reason.")
    return Counter(Change(*(entry[key] for key in Change._fields)) for entry in entries)


def report(fates, explained):
    """True if the survivors are exactly those explained. A time-out is no kill."""
    survivors = Counter(mutant for mutant, fate in fates if fate == "survived")
    findings = [
        *(("explained", mutant) for mutant in (survivors & explained).elements()),
        *(("NOT EXPLAINED", mutant) for mutant in (survivors - explained).elements()),
        *(("EXPLAINED, BUT NO SURVIVOR", mutant) for mutant in (explained - survivors).elements()),
        *((fate.upper(), mutant) for mutant, fate in fates if fate not in ("killed", "survived")),
    ]
    for label, mutant in findings:
        print(f"{label}: {mutant.where}\n  - {mutant.line}\n  + {mutant.mutant}")
    killed = sum(fate == "killed" for _, fate in fates)
    problems = sum(label != "explained" for label, _ in findings)
    print(
        f"mutmut {version('mutmut')}: {len(fates)} mutants, {killed} killed, "
        f"{survivors.total()} survivors ({(survivors & explained).total()} explained), "
        f"{problems} problems"
    )
    return problems == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    names, start_s = parser.parse_args().names, time.monotonic()
    explained = Counter({m: n for m, n in read_explanations().items() if chosen(m.where, names)})
    os.nice(19)
    print("Running the mutants takes some minutes.", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        copy_tree(Path(folder))
        fates = [*function_mutants(names), *other_mutants(names)]
    passed = report(fates, explained)
    print(f"{time.monotonic() - start_s:.0f} s")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
