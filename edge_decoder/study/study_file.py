"""The one file that a study's owner hands to every site. Only its name is in the clear."""

import secrets
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from edge_decoder.backups.sealing import LONGEST_PASSPHRASE, PassphraseError, key_from
from edge_decoder.errors import InputError
from edge_decoder.study.checked_files import load_checked
from edge_decoder.study.definition import Definition, Label
from edge_decoder.study.sealing import seal, unseal

SHORTEST_PASSPHRASE = 12
StudyId = Annotated[str, Meta(pattern=r"\A[0-9a-f]{12}\Z")]
_PADDED_BYTES = 4096


class StudyFile(Struct, frozen=True, kw_only=True):
    """Holds a study's definition and its secret, both sealed under the passphrase."""

    format: Literal["edge-decoder study"] = "edge-decoder study"
    version: Literal[1] = 1
    id: StudyId
    name: Label
    salt: Annotated[bytes, Meta(min_length=16, max_length=16)]
    sealed: bytes


class OpenedStudy(Struct, frozen=True):
    """Holds what the passphrase opens. Every key of the study is derived from `secret`."""

    definition: Definition
    secret: bytes


def create_study(definition: Definition, passphrase: str) -> StudyFile:
    if not SHORTEST_PASSPHRASE <= len(passphrase) <= LONGEST_PASSPHRASE:
        raise PassphraseError(
            f"A study's passphrase needs {SHORTEST_PASSPHRASE} to {LONGEST_PASSPHRASE} characters. "
            "Choose four or more words."
        )
    study_id, salt = secrets.token_hex(6), secrets.token_bytes(16)
    content = msgspec.json.encode(OpenedStudy(definition, secrets.token_bytes(32)))
    sealed = seal(key_from(passphrase, salt), content, _PADDED_BYTES, study_id.encode())
    return StudyFile(id=study_id, name=definition.name, salt=salt, sealed=sealed)


def load_study(path: Path) -> StudyFile:
    return load_checked(path, StudyFile, "study file")


def open_study(study: StudyFile, passphrase: str) -> OpenedStudy:
    """This takes seconds on a Pi, so that guessing is slow."""
    try:
        content = unseal(key_from(passphrase, study.salt), study.sealed, study.id.encode())
    except InputError as error:
        raise PassphraseError(f"That is not the passphrase of {study.name}.") from error
    try:
        return msgspec.json.decode(content, type=OpenedStudy)
    except msgspec.DecodeError as error:
        raise InputError(
            f"The study {study.name} needs a newer release: {error}. Upgrade edge-decoder."
        ) from error
