"""The grading of electrodes."""

import numpy as np
import pytest

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.contact import judge_contacts
from edge_decoder.electrodes import DEFAULT_MONTAGE
from tests.support.helpers import eeg

WAVE = np.sin(2 * np.pi * np.arange(300) / 250 * np.array([[50], [25]]))


@pytest.mark.parametrize(
    ("spoil", "grade", "words"),
    [
        (lambda x: x[:, 0] + 60_000, "good", ""),
        (lambda x: x[:, 0] + 187_000, "bad", "No signal"),
        (lambda x: 0 * x[:, 0], "bad", "No signal"),
        (lambda x: x[:, 0] * np.nan, "bad", "not numbers"),
        (lambda x: x[:, 1] + 900, "bad", "Bridged to FCz"),
        (lambda x: x[:, 0] + 200 * WAVE[0], "poor", "Mains hum"),
        (lambda x: x[:, 0] + 500 * WAVE[0], "bad", "Mains hum"),
        (lambda x: x[:, 0] + 120 * WAVE[1], "poor", "Noisy"),
    ],
)
def test_each_electrode_is_graded_with_its_remedy(spoil, grade, words):
    signal = eeg(1.2)
    signal[:, 0] = spoil(signal)
    first, _, *others = judge_contacts(signal, DEFAULT_MONTAGE, 250.0, 187_500.0, QualityConfig())
    assert (first.grade, words in first.problem) == (grade, True)
    assert {contact.grade for contact in others} == {"good"}
