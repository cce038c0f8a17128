"""The direction of imports, and what each process may load."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Each may import from the lines below its own. docs/architecture.md has the same order.
LAYERS = [
    "__init__ __main__",
    "cli api service",
    "console bench",
    "bedside doctor simulation",
    "run reports",
    "guard loop",
    "messages calibration",
    "safety decoding lsl",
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
PURE = {"kernels": {"arrays"}, "therapy": {"decision"}, "trigger": {"therapy"}}


def imports(path):
    """The parts of edge_decoder that a file imports, anywhere in it."""
    names = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names += [f"{start}{alias.name}.".split(".") for alias in node.names]
    return {name[1] for name in names if name[0] == "edge_decoder" and name[1]}


def test_imports_point_one_way():
    package, wrong = ROOT / "edge_decoder", []
    for path in package.rglob("*.py"):
        inner = path.relative_to(package)
        own = inner.parts[0].removesuffix(".py")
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
