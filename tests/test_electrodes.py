"""Electrodes' names, however they are spelled."""

import pytest

from edge_decoder.electrodes import canonical


@pytest.mark.parametrize(
    ("spelled", "name"),
    [
        ("Fcz.", "FCz"),
        ("fp1", "Fp1"),
        ("EEG Cp3-LE", "CP3"),
        ("EEG.af3", "AF3"),
        ("Ch2: c4", "C4"),
        ("Chin", "Chin"),
        ("EEG 001", "EEG 001"),
        ("C3-C4", "C3-C4"),
    ],
)
def test_electrode_names(spelled, name):
    assert canonical(spelled) == name
