"""Keeps a participant's models sealed, under names at which release 0.1.0 does not look.

That release knows no sham arm, so with a model it would give everyone real treatment. Each `path`
here is the model's ordinary one, as `Patients.files` gives it.
"""

import contextlib
import os
import re
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from edge_decoder.errors import InputError
from edge_decoder.files.saving import read_bytes, sync_folder
from edge_decoder.model import StoredModel, decode_model, load_model, save_model
from edge_decoder.study.checked_files import load_checked, save_checked
from edge_decoder.study.participants import (
    Blind,
    blind_for_device,
    blind_if_lifted,
    takes_part,
)
from edge_decoder.study.records import SEALED_MODEL, WITHHELD_MODEL

_UNSEALED = re.compile(r"(\d{4,9})-(?:withheld-)?model\.json(\.kept-\w+)?")
_PADDED_BYTES, _MOST_BYTES = 16_384, 8_000_000


class _SealedModel(Struct, frozen=True, kw_only=True):
    format: Literal["edge-decoder sealed model"] = "edge-decoder sealed model"
    version: Literal[1] = 1
    sealed: bytes


def sealed_path(path: Path) -> Path:
    return path.with_name(path.name.replace("-model.json", SEALED_MODEL))


def load_patient_model(path: Path) -> StoredModel:
    """Load any patient's model, whether or not they are in a study."""
    sealed = sealed_path(path)
    if os.path.lexists(path) or not os.path.lexists(sealed):
        return load_model(path)
    blind = blind_if_lifted(path.parent) or blind_for_device(path.parent)
    return _opened(sealed, blind)


def load_unblinded_model(path: Path) -> StoredModel:
    """Load a model for a person, who may see a sealed one only after unblinding."""
    if not path.name.endswith(SEALED_MODEL):
        return load_model(path)
    if not (blind := blind_if_lifted(path.parent)):
        raise InputError(
            f"{path} is sealed for a study. It opens in its patient's folder, after unblinding."
        )
    return _opened(path, blind)


def save_patient_model(model: StoredModel, path: Path) -> None:
    if takes_part(path.parent):
        data = msgspec.json.format(msgspec.json.encode(model)) + b"\n"
        _save_sealed(data, sealed_path(path), blind_for_device(path.parent))
    else:
        save_model(model, path)


def seal_models(folder: Path) -> None:
    """Seal a participant's plain models: from before enrolment, a backup or an earlier release.

    On a device that lacks the key, they are only put out of that release's sight until it comes.
    """
    found = [match for name in sorted(os.listdir(folder)) if (match := _UNSEALED.fullmatch(name))]
    if not (found and takes_part(folder)):
        return
    blind = None
    with contextlib.suppress(InputError):
        blind = blind_for_device(folder)
    for match in found:
        source, number, kept = folder / match[0], match[1], match[2] or ""
        try:
            if blind:
                _seal_file(source, folder / f"{number}{SEALED_MODEL}{kept}", blind)
        except InputError:
            pass  # as on a full card, where it can still be renamed
        if os.path.lexists(source):
            source.replace(folder / f"{number}{WITHHELD_MODEL}{kept}")
    sync_folder(folder)


def _seal_file(source: Path, target: Path, blind: Blind) -> None:
    """A sound sealed model stays, and a different one of its number is kept beside it."""
    data = read_bytes(source, "model", _MOST_BYTES)
    with contextlib.suppress(InputError):
        if _unsealed(target, blind) != data:
            target = target.with_name(f"{target.name}.kept-{blind.seal(data)[:4].hex()}")
    _save_sealed(data, target, blind)
    source.unlink()


def _save_sealed(data: bytes, path: Path, blind: Blind) -> None:
    save_checked(_SealedModel(sealed=blind.seal(data, _PADDED_BYTES)), path)


def _unsealed(path: Path, blind: Blind) -> bytes:
    return blind.unseal(load_checked(path, _SealedModel, "sealed model").sealed)


def _opened(path: Path, blind: Blind) -> StoredModel:
    return decode_model(_unsealed(path, blind).decode("utf-8-sig", "replace"), path)
