"""What the rig must not bring into an ordinary run, or into a stranger's tests."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from edge_decoder.rig.subject import saboteur_environment

ROOT = Path(__file__).parents[2]
SOURCES = {p.relative_to(ROOT).as_posix(): p.read_text() for p in ROOT.glob("edge_decoder/**/*.py")}
OBEYS = "import signal, sys; sys.exit(signal.getsignal(signal.SIGUSR1) is not signal.SIG_DFL)"


def python(code, environment=None):
    return subprocess.run([sys.executable, "-c", code], env=environment, cwd=ROOT).returncode


def test_only_the_plugin_needs_pytest_and_nothing_loads_it_unasked():
    assert [name for name, text in SOURCES.items() if "import pytest" in text] == [
        "edge_decoder/rig/plugin.py"
    ]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert "pytest11" not in project.get("entry-points", {})


def test_the_matrix_runs_without_the_extra():
    barred = "import sys; sys.modules.update(pytest=None, httpx=None)"
    assert python(f"{barred}; import edge_decoder.rig.trial, edge_decoder.rig.jumpers") == 0


def test_only_the_rigs_environment_lets_the_saboteur_in(tmp_path):
    assert python(OBEYS, saboteur_environment(tmp_path)) == 1
    ordered = os.environ | {"RIG_SABOTAGE": str(tmp_path / "sabotage")}
    assert python(OBEYS, ordered) == 0
    assert python(f"__import__('edge_decoder.rig.saboteur.sitecustomize'); {OBEYS}", ordered) == 0
    users = [name for name, text in SOURCES.items() if "saboteur_environment(" in text]
    assert {name.split("/")[1] for name in users} <= {"rig", "acceptance"}


def test_the_loop_runs_a_kernel_without_scipys_linear_algebra():
    code = """
import sys, numpy, edge_decoder.loop.process as loop
loop.load_compiler()
from numba import njit
assert njit(lambda x: x[0] + 1)(numpy.ones(1)) == 2
assert "scipy.linalg" not in sys.modules
import scipy.linalg.cython_blas
"""
    assert python(code) == 0


@pytest.fixture
def lab(pytester, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makepyfile("def test_it(rig_fault): pass")
    return lambda *options: pytester.runpytest_subprocess(
        "-p", "edge_decoder.rig.plugin", "--co", *options
    )


def test_the_plugin_lists_the_rows_and_the_jumpers_of_a_labs_wiring(lab):
    options = ("-q", "--real-pins", "--rig-config", ROOT / "docs/examples/robot_hand.toml")
    result = lab(*options, "-p", "hw_tests.rig.plugin")  # its former name does no harm beside it
    result.stdout.fnmatch_lines(["*safety.heartbeat_pin*27*5*guard", "*test_it[[]actuator killed]"])
    result.stdout.no_fnmatch_line("*stall*")


def test_a_bad_configuration_is_a_usage_error_that_names_the_key(lab, tmp_path):
    (file := tmp_path / "lab.toml").write_text("[safety]\nstop_pin = 99")
    result = lab("--rig-config", file)
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["*lab.toml: safety.stop_pin cannot be 99*"])
