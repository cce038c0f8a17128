"""On public recordings of real people. Skipped where those are absent."""

import mne
import numpy as np
import pytest

from edge_decoder.calibration.calibrate import Request, calibrate, prepare
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.replay import replay
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.recordings.readers import open_recording
from edge_decoder.therapy.scoring import spans_on
from tests.support.damage import MESSAGES, rescaled, slight_muscle, spoiled
from tests.support.helpers import decode

FILES = ["eegmmidb/S001/S001R05.edf", "formats/physionet-128hz.edf"]
FILES += ["formats/test_subsecond.edf", "formats/test_utf8.edf"]


@pytest.mark.parametrize("name", FILES)
def test_the_reader_agrees_with_mne(real_data, name):
    if not (real_data / name).exists():
        pytest.skip(f"{name} is not among the real recordings here")
    ours, raw = (
        open_recording(real_data / name),
        mne.io.read_raw_edf(real_data / name, verbose="error"),
    )
    assert np.allclose(ours.read(0, ours.length, range(len(ours.channels))), raw.get_data().T * 1e6)
    assert [event.code for event in ours.events] == list(raw.annotations.description)
    assert np.allclose([event.onset_s for event in ours.events], raw.annotations.onset, atol=1e-5)


PEOPLE = pytest.mark.parametrize("person", ["S001", "S003", "S005", "S015"])


def resting(real_data, person, method):
    """A minute of the person's rest, and what gives their decoder's movements in a signal."""
    rest, *cued = (
        open_recording(real_data / f"eegmmidb/{person}/{person}R{n:02}.edf") for n in (1, 3, 7)
    )
    model = calibrate(Request(cued, {"rest": ["T0"], "move": ["T1", "T2"]}, method=method)).model

    def spans(signal):
        return spans_on((d.time_s, d.trigger) for d in decode(model, signal, 160.0))

    return rest.read(0, rest.length, rest.columns(DEFAULT_MONTAGE)), spans


@PEOPLE
def test_damage_in_real_rest_starts_no_motor(real_data, person):
    samples, spans = resting(real_data, person, "iir-rls")
    # The decoder's own false starts are not the damage's doing.
    own = spans(samples)
    caused = [
        (how.__name__, at_s)
        for how in (*MESSAGES, slight_muscle)
        for at_s in range(3, 52, 2)
        for start_s, _ in spans(spoiled(samples, how, at_s, 160))
        if not any(on_s <= start_s < off_s for on_s, off_s in own)
    ]
    assert caused == []


@PEOPLE
def test_damage_in_real_rest_adds_no_start_to_those_of_auto(real_data, person):
    """A pause shifts the rest level that it follows, and so moves its own false starts about."""
    samples, spans = resting(real_data, person, "auto")
    own, times_s = spans(samples), range(3, 52, 6)
    usual = sum(at_s <= start_s < at_s + 6 for at_s in times_s for start_s, _ in own)
    for how in MESSAGES:
        delays_s = [
            start_s - at_s
            for at_s in times_s
            for start_s, _ in spans(spoiled(samples, how, at_s, 160)[: 160 * (at_s + 6)])
            if start_s >= at_s and not any(start_s == on_s for on_s, _ in own)
        ]
        assert len(delays_s) <= usual, how.__name__
        # One that comes within the dwell time was under way before the damage.
        assert not [delay_s for delay_s in delays_s if 0.4 < delay_s < 0.75], how.__name__


@pytest.mark.parametrize("gain", [0.7, 0.5])
def test_a_fade_of_real_rest_adds_little_to_the_starts_of_auto(real_data, gain):
    plain, faded = [], []
    for person in PEOPLE.args[1]:
        samples, spans = resting(real_data, person, "auto")
        plain += spans(samples)
        faded += spans(rescaled(samples, np.arange(len(samples)) / 160, gain, 60))
    on_s = [sum(min(off_s, 61) - on_s for on_s, off_s in some) for some in (plain, faded)]
    assert len(faded) <= 1.25 * len(plain)
    assert on_s[1] - on_s[0] <= 0.03 * 4 * 61


def test_later_days_of_real_eeg_are_no_fault(real_data):
    runs = [open_recording(path) for path in sorted(real_data.glob("cued/days/*/*.bdf"))]
    if not runs:
        pytest.skip("the recordings over several days are not among the real recordings here")
    ready = prepare(Request(runs[:1], {"rest": ["rest"], "move": ["attempt"]}, runs[0].channels))
    model = ready.fitted(ready.cued)
    problems = {d.problem for run in runs[1:] for d in replay(run, model, QualityConfig())}
    assert "" in problems
    assert not [p for p in problems if "swapped" in p or "stronger" in p or "every elec" in p]
