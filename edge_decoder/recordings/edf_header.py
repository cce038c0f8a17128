"""The header that EDF and BDF share: 256 bytes, and 256 more for each signal."""

import math
from dataclasses import dataclass
from datetime import date
from typing import BinaryIO

from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.records import INT24, StoredSignal

EDF_MARK, BDF_MARK = b"0       ", b"\xffBIOSEMI"
MOST_SIGNALS = limits.CHANNELS + 64  # with annotations and status
RECORD_COUNT_AT = 236

FILE_FIELDS = {"mark": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "header size": 8}
FILE_FIELDS |= {"variant": 44, "record count": 8, "record duration": 8, "signal count": 4}
SIGNAL_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "physical minimum": 8}
SIGNAL_FIELDS |= {"physical maximum": 8, "digital minimum": 8, "digital maximum": 8}
SIGNAL_FIELDS |= {"filters": 80, "samples per record": 8, "reserved": 32}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class SignalHeader:
    """Holds what an EDF or BDF header says of one signal."""

    label: str
    unit: str
    length: int
    """Samples per record."""
    start: int
    """Its first byte within a record."""
    fields: dict[str, str]

    @property
    def is_annotation(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")

    def scaling(self) -> tuple[float, float]:
        """Gain and offset from digital to physical values."""
        low, high, least, most = (
            _number(self.fields, f"{kind} {end}", f" of {self.label}")
            for kind in ("physical", "digital")
            for end in ("minimum", "maximum")
        )
        if least >= most or low == high or max(abs(low), abs(high)) > 1e12:
            raise ValueError(f"the range of {self.label} is impossible")
        return (high - low) / (most - least), (low * most - high * least) / (most - least)


@dataclass(frozen=True)
class EdfHeader:
    """Holds an EDF or BDF file's header, and gives the sizes that follow from it."""

    format: str
    sample_bytes: int
    recording: str
    records: int
    """-1 if the writer never said."""
    record_s: float
    signals: list[SignalHeader]

    @property
    def size(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return sum(signal.length for signal in self.signals) * self.sample_bytes

    def stored(self, signal: SignalHeader, gain: float = 1.0, offset: float = 0.0) -> StoredSignal:
        kind = "<i2" if self.sample_bytes == 2 else INT24
        return StoredSignal(signal.start, kind, signal.length, gain, offset)


def read_header(file: BinaryIO) -> EdfHeader:
    """Read the header, or raise ValueError with a clause that says what is wrong."""
    (fields,) = _read_fields(file, FILE_FIELDS, 1)
    # The version field can hold anything, so the variant has a say too.
    is_bdf = "BIOSEMI" in fields["mark"].upper() or fields["variant"].startswith(("24BIT", "BDF"))
    sample_bytes = 3 if is_bdf and fields["mark"] != "0" else 2
    count = int(_number(fields, "signal count"))
    if not 1 <= count <= MOST_SIGNALS:
        raise ValueError(f"it claims {count} signals, where 1 to {MOST_SIGNALS} can be read")
    signals, start = [], 0
    for signal in _read_fields(file, SIGNAL_FIELDS, count):
        length = int(_number(signal, "samples per record"))
        if length < 1:
            raise ValueError(f"{signal['label']} has no samples")
        signals.append(SignalHeader(signal["label"], signal["unit"], length, start, signal))
        start += length * sample_bytes
    record_s = _number(fields, "record duration")
    if not 1e-6 <= record_s <= 1e6:
        raise ValueError(f"its records last {record_s:g} s")
    plus = fields["variant"][:4] in ("EDF+", "BDF+")
    return EdfHeader(
        ("EDF" if sample_bytes == 2 else "BDF") + ("+" if plus else ""),
        sample_bytes,
        fields["recording"],
        int(_number(fields, "record count")),
        record_s,
        signals,
    )


def encode_header(file: dict[str, object], signals: list[dict[str, object]]) -> bytes:
    """Lay out a BDF header. A field that is not given is blank."""
    text = "".join(
        str(row.get(name, "")).ljust(width)[:width]
        for rows, widths in (([file], FILE_FIELDS), (signals, SIGNAL_FIELDS))
        for name, width in widths.items()
        for row in rows
    )
    return BDF_MARK + text.encode("ascii")[len(BDF_MARK) :]


def header_day(day: date) -> str:
    return f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year}"


def _read_fields(file: BinaryIO, widths: dict[str, int], count: int) -> list[dict[str, str]]:
    rows: list[dict[str, str]] = [{} for _ in range(count)]
    for name, width in widths.items():
        for row in rows:
            data = file.read(width)
            if len(data) < width:
                raise ValueError("it is cut short inside its header")
            try:
                text = data.decode()
            except UnicodeDecodeError:
                text = data.decode("latin-1")
            row[name] = "".join(c for c in text if c.isprintable()).strip()
    return rows


def _number(fields: dict[str, str], name: str, whose: str = "") -> float:
    try:
        value = float(fields[name].replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"the {name}{whose} is {fields[name]!r}, not a number")
    return value
