"""The names under which reports are saved, which any system's files may have."""

import unicodedata
from datetime import date
from urllib.parse import quote

from edge_decoder.patients.profiles import Entry, Profile
from edge_decoder.reports.places import treatments_up_to


def download_name(patient: Profile, entry: Entry, suffix: str) -> str:
    """Give a name such as `P-07 treatment 4 2026-03-01.csv`. The suffix may lack its dot."""
    count = len(treatments_up_to(patient, entry))
    stem = f"{_code(patient)} treatment {count} {_safe(entry.began[:10])}"
    return f"{stem.rstrip()}.{suffix.removeprefix('.')}"


def course_name(patient: Profile, day: date, suffix: str) -> str:
    return f"{_code(patient)} course {day}.{suffix}"


def attachment(name: str) -> str:
    """Give the `Content-Disposition` header, which must be ASCII, for one of these names."""
    plain = "".join(c if c.isascii() else "_" for c in name)
    return f"attachment; filename=\"{plain}\"; filename*=utf-8''{quote(name)}"


def _code(patient: Profile) -> str:
    return _safe(patient.name) or "Patient"


def _safe(text: str) -> str:
    """Keep letters, digits and hyphens. Even a dot goes, since Windows refuses `CON.1 ...`."""
    kept = (c if unicodedata.category(c)[0] in "LMN" or c == "-" else " " for c in text)
    return " ".join("".join(kept).split()).lstrip("- ")
