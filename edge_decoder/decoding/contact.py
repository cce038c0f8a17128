"""Judges each electrode from a second or two of its raw signal, with no calibration."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import Literal, NamedTuple

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.config.keys import QualityConfig

Grade = Literal["good", "poor", "bad"]

_RAIL_SHARE = 0.9
_NOISY_UV = 60.0  # RMS from 7 to 35 Hz, which a large alpha rhythm stays under
_HUMMING_SHARE = 1 / 3  # of the hum at which decoding stops


class ElectrodeFault(Enum):
    """Names what is wrong with an electrode. `FAULT_WORDING` has the words for each."""

    NOT_NUMBERS = auto()
    RAILED = auto()
    FLAT = auto()
    HUM = auto()
    BRIDGED = auto()
    NOISY = auto()
    SPIKES = auto()
    """Only the judging of a whole recording looks for these."""


class FaultWording(NamedTuple):
    """Holds the two ways in which an electrode's fault is put to the user."""

    name: str
    """For a recording's summary. `inspect --json` has it as a key, so it must not change."""
    advice: str = ""
    """For whoever is fitting the cap. `{partner}` stands for the other electrode of a bridge."""


_NO_SIGNAL = "No signal. Check its lead, and that it is on the scalp."
FAULT_WORDING = {
    ElectrodeFault.NOT_NUMBERS: FaultWording(
        "not numbers", "It gives values that are not numbers."
    ),
    ElectrodeFault.RAILED: FaultWording("railed", _NO_SIGNAL),
    ElectrodeFault.FLAT: FaultWording("flat", _NO_SIGNAL),
    ElectrodeFault.HUM: FaultWording(
        "mains hum", "Mains hum. Press it on, and move power cables away."
    ),
    ElectrodeFault.BRIDGED: FaultWording(
        "bridged", "Bridged to {partner}. Wipe away the gel between them."
    ),
    ElectrodeFault.NOISY: FaultWording(
        "noisy", "Noisy. Let the patient relax the face and neck, and keep the lead still."
    ),
    ElectrodeFault.SPIKES: FaultWording("spikes"),
}


class Contact(NamedTuple):
    """Holds the judgement of one electrode's contact, and the measurements behind it."""

    grade: Grade
    fault: ElectrodeFault | None
    partner: str
    """The electrode that it is bridged to, if it is."""
    size_uv: float
    mains_uv: float

    @property
    def problem(self) -> str:
        """The fault and its remedy in words, or nothing if the contact is good."""
        return FAULT_WORDING[self.fault].advice.format(partner=self.partner) if self.fault else ""


def judge_contacts(
    microvolts: Floats,
    names: Sequence[str],
    rate_hz: float,
    full_scale_uv: float,
    quality: QualityConfig,
) -> list[Contact]:
    """Judge each electrode from its raw signal. `microvolts` is (samples, channels)."""
    sound = np.asarray(np.isfinite(microvolts).all(axis=0))
    x = np.where(sound, microvolts, 0.0)
    railed = (np.abs(x) > _RAIL_SHARE * full_scale_uv).mean(axis=0) > 0.05
    flat = np.ptp(x, axis=0) <= quality.flat_uv
    window = np.hanning(len(x) + 2)[1:-1, None]
    hz = np.fft.rfftfreq(len(x), 1 / rate_hz)
    spectra = np.fft.rfft((x - x.mean(axis=0)) * window, axis=0)
    spectra *= np.sqrt(2 / len(x) / np.sum(window**2))  # a band's norm is then its RMS
    rhythms = spectra[(hz >= 7) & (hz <= 35)]
    sizes_uv = np.linalg.norm(rhythms, axis=0)
    hums_uv = np.linalg.norm(spectra[(np.abs(hz - 50) < 3) | (np.abs(hz - 60) < 3)], axis=0)

    def judged(n: int) -> tuple[Grade, ElectrodeFault | None, str]:
        if not sound[n]:
            return "bad", ElectrodeFault.NOT_NUMBERS, ""
        if railed[n]:
            return "bad", ElectrodeFault.RAILED, ""
        if flat[n]:
            return "bad", ElectrodeFault.FLAT, ""
        if hums_uv[n] > _HUMMING_SHARE * quality.mains_uv:
            grade: Grade = "bad" if hums_uv[n] > quality.mains_uv else "poor"
            return grade, ElectrodeFault.HUM, ""
        alike = np.linalg.norm(rhythms - rhythms[:, [n]], axis=0) < quality.flat_uv / 6
        if twins := [m for m in np.flatnonzero(alike & ~flat & ~railed).tolist() if m != n]:
            return "bad", ElectrodeFault.BRIDGED, names[twins[0]]
        if sizes_uv[n] > _NOISY_UV:
            return "poor", ElectrodeFault.NOISY, ""
        return "good", None, ""

    return [Contact(*judged(n), float(sizes_uv[n]), float(hums_uv[n])) for n in range(len(names))]
