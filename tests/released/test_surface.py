"""Today's public surface holds all of the last release's.

tests/api pins the Python names. hw_tests/test_released.py checks the console at a real `serve`.
"""

import json

import pytest

from edge_decoder.config.file import load_config
from edge_decoder.patients.protocols import load_protocols
from tests.released.releases import released_surface
from tests.released.surface import breaches, describe


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    shipped = load_protocols(tmp_path_factory.mktemp("no-protocols"))
    return json.loads(json.dumps(describe(load_config(None), shipped)))


@pytest.mark.parametrize(
    "section", ["commands", "installer", "configuration", "protocol", "choices", "rig"]
)
def test_nothing_is_removed_renamed_or_narrowed(today, section):
    assert (released := released_surface(section))
    assert breaches(released, today[section]) == []


KEY = {"types": ["integer", "null"], "default": 2, "enum": [1, 2], "minimum": 1, "maximum": 3}


@pytest.mark.parametrize(
    ("today", "count"),
    [
        ({"key": KEY, "new": {}, "new/part": {"required": True}}, 0),
        ({"key": KEY | {"enum": [1, 2, 3], "minimum": 0, "maximum": 4}}, 0),
        ({"key": {"types": ["integer", "null", "string"], "default": 2}}, 0),
        ({"renamed": KEY}, 1),
        ({"key": KEY, "new": {"required": True}, "key/part": {"required": True}}, 2),
        ({"key": KEY | {"default": 1, "types": ["integer"], "required": True}}, 3),
        ({"key": KEY | {"enum": [2], "minimum": 2, "maximum": 2, "maxLength": 9}}, 4),
    ],
)
def test_the_comparison_admits_additions_and_nothing_else(today, count):
    assert len(breaches({"key": KEY}, today)) == count
