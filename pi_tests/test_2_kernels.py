"""The same mathematics, and the same decisions, on aarch64."""

import re

import pytest

from edge_decoder.methods.catalogue import METHODS

PYTEST = ("-m", "pytest", "-q", "-p", "no:cacheprovider", "--tb=short")
PYTEST += ("-W", "ignore::SyntaxWarning")  # pycwt's docstring, on Python 3.13


def passes(arm, *files, **variables):
    print(said := arm.python(*PYTEST, *files, **variables))
    return int(re.fullmatch(r"(\d+) passed in .*", said.splitlines()[-1])[1])


@pytest.mark.xdist_group("pins")  # which has time to spare
def test_the_kernels_pass_their_tests(arm):
    assert passes(arm, "tests/kernels/test_kernels.py", "tests/methods/test_oracles.py") > len(
        METHODS
    )


@pytest.mark.xdist_group("life")  # which takes over what is compiled here
def test_replay_decides_the_same(arm, recordings):
    assert passes(arm, "pi_tests/inside/check_replay.py", RECORDINGS=recordings) == len(METHODS)
