"""Calibration and models, for users of the API."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from msgspec.structs import replace

from edge_decoder import model as stored
from edge_decoder.api.arguments import PathLike, configured, listed_names, one_of
from edge_decoder.api.recording import Recording
from edge_decoder.calibration import calibrate as calibration
from edge_decoder.calibration.classes import Classes, escaped, parse_classes, with_whole_codes
from edge_decoder.calibration.screening import screen
from edge_decoder.errors import InputError
from edge_decoder.files.saving import check_replaceable
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.signal_size import check_sizes

Recordings = Recording | Sequence[Recording]
Codes = str | int | Sequence[str | int]


class Model:
    """Holds a calibrated model, which never changes. Get one from `calibrate` or `load_model`."""

    def __init__(self, fitted: stored.StoredModel) -> None:
        self._fitted = fitted

    @property
    def method(self) -> str:
        """The method's own name, which is never "auto"."""
        return self._fitted.method

    @property
    def channels(self) -> tuple[str, ...]:
        """The electrodes that it needs."""
        return tuple(self._fitted.channels)

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of its classes. A negative score means the first, which is rest if any is."""
        return tuple(self._fitted.classes)

    @property
    def accuracy(self) -> float | None:
        """The balanced accuracy on blocks later than those trained on; None if too few were."""
        validation = self._fitted.validation
        return validation.accuracy if validation else None

    @property
    def contingency(self) -> float | None:
        """The validated contingency, from -1 to 1; None if there were no cues to rest."""
        validation = self._fitted.validation
        return validation.cues.contingency if validation and validation.cues else None

    @property
    def above_chance(self) -> bool:
        """Whether the contingency, or else the accuracy, was shown to be above chance.

        If not, `run` refuses the model.
        """
        validation = self._fitted.validation
        return validation is not None and validation.above_chance

    def save(self, path: PathLike) -> None:
        """Write the file that the commands take. It replaces an existing one, atomically."""
        check_replaceable(Path(path), [])
        stored.save_model(self._fitted, Path(path))

    def __repr__(self) -> str:
        return f"<Model {self.method}: {', '.join(self.classes)} from {', '.join(self.channels)}>"


def load_model(path: PathLike) -> Model:
    """Read a model's file, or raise InputError. It is plain data, and runs no code."""
    return Model(stored.load_model(Path(path)))


def calibrate(
    recordings: Recordings,
    classes: Mapping[str, Codes] | None = None,
    *,
    channels: Sequence[str] | None = None,
    method: str = "auto",
    interval_s: tuple[float, float] | None = None,
    idle: Recordings = (),
    prior: Recordings = (),
    donors: Recordings = (),
    config: PathLike | None = None,
) -> Model:
    """Fit and validate a model, exactly as `edge-decoder calibrate` does.

    `recordings` are in the order in which they were made. `classes` gives each class's event
    codes, as in {"rest": "T0", "move": ["T1", "T2"]}; edge-decoder's own recordings need none.
    The other arguments are the command's options.
    """
    if not (cued := _opened(recordings)):
        raise InputError("Calibration needs at least one recording.")
    if interval_s is not None and len(interval_s) != 2:
        raise InputError("interval_s must be a start and an end, in seconds after each event.")
    request = calibration.Request(
        cued,
        _classes(classes or {}, cued),
        None if channels is None else listed_names(channels, "channels"),
        method,
        interval_s=interval_s,
        idle=_opened(idle),
        config=configured(config),
        prior=_opened(prior),
        donors=_opened(donors),
    )
    everything = [*cued, *request.idle, *request.prior, *request.donors]
    check_sizes(everything, calibration.chosen_channels(request))
    request, hum_uv, remarks = screen(request)
    for remark in remarks:
        warnings.warn(f"{remark}.", stacklevel=2)
    return Model(replace(calibration.calibrate(request).model, hum_uv=hum_uv))


def _opened(given: Recordings) -> list[RecordingFile]:
    each = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    return [one_of(Recording, recording, "read_recording")._opened for recording in each]


def _classes(given: Mapping[str, Codes], recordings: Sequence[RecordingFile]) -> Classes:
    if not isinstance(given, Mapping):
        raise InputError('classes must map names to codes, as in {"rest": "T0", "move": "T1"}.')
    present = {event.code for recording in recordings for event in recording.events}
    options = []
    for name, codes in given.items():
        each = codes if isinstance(codes, Sequence) and not isinstance(codes, str) else [codes]
        spelled = [escaped(code) if code in present else code for code in map(str, each)]
        options.append(f"{name}={','.join(spelled)}")
    return parse_classes(with_whole_codes(options, recordings))
