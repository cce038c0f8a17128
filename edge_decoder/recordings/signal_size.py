"""Notices a signal whose size no EEG can have, which is nearly always a wrong unit."""

from collections.abc import Sequence

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.recording import RecordingFile

SMALLEST_UV = 0.2
"""No EEG has a smaller standard deviation."""
_LARGEST_RHYTHM_UV, _SMALLEST_RHYTHM_UV = 2000.0, 0.05
_WIDEST_RANGE_UV = 4_600_000.0  # An ADS1299 takes 4.5 V at a gain of 1.
_USUAL_RHYTHM_UV = (0.5, 300.0)
_BAND_HZ = (7.0, 35.0)  # Offsets, drift and hum can be huge in sound EEG, and lie outside it.
_UNITS_UV = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_WINDOWS, _WINDOW_S, _LONGEST_WINDOW, _MOST_CHANNELS = 5, 2.0, 10_000, 64


def size_problem(recording: RecordingFile, columns: Sequence[int]) -> str:
    """Return a clause that says what is wrong with the size of these channels, or nothing."""
    if recording.own or not recording.stored:
        return ""
    spreads_uv, rhythms_uv = _sizes_uv(recording, columns[:_MOST_CHANNELS])
    if not len(spreads_uv):
        return ""
    # A wrong unit affects every electrode, whereas a bad contact affects some.
    spread_uv = np.quantile(spreads_uv, 0.75)
    quiet_uv, rhythm_uv, loud_uv = np.quantile(rhythms_uv, [0.25, 0.5, 0.75])
    # In millivolts, the drift and the hum of a raw signal can pass for small microvolts.
    small = spread_uv < SMALLEST_UV or (loud_uv < _SMALLEST_RHYTHM_UV and spread_uv < 5)
    # Where the board and its range are known, so is the unit, and a huge signal is a loose lead.
    large = quiet_uv > _LARGEST_RHYTHM_UV and recording.full_scale_uv > _WIDEST_RANGE_UV
    if not small and not large:
        return ""
    stored = rhythm_uv / float(np.median(recording.stored.units_uv[list(columns)]))
    low, high = _USUAL_RHYTHM_UV
    likely = next((unit for unit, uv in _UNITS_UV.items() if low <= stored * uv <= high), None)
    how = "too little for EEG, so" if small else "too much for EEG, so unless the cap was off"
    return (
        f"its signal varies by {np.median(spreads_uv):.3g} uV, {how} its unit is likely wrong; "
        + (f"--unit {likely} gives a usual size" if likely else "give the right one with --unit")
    )


def check_sizes(recordings: Sequence[RecordingFile], names: Sequence[str]) -> None:
    """Refuse to calibrate on such a signal, whose faults would be blamed on the electrodes."""
    for recording in recordings:
        if problem := size_problem(recording, recording.columns(names)):
            raise InputError(f"Cannot use {recording.path}: {problem}.")


def _sizes_uv(recording: RecordingFile, columns: Sequence[int]) -> tuple[Floats, Floats]:
    """Return the standard deviation and the rhythms' size for a few stretches of each channel.

    Flat and missing stretches are left out, since they say nothing of the unit.
    """
    assert recording.stored
    rows = recording.stored_length
    length = min(round(_WINDOW_S * recording.rate_hz), _LONGEST_WINDOW, rows)
    if length < 16:
        return np.empty(0), np.empty(0)
    starts = np.unique(np.linspace(0, rows - length, _WINDOWS).astype(int)).tolist()
    windows = np.hstack([recording.stored.read(n, n + length, columns) for n in starts])
    windows = windows[:, np.ptp(windows, axis=0) > 0]
    windows = windows - windows.mean(axis=0)
    spreads_uv = windows.std(axis=0)
    hz = np.fft.rfftfreq(length, 1 / recording.rate_hz)
    band = (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])
    if band.sum() < 4:
        return spreads_uv, spreads_uv
    taper = np.hanning(length)
    power = np.abs(np.fft.rfft(windows * taper[:, None], axis=0)[band]) ** 2
    return spreads_uv, np.sqrt(2 * power.sum(axis=0) / length / np.sum(taper**2))
