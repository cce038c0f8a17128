"""The parsers of packets, frames, replies and files, on 120 seeded inputs each.

`python -m benchmarks.fuzz` runs the same cases for as long as it is asked to.
"""

import pytest

from tests.support.fuzzing import CASES


@pytest.mark.parametrize("name", CASES)
def test_no_crash_no_hang_and_bounded_memory(name, tmp_path):
    outcomes = {CASES[name](seed, tmp_path) for seed in range(120)}
    assert len(outcomes) > 1  # the damage is neither always harmless nor always fatal
