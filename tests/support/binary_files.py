"""Writes binary recordings from their published layouts, with the traits that libraries refuse.

A format of several files is given as a dictionary by name, whose first is the one to open.
"""

import io
import struct

import numpy as np
from scipy.io import savemat

NAMES = ("C3", "Cz", "C4", "Fz", "FCz", "CP3", "CPz", "CP4")
GDF_TYPES = {"<i2": 3, "<u2": 4, "<i4": 5, "<f4": 16, "<f8": 17, "<i3": 279}


def written(folder, files):
    for name, data in files.items():
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / next(iter(files))


def _records(counts, kind, records):
    """Give a signal's bytes, with one row for each record."""
    counts = counts if kind[1] == "f" else np.round(counts)
    wide = np.ascontiguousarray(counts, kind.replace("3", "4")).view(np.uint8)
    return wide.reshape(len(counts), -1)[:, : int(kind[2])].reshape(records, -1)


def edf(signals, rate_hz=250, bdf=False, version=None, ranges=None, stated=None):
    """Every signal has the EEG's scaling, and holds counts, unless `ranges` gives it its own."""
    count, top = len(signals), 2**23 if bdf else 2**15
    records = len(next(iter(signals.values()))) // rate_hz
    usual = (-top // 32, top // 32 - 1, -top, top - 1)
    limits = [(ranges or {}).get(label, usual) for label in signals]

    def cells(width, values):
        return b"".join(str(value).encode().ljust(width) for value in values)

    header = (version or (b"\xffBIOSEMI" if bdf else b"0")).ljust(168) + b"01.01.2000.00.00"
    header += cells(8, [256 * (count + 1)]) + cells(44, ["24BIT" if bdf else ""])
    header += cells(8, [records if stated is None else stated, 1]) + cells(4, [count])
    header += cells(16, signals) + cells(80, [""] * count) + cells(8, ["uV"] * count)
    header += b"".join(cells(8, column) for column in zip(*limits, strict=True))
    header += cells(80, [""] * count) + cells(8, [rate_hz] * count) + cells(32, [""] * count)
    parts = [_records(values, "<i3" if bdf else "<i2", records) for values in signals.values()]
    return header + np.hstack(parts).tobytes()


def gdf(values, version=2.1, unit=b"uV", code=4275, events=(), mode=3, **more):
    """`events` are a row, a type and a length. Each channel spans twice its largest value."""
    rows, count = values.shape
    labels, rate_hz = more.get("labels", NAMES[:count]), more.get("rate_hz", 250)
    kinds, length, old = more.get("kinds", ["<i4"] * count), more.get("length", 10), version < 1.9
    tags = b""
    if version > 2.2 and more.get("names"):
        names = b"\0" + b"".join(name.encode() + b"\0" for name in more["names"]) + b"\0"
        tags = (b"\1" + len(names).to_bytes(3, "little") + names).ljust(256, b"\0")
    size = 256 * (count + 1) + len(tags)
    header = f"GDF {version:.2f}X X".encode().ljust(184, b"\0")
    header += struct.pack("<q", size if old else size // 256).ljust(52, b"\0")
    header += struct.pack("<q", rows // length)
    header += struct.pack(
        *(("<d", length / rate_hz) if version > 2.2 else ("<II", length, rate_hz))
    )
    header += struct.pack("<I", count)
    span = 2 * np.abs(values).max()
    least = np.array([0 if kind[1] == "u" else -30_000 for kind in kinds])
    most = np.array([30_000 if kind[2] == "2" else 8_000_000 for kind in kinds])
    header += b"".join(label.encode().ljust(16, b"\0") for label in labels) + bytes(80 * count)
    header += (unit.ljust(8) if old else unit.ljust(6, b"\0")) * count
    header += b"" if old else struct.pack("<H", code) * count
    header += np.repeat([-span, span], count).astype("<f8").tobytes()
    header += np.array([least, most], "<i8" if old else "<f8").tobytes() + bytes(80 * count)
    header += np.array([[length] * count, [GDF_TYPES[k] for k in kinds]], "<u4").tobytes()
    counts = (values + span) / (2 * span) * (most - least) + least
    parts = [_records(c, kind, rows // length) for c, kind in zip(counts.T, kinds, strict=True)]
    event_hz, (places, types, lengths) = (
        more.get("event_hz", rate_hz),
        np.reshape(events, (-1, 3)).T,
    )
    if version < 1.94:
        table = bytes([mode]) + event_hz.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        table = bytes([mode]) + len(events).to_bytes(3, "little") + struct.pack("<f", event_hz)
    table += (places + 1).astype("<u4").tobytes() + types.astype("<u2").tobytes()
    table += bytes(2 * len(events)) + lengths.astype("<u4").tobytes() if mode & 2 else b""
    table += bytes(8 * len(events)) if mode & 4 else b""
    return header + bytes(32 * count) + tags + np.hstack(parts).tobytes() + table


def bci2000(microvolts, states=None, version="1.1", kind="int16", gain="0.01", **more):
    """`states` gives each its bits and its values. They are packed with no regard for bytes."""
    rows, count = microvolts.shape
    offset, first_bit, bits, lines = more.get("offset", 7), 0, [], ["[ State Vector Definition ] "]
    for name, (width, values) in ({"Running": (1, [1] * rows)} | (states or {})).items():
        lines.append(f"{name} {width} 0 {first_bit // 8} {first_bit % 8}")
        bits.append(np.array(values, np.uint64)[:, None] >> np.arange(width, dtype=np.uint64) & 1)
        first_bit += width
    vectors = np.packbits(np.hstack(bits).astype(np.uint8), axis=1, bitorder="little")
    names = more.get("names", f"{count} {' '.join(NAMES[:count])}")
    lines += ["[ Parameter Definition ] ", f"Source list ChannelNames= {names} // the = names"]
    lines += [f"Source:Signal%20Properties int SamplingRate= {more.get('rate', 250)} 256Hz 1 %"]
    lines += [f"Filtering floatlist SourceChOffset= {count} {f'{offset} ' * count}0 % %"]
    lines += [f"Filtering floatlist SourceChGain= {count} {f'{gain} ' * count}1 % %"] * bool(gain)
    rest = "\r\n".join(["", *lines, "", ""])
    first = f"HeaderLen= ##### SourceCh= {count} StatevectorLen= {vectors.shape[1]}"
    first = f"BCI2000V= 1.1 {first} DataFormat= {kind}" if version == "1.1" else first
    header = first.replace("#####", f"{len(first + rest):5}") + rest
    counts = microvolts * 100 + offset
    counts = np.ascontiguousarray(counts if kind == "float32" else np.round(counts), kind)
    return header.encode() + np.hstack([counts.view(np.uint8), vectors]).tobytes()


def brainvision(stem, values, markers=(), kind="IEEE_FLOAT_32", unit="\u00b5V", **more):
    """`markers` are a type, a description, a row and a date. The resolution is 0.01."""
    vectorized, order = more.get("vectorized"), more.get("order", "<")
    lines = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]"]
    lines += [f"DataFile={stem}.eeg", f"MarkerFile={stem}.vmrk"]
    lines += [f"DataFormat={'ASCII' if kind == 'ASCII' else 'BINARY'}", "; DataPoints=1"]
    lines += [f"DataOrientation={'VECTORIZED' if vectorized else 'MULTIPLEXED'}"]
    lines += [f"NumberOfChannels={values.shape[1]}", "SamplingInterval=4000", "[Binary Infos]"]
    lines += [f"BinaryFormat={kind}", f"UseBigEndianOrder={'YES' if order == '>' else 'NO'}"]
    lines += ["[ASCII Infos]", "DecimalSymbol=,", "SkipLines=1", "[Channel Infos]"]
    lines += [f"Ch{n}={name},,0.01,{unit}" for n, name in enumerate(NAMES[: values.shape[1]], 1)]
    lines += ["[Coordinates]", "Ch1=0,0,0", "[Comment]", "SamplingInterval=1"]
    counts = 100 * (values.T if vectorized else values)
    if kind == "ASCII":
        rows = [" ".join(f"{count:.3f}" for count in row) for row in counts]
        data = "\n".join(["names", *rows, ""]).replace(".", ",").encode()
    else:
        code = {"INT_16": "i2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}[kind]
        data = (counts if code == "f4" else np.round(counts)).astype(order + code).tobytes()
    marks = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    marks += [
        f"Mk{n}={a},{b},{row + 1},1,0,{date}" for n, (a, b, row, date) in enumerate(markers, 1)
    ]
    header = "\r\n".join(lines).encode(more.get("encoding", "utf-8"))
    return {f"{stem}.vhdr": header, f"{stem}.eeg": data, f"{stem}.vmrk": "\n".join(marks).encode()}


def eeglab(stem, microvolts, events=(), beside=False, epochs=1, types=None, packed=False):
    """`events` are a type, a latency and a duration, as EEGLAB counts them."""
    rows, count = microvolts.shape
    data = microvolts.T.astype("<f4").reshape((count, -1, epochs), order="F").squeeze()
    places = list(zip(NAMES[:count], types or [""] * count, strict=True))
    fields = {"nbchan": count, "pnts": rows // epochs, "trials": epochs, "srate": 250.0}
    fields["data"] = f"{stem}.fdt" if beside else data
    fields["chanlocs"] = np.array(places, [("labels", object), ("type", object)])
    fields["event"] = np.array(list(events), [(n, object) for n in ("type", "latency", "duration")])
    savemat(file := io.BytesIO(), {"EEG": fields}, do_compression=packed)
    files = {f"{stem}.set": file.getvalue()}
    return files | {f"{stem}.fdt": data.tobytes(order="F")} if beside else files
