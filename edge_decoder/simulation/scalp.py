"""What the emulated amplifier's electrodes pick up: the simulated patient, or a recording."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings import notes
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.therapy.scoring import REST, Block
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS

RATE_HZ = 250.0
FULL_SCALE_UV = 187_500.0
_OFFSETS_UV = (-21_000.0, 61_000.0)  # as on a healthy Cyton
_HAS_OFFSET_UV = 2_000.0
_PIECE_S = 2.0


class EegSource(Protocol):
    """Gives microvolts, a row for each sample and a column for each electrode."""

    def read(self, length: int) -> Floats: ...


class ScheduledPatient:
    """Has the simulated patient try to move during the movement blocks."""

    def __init__(self, patient: SimulatedPatient, blocks: Iterable[Block]) -> None:
        self.intends: bool | None = None
        """Overrules the blocks, unless it is None."""
        self.task: str | None = None
        """Likewise."""
        self.patient = patient
        self._blocks = iter(blocks)
        self._block = next(self._blocks, None)
        self._taken = 0

    def read(self, length: int) -> Floats:
        now_s = self._taken / self.patient.rate_hz
        while self._block and now_s >= self._block.end_s:
            self._block = next(self._blocks, None)
        cued = self._block is not None and self._block.name != REST
        self.patient.intends = cued if self.intends is None else self.intends
        if self._block and cued:
            self.patient.task = self._block.name
        self.patient.task = self.task or self.patient.task
        self._taken += length
        return self.patient.read(length)


class Playback:
    """Plays a recording over and over, resampled to the board's rate a piece at a time."""

    def __init__(
        self, recording: RecordingFile, channels: Sequence[str], rate_hz: float = RATE_HZ
    ) -> None:
        if not 50 <= recording.rate_hz <= 20_000 or recording.duration_s < 1:
            raise InputError(f"{recording.path} cannot be played: it needs 1 s at 50 Hz to 20 kHz.")
        from scipy.signal import resample_poly  # it is slow to import, and few rigs play a file

        self._resample = resample_poly
        self._recording, self._columns = recording, recording.columns(channels)
        ratio = Fraction(rate_hz / recording.rate_hz).limit_denominator(1000)
        self._up, self._down = ratio.numerator, ratio.denominator
        self._at = 0
        self._ready = np.empty((0, len(channels)))

    def read(self, length: int) -> Floats:
        while len(self._ready) < length:
            self._ready = np.concatenate([self._ready, np.nan_to_num(self._next_piece())])
        out, self._ready = self._ready[:length], self._ready[length:]
        return out

    def _next_piece(self) -> Floats:
        up, down, total = self._up, self._down, self._recording.signal_length
        start = self._at
        stop = min(start + down * math.ceil(_PIECE_S * self._recording.rate_hz / down), total)
        self._at = stop % total
        if up == down:
            return self._recording.read(start, stop, self._columns)
        # With margins longer than the filter, the pieces join without a seam.
        margin = down * math.ceil(12 * max(up, down) / up / down)
        first = max(start - margin, 0)
        piece = self._recording.read(first, min(stop + margin, total), self._columns)
        # The filter's ripple would turn an offset of many millivolts into a tone.
        offset = piece.mean(axis=0)
        resampled = self._resample(piece - offset, up, down, window=("kaiser", 8.0), padtype="edge")
        skip, keep = (start - first) * up // down, math.ceil((stop - start) * up / down)
        return np.asarray(resampled[skip : skip + keep] + offset, np.float64)


class EmulatedElectrodes:
    """Adds each electrode's offset, unless the source has its own, and fills the board's inputs."""

    def __init__(self, source: EegSource, seed: int = 0, inputs: int = 8) -> None:
        self.stuck_uv: dict[int, float] = {}
        """Inputs that read one value only, as when they are flat or railed."""
        self._source = source
        self._offsets_uv = np.random.default_rng(seed).uniform(*_OFFSETS_UV, inputs)
        self.taken = 0

    def __call__(self, length: int) -> Floats:
        samples = self._source.read(length)
        if not self.taken and np.abs(samples[0]).max() > _HAS_OFFSET_UV:
            self._offsets_uv[: samples.shape[1]] = 0.0
        self.taken += length
        out = self._offsets_uv[None].repeat(length, axis=0)
        out[:, : samples.shape[1]] += samples
        for channel, value_uv in self.stuck_uv.items():
            out[:, channel] = value_uv
        return out


def to_counts(samples_uv: Floats) -> NDArray[np.int32]:
    """Digitise microvolts as a Cyton does."""
    return np.round(samples_uv * FULL_SCALE_COUNTS / FULL_SCALE_UV).astype(np.int32)


def write_simulated(
    path: Path, channels: Sequence[str], patient: SimulatedPatient, blocks: Sequence[Block]
) -> None:
    """The recording that a Cyton would make of the patient following these cues, at once."""
    electrodes = EmulatedElectrodes(patient, inputs=len(channels))
    writer = BdfWriter(path, channels, RATE_HZ, FULL_SCALE_UV)
    for start_s, end_s, name in blocks:
        patient.intends, patient.task = name != REST, name
        writer.note(start_s, notes.CUE + name, end_s - start_s)
        writer.append(to_counts(electrodes(round(end_s * RATE_HZ) - writer.length)))
    writer.close()
