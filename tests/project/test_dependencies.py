"""The lowest versions that the package asks for. `make test-lowest` runs the tests on them."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
ALLOWED = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("typer", "0.17.4"),  # with click 8.3, it lets a missing argument through as None
        ("numpy", "2.0.1"),  # pyxdf needs a later one
        ("matplotlib", "3.8.3"),  # it needs numpy 1
        ("cryptography", "44.0.3"),  # it loads a damaged private key without complaint
    ],
)
def test_a_version_that_is_known_not_to_work_is_ruled_out(name, version):
    assert version not in ALLOWED[name]
