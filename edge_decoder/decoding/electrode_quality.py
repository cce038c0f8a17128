"""How each electrode of a recording did, judged on windows spread over its length."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from msgspec import Struct, structs

from edge_decoder.arrays import Floats
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.contact import (
    FAULT_WORDING,
    Contact,
    ElectrodeFault,
    Grade,
    judge_contacts,
)
from edge_decoder.recordings.recording import RecordingFile

WINDOW_S = 2.0

_SLOWEST_HZ = 75.0  # the rhythm band must fit under Nyquist
_MOST_WINDOWS, _MOST_VALUES = 150, 8_000_000
_LIKELY_RAIL_UV = 100_000.0  # no electrode sits perfectly still so far from zero by itself
_WORTH_TELLING = 0.1


class ElectrodeQuality(Struct):
    """Holds how one electrode did over a whole recording."""

    grade: Grade
    """The worst grade that it had, or fell below, for at least a tenth of the time."""
    faults: dict[ElectrodeFault, float]
    """The share of the time that it had each fault, commonest first."""
    rhythm_uv: float
    """Median RMS from 7 to 35 Hz."""
    mains_uv: float
    """The RMS at 50 and 60 Hz that nine windows in ten stay under."""

    @property
    def named_faults(self) -> dict[str, float]:
        """The faults' shares under the names that the user sees."""
        return {FAULT_WORDING[fault].name: share for fault, share in self.faults.items()}

    def as_json(self) -> dict[str, object]:
        """Return it as `inspect --json` prints it."""
        return structs.asdict(self) | {"faults": self.named_faults}


def sample_windows(recording: RecordingFile, columns: Sequence[int]) -> list[Floats]:
    """Read short windows of stored rows, spread evenly over the recording.

    There are none if the recording is too short, or sampled too slowly, to be judged.
    """
    rows = recording.stored_length - (recording.length - recording.signal_length)
    length = min(round(WINDOW_S * recording.rate_hz), rows)
    if recording.rate_hz < _SLOWEST_HZ or length < recording.rate_hz:
        return []
    count = min(rows // length, _MOST_WINDOWS, max(_MOST_VALUES // length // len(columns), 1))
    starts = np.linspace(0, rows - length, count).astype(int).tolist()
    read = recording.stored.read if recording.stored else recording.read
    return [read(start, start + length, columns) for start in starts]


def judge_electrodes(
    windows: Sequence[Floats], names: Sequence[str], recording: RecordingFile, config: QualityConfig
) -> list[ElectrodeQuality]:
    rate_hz, full_scale_uv = recording.rate_hz, recording.full_scale_uv
    contacts = [judge_contacts(w, names, rate_hz, full_scale_uv, config) for w in windows]
    qualities = []
    for n, own in enumerate(zip(*contacts, strict=True)):
        faults = [
            _fault(window[:, n], contact, config)
            for window, contact in zip(windows, own, strict=True)
        ]
        grades = [
            "bad" if fault in (ElectrodeFault.RAILED, ElectrodeFault.SPIKES) else contact.grade
            for fault, contact in zip(faults, own, strict=True)
        ]
        least = _WORTH_TELLING * len(own)
        grade: Grade = "poor" if len(own) - grades.count("good") >= least else "good"
        qualities.append(
            ElectrodeQuality(
                "bad" if grades.count("bad") >= least else grade,
                {
                    fault: count / len(own)
                    for fault, count in Counter(faults).most_common()
                    if fault
                },
                float(np.median([contact.size_uv for contact in own])),
                float(np.quantile([contact.mains_uv for contact in own], 0.9)),
            )
        )
    return qualities


def _fault(samples: Floats, contact: Contact, config: QualityConfig) -> ElectrodeFault | None:
    """Return the contact's fault in one window, unless rails or spikes explain it better."""
    if contact.fault in (ElectrodeFault.NOT_NUMBERS, ElectrodeFault.RAILED):
        return contact.fault
    # Many files do not state their range, so a rail must also be known by its look.
    steps, sizes = np.abs(np.diff(samples)), np.abs(samples)
    pinned = (steps == 0) & (sizes[1:] == sizes.max()) & (sizes[1:] > _LIKELY_RAIL_UV)
    if np.mean(pinned) > 0.05:
        return ElectrodeFault.RAILED
    spiking = steps.max() > config.spike_uv + 3 * contact.mains_uv
    if spiking and contact.fault is not ElectrodeFault.FLAT:
        return ElectrodeFault.SPIKES
    return contact.fault
