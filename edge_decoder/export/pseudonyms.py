"""What stands in for a patient's name, and for their dates.

Both come from the random ID of the patient's folder, which backups carry from device to device and
no dataset holds. So they need no stored secret, and are the same in every export.
"""

import csv
import hashlib
import io
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from edge_decoder.errors import InputError
from edge_decoder.files.saving import as_cell
from edge_decoder.patients.store import Patients

# Changing any of these would change every label, or every shift.
_SALT = b"edge-decoder BIDS 1"
_ROUNDS = 10_000  # an ID has only 48 bits, so trying them all against a label must be slow
_LEAST_DAYS, _SPAN_DAYS = 40_200, 3_650  # 110 to 120 years: BIDS marks a shift by a year to 1925


class Pseudonym(NamedTuple):
    """Holds one patient's label, and how far back their dates are moved."""

    label: str
    shift_days: int

    @classmethod
    def of(cls, key: str, shift_dates: bool = True) -> "Pseudonym":
        digest = hashlib.pbkdf2_hmac("sha256", key.encode(), _SALT, _ROUNDS)
        days = _LEAST_DAYS + int.from_bytes(digest[16:]) % _SPAN_DAYS
        return cls(f"sub-{digest[:6].hex()}", days if shift_dates else 0)

    def day(self, true: date) -> str | None:
        try:
            return (true - timedelta(self.shift_days)).isoformat()
        except OverflowError:
            return None

    def time(self, true: datetime | None) -> str | None:
        """Give it in UTC, since a change of the local offset would give the season away."""
        if not true:
            return None
        try:
            shifted = true.astimezone(UTC) - timedelta(self.shift_days)
        except (OverflowError, ValueError):
            return None
        return f"{shifted.replace(tzinfo=None).isoformat(timespec='seconds')}Z"


def list_of_labels(patients: Patients) -> bytes:
    """Give the spreadsheet that links the labels to the names. It never goes into a dataset."""
    out = io.StringIO()
    table = csv.writer(out)
    table.writerow(("participant_id", "name", "shift_days"))
    for key in sorted(patients.ids()):
        try:
            name = patients.load(key).name
        except InputError:
            name = f"Damaged profile {key}"
        label, shift_days = Pseudonym.of(key)
        table.writerow((label, as_cell(name), shift_days))
    return out.getvalue().encode("utf-8-sig")
