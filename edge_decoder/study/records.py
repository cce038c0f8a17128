"""The study's files in a patient's folder. Each is written once, and goes into backups."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from edge_decoder.study.definition import Label, StudyArm
from edge_decoder.study.sealing import derive, seal, unseal
from edge_decoder.study.study_file import StudyId

ENROLMENT, UNBLINDING, DEPARTURE = "enrolment.json", "unblinding.json", "departure.json"
SEALED_MODEL, WITHHELD_MODEL = "-sealed-model.json", "-withheld-model.json"

WhyLeft = Literal["completed", "withdrawn", "study-ended"]
WhyUnblinded = Literal["emergency", "study-ended"]
_ARM_BYTES = 256  # more than the longest name needs


class Enrolment(Struct, frozen=True, kw_only=True):
    """Records that a patient is in a study. Its sealed arm has the same length in every arm."""

    format: Literal["edge-decoder enrolment"] = "edge-decoder enrolment"
    version: Literal[1] = 1
    study_id: StudyId
    study: Label
    code: Annotated[str, Meta(pattern=r"\A\d\d-[A-Z]{4}-\d{3,}\Z")]
    """The site, the device's series and a running number, as in 02-KXMD-007."""
    site: int
    series: str
    """It names the sequences that one device draws from."""
    stratum: dict[str, Label]
    place: Annotated[int, Meta(ge=0)]
    """How many were enrolled before in this series and stratum."""
    enrolled: str
    sealed_arm: bytes = b""

    def key(self, study_key: bytes) -> bytes:
        """Gives the key that opens this participant's data, and nobody else's."""
        return derive(study_key, "participant", self._identity())

    def with_arm(self, arm: StudyArm, key: bytes) -> "Enrolment":
        sealed = seal(key, msgspec.json.encode(arm), _ARM_BYTES, self._identity())
        return msgspec.structs.replace(self, sealed_arm=sealed)

    def arm(self, key: bytes) -> StudyArm:
        return msgspec.json.decode(unseal(key, self.sealed_arm, self._identity()), type=StudyArm)

    def _identity(self) -> bytes:
        known = (self.study_id, self.code, self.series, self.stratum, self.place, self.enrolled)
        return msgspec.json.encode(known, order="sorted")


class Unblinding(Struct, frozen=True, kw_only=True):
    """Records that a patient was unblinded, with the key that opens their data anywhere."""

    format: Literal["edge-decoder unblinding"] = "edge-decoder unblinding"
    version: Literal[1] = 1
    time: str
    why: WhyUnblinded
    note: str = ""
    """Who asked, and for what reason, in their own words."""
    key: bytes


class Departure(Struct, frozen=True, kw_only=True):
    """Records that a patient's part in the study is over. That does not unblind them."""

    format: Literal["edge-decoder departure"] = "edge-decoder departure"
    version: Literal[1] = 1
    time: str
    why: WhyLeft
