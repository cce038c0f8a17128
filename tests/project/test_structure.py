"""The direction of imports, what each process may load, and the rules for names."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ARCHITECTURE = (ROOT / "docs/architecture.md").read_text()
# Each may import from the lines below its own. docs/architecture.md has the same order.
LAYERS = [
    "__init__ __main__",
    "cli api service",
    "console bench acceptance",
    "rig",
    "bedside doctor simulation",
    "export",
    "run reports acceptance/record",
    "guard loop",
    "messages calibration device_log study",
    "safety decoding lsl backups",
    "courses",
    "patients plugins",
    "recordings model",
    "methods",
    "config named_inputs kernels trigger",
    "outputs",
    "processes host",
    "electrodes therapy files",
    "causes decision",
    "arrays errors",
]
DEPTHS = {name: depth for depth, line in enumerate(LAYERS) for name in line.split()}
PURE = {"kernels": {"arrays"}, "therapy": {"decision"}, "trigger": {"arrays", "therapy"}}


def imports(path):
    """The parts of edge_decoder that a file imports, anywhere in it."""
    names = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names += [f"{start}{alias.name}.".split(".") for alias in node.names]
    return {part(name[1:]) for name in names if name[0] == "edge_decoder" and name[1]}


def part(names):
    """A file counts with its folder, unless it has a place of its own in the layers."""
    return file if (file := "/".join(names[:2])) in DEPTHS else names[0]


def test_imports_point_one_way():
    package, wrong = ROOT / "edge_decoder", []
    for path in package.rglob("*.py"):
        inner = path.relative_to(package)
        own = part(inner.with_suffix("").parts)
        allowed = PURE.get(own, {name for name in DEPTHS if DEPTHS[name] > DEPTHS[own]})
        wrong += [f"{inner} imports {name}" for name in imports(path) - allowed - {own}]
    wrong += [path for path in (ROOT / "firmware_bridge").rglob("*.py") if imports(path)]
    assert wrong == []


@pytest.mark.parametrize(
    ("module", "barred"),
    [
        ("edge_decoder.guard.process", "numpy"),
        ("edge_decoder.guard.process", "firmware_bridge.emulators"),
        ("edge_decoder.cli.main", "numpy"),  # and so `safe-off`
        ("edge_decoder.backups.restoring, edge_decoder.backups.to_file", "numpy"),
        ("edge_decoder.loop.process", "scipy.signal"),
        ("edge_decoder.loop.process", "edge_decoder.simulation"),
        ("edge_decoder.run.run", "edge_decoder.simulation"),
        ("edge_decoder.bedside.station", "numba"),
        ("edge_decoder.bedside.station", "scipy"),
    ],
)
def test_processes_stay_small(module, barred):
    code = f"import sys, {module}; sys.exit({barred!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def classes():
    """Gives each public class of the two packages, with its file."""
    for package in ("edge_decoder", "firmware_bridge"):
        for path in sorted((ROOT / package).rglob("*.py")):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    yield path.relative_to(ROOT), node


def test_no_two_classes_share_a_name():
    names = Counter(node.name for _, node in classes())
    assert [name for name, count in names.items() if count > 1] == []


def test_every_public_class_opens_by_saying_what_it_does():
    """The sentence begins with its verb, as in "Holds the ..." or "Reads a ..."."""
    opens = re.compile(r"(?!Its|This|Is |As )[A-Z][a-z]+s,? [^\n]*\.(\n|$)")
    assert [
        f"{path}: {node.name}"
        for path, node in classes()
        if not opens.match(ast.get_docstring(node) or "")
    ] == []


def test_the_manual_gives_the_folders_in_the_order_of_their_imports():
    table = ARCHITECTURE.partition("## Folders")[2].partition("\n## ")[0]
    rows = [line.split("|")[1] for line in table.splitlines() if line.startswith("| `")]
    listed = [name.rstrip("/").removesuffix(".py") for row in rows for name in row.split("`")[1::2]]
    assert listed == [name for line in LAYERS[1:] for name in line.split()]


def test_a_tap_passes_through_at_most_eight_files_and_never_turns_back():
    section = ARCHITECTURE.partition("## A tap's way")[2].partition("\n## ")[0]
    way = re.findall(r"^\d+\. \*\*`([\w/]+)\.py`", section, re.MULTILINE)
    depths = [DEPTHS[name.partition("/")[0]] for name in way]
    assert (way[0], way[-1], len(way) <= 8) == ("console/app", "safety/outputs", True)
    assert depths == sorted(depths)
    texts = [(ROOT / f"edge_decoder/{name}.py").read_text() for name in way]
    for n, name in enumerate(way[1:], 1):  # an earlier one calls it, or starts its process
        assert any(f"edge_decoder.{name.replace('/', '.')}" in text for text in texts[:n]), name


def test_only_one_function_starts_a_guard():
    texts = {path: path.read_text() for path in (ROOT / "edge_decoder").rglob("*.py")}
    for call in (r"\bGuardLink\(", r"\bRun\("):
        callers = [path.name for path, text in texts.items() for _ in re.findall(call, text)]
        assert callers == ["run.py"]
