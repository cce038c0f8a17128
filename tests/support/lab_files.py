"""Writes recordings as other programs do, from their published layouts."""

import struct
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from edge_decoder.electrodes import DEFAULT_MONTAGE

UNIX_S = 1_700_000_000.0
COUNT_UV = 187_500 / (2**23 - 1)
_KINDS = {"float32": "<f4", "double64": "<f8", "int16": "<i2", "int32": "<i4"}


def noise(rows, channels=8, seed=0):
    """In hundredths of a microvolt, which every text format holds exactly."""
    rng = np.random.default_rng(seed)
    return np.round(rng.normal(0, 20, (rows, channels)) + rng.uniform(-5e4, 5e4, channels), 2)


def everything(recording):
    return recording.read(0, recording.length, range(len(recording.channels)))


def stored(recording):
    return np.concatenate(list(recording.stream_stored(range(len(recording.channels)))))


def _timing(samples, places, stamps_s):
    places = np.arange(len(samples)) if places is None else np.asarray(places)
    stride = samples.shape[1] // 8 or 1
    stamps_s = places * stride / 250 if stamps_s is None else stamps_s
    return (places * stride % 256).tolist(), (UNIX_S + stamps_s).tolist()


def _clock(stamp_s, format="%H:%M:%S.%f"):
    return datetime.fromtimestamp(stamp_s, UTC).strftime(format)[:-3]


def gui_v4(samples, aux=3, unix=True, counted=True, places=None, stamps_s=None, markers=None):
    channels = samples.shape[1]
    lines = ["%OpenBCI Raw EEG Data", f"%Number of channels = {channels}" if counted else "%"]
    lines += [f"%Sample Rate = {2000 / channels} Hz", "%First Column = SampleIndex"]
    lines += ["%Last Column = Timestamp ", "%Other Columns = EEG data in microvolts, then more"]
    for n, (count, stamp_s) in enumerate(zip(*_timing(samples, places, stamps_s), strict=True)):
        cells = [str(count), *(f"{uv:.2f}" for uv in samples[n])]
        cells += [f"{(markers or {}).get(n, 0):.3f}"] * aux + [_clock(stamp_s)]
        lines.append(", ".join(cells + [f"{1000 * stamp_s:.0f}"] * unix))
    return "\n".join(lines) + "\n"


def brainflow_table(samples, places=None, stamps_s=None, markers=None):
    counts, stamps_s = _timing(samples, places, stamps_s)
    extras = np.zeros((len(samples), 13))
    extras[:, 3] = 192
    marks = [(markers or {}).get(n, 0) for n in range(len(samples))]
    return np.column_stack([counts, samples, extras, stamps_s, marks])


def brainflow(samples, **how):
    table = brainflow_table(samples, **how).tolist()
    return "".join("\t".join(f"{value:.6f}" for value in row) + "\n" for row in table)


def gui_v5(samples, marked=True, version=6, **how):
    channels = samples.shape[1]
    other = "Other" if version == 5 else "Not Used"
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(channels))]
    names += [f"Accel Channel {n}" for n in range(3)] + [other] * 7
    names += [*(f"Analog Channel {n}" for n in range(3)), "Timestamp"]
    names += ["Other" if version == 5 else "Marker Channel"] * marked + ["Timestamp (Formatted)"]
    lines = [f"%OpenBCI Raw {'EEG' if version == 5 else 'EXG'} Data"]
    lines += [f"%Number of channels = {channels}", f"%Sample Rate = {2000 // channels} Hz"]
    lines += ["%Board = OpenBCI_GUI$BoardCytonSerial", ", ".join(names)]
    for *row, stamp_s, marker in brainflow_table(samples, **how).tolist():
        cells = [*map(repr, row), f"{stamp_s / 1e9:.15f}E9", *[repr(marker)] * marked]
        lines.append(", ".join([*cells, _clock(stamp_s, "%Y-%m-%d %H:%M:%S.%f")]))
    return "\r\n".join(lines) + "\r\n"


def sd_card(samples, places=None, footer=True):
    lines = ["%STOP AT", "00010C2B"]
    places = range(len(samples)) if places is None else places
    for place, row in zip(places, np.round(samples / COUNT_UV).astype(int).tolist(), strict=True):
        cells = [f"{place % 256:02X}", *(f"{count & 0xFFFFFF:06X}" for count in row)]
        lines.append(",".join(cells + ["FFB0", "0E60", "03B0"] * int(place % 10 == 0)))
    lines += ["%Total time mS:", "0000EA60", "%block, uS", "00000012,00000F00"] * footer
    return "\n".join(lines) + "\n"


def table(samples, names=DEFAULT_MONTAGE, markers=None, places=None, rate_hz=250):
    """Comma-separated, with a column of times and one of markers."""
    places = range(len(samples)) if places is None else places
    lines = [",".join(["time", *names, "marker"])]
    for n, (place, row) in enumerate(zip(places, samples.tolist(), strict=True)):
        cells = [f"{place / rate_hz:.4f}", *(f"{uv:.2f}" for uv in row)]
        lines.append(",".join([*cells, str((markers or {}).get(n, 0))]))
    return "\n".join(lines) + "\n"


def _lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def emotiv_pro(samples, names, markers=None, rate_hz=250):
    """`markers` gives a row its index, its type and its value. Band powers come on some rows."""
    title = ["title:run", " start timestamp:1.7e9", f" sampling rate:eeg_{rate_hz};mot_64"]
    header = ["Timestamp", "OriginalTimestamp", "EEG.Counter", "EEG.Interpolated"]
    header += [*(f"EEG.{name}" for name in names), "EEG.RawCq", "EEG.Battery", "EEG.FwBufferSize"]
    header += ["MarkerIndex", "MarkerType", "MarkerValueInt", "EEG.MarkerHardware"]
    header += [f"CQ.{names[0]}", "EQ.OVERALL", "MOT.Q0", f"POW.{names[0]}.Theta", "PM.Focus.Raw"]
    rows = [
        [
            *[f"{UNIX_S + n / rate_hz:.6f}"] * 2,
            *(n % rate_hz, 0, *row, 500 + n % 7, 4, n % 3),
            *(markers or {}).get(n, ("", "", "")),
            *(0, 4, *([n % 100, 0.5, 1.25, 0.1] if n % 2 else [""] * 4)),
        ]
        for n, row in enumerate(samples.tolist())
    ]
    return _lines(title, header, *rows)


def emotiv_testbench(samples, names, markers=None, rate_hz=250, places=None):
    labels = f"COUNTER INTERPOLATED {' '.join(names)} RAW_CQ GYROX MARKER SYNC TIME_STAMP_s "
    labels += f"TIME_STAMP_ms CQ_{names[0]}"
    title = [
        "title:run",
        f" sampling:{rate_hz}",
        " subject:x",
        f" labels:{labels}",
        " units:emotiv",
    ]
    places = range(len(samples)) if places is None else places
    rows = [
        [at % 129, 0, *row, 500, 8190, (markers or {}).get(n, 0), 0, *divmod(at * 4, 1000), 4]
        for n, (at, row) in enumerate(zip(places, samples.tolist(), strict=True))
    ]
    return _lines(title, *rows)


def easy(samples, markers=None, sensors=3, step_ms=4, places=None):
    """Neuroelectrics' rows: nanovolts, other sensors, a marker and the time."""
    places = range(len(samples)) if places is None else places
    counts = np.round(1000 * samples).astype(int).tolist()
    rows = [
        [*row, *[9800 + n % 9] * sensors, (markers or {}).get(n, 0), 10**12 + step_ms * at]
        for n, (at, row) in enumerate(zip(places, counts, strict=True))
    ]
    return _lines(*rows).replace(",", "\t")


def easy_info(names, rate_hz=250):
    lines = ["Step Details", "Additional channel: NONE", f"Total number of channels: {len(names)}"]
    lines += [f"EEG sampling rate: {rate_hz} Samples/second", "EEG units: nV", "EEG montage: "]
    lines += [f"\tChannel {n}: {name}" for n, name in enumerate(names, 1)]
    return "\n".join([*lines, "Accelerometer sampling rate: 100 Samples/second", ""])


def openvibe(samples, names, events=None, rate_hz=250, first_s=0.0):
    """`events` gives a row its events, each as a code, a date and a duration."""
    header = [f"Time:{rate_hz}Hz", "Epoch", *names, "Event Id", "Event Date", "Event Duration"]
    rows = []
    for n, row in enumerate(samples.tolist()):
        own = (events or {}).get(n, [])
        cells = [":".join(str(event[part]) for event in own) for part in range(3)]
        rows.append([f"{first_s + n / rate_hz:.7f}", n // 32, *row, *cells])
    return _lines(header, *rows)


class Stream(NamedTuple):
    values: object
    """An array of shape (samples, channels), or a list of strings."""
    stamps_s: object
    rate_hz: float = 0
    type: str = "Markers"
    name: str = "stream"
    format: str = "string"
    channels: tuple = ()
    """A dictionary for each, if they are described."""
    offset_s: float = 0.0
    """What must be added to its stamps to give the recorder's time."""


def eeg_stream(values, stamps_s, rate_hz=125, **more):
    return Stream(values, stamps_s, rate_hz, "EEG", "obci_eeg1", "float32")._replace(**more)


def _chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def _samples(stream, part):
    stamps_s = np.asarray(stream.stamps_s, float)[part] - stream.offset_s
    if stream.format == "string":
        texts = [text.encode() for text in stream.values[part]]
        pairs = zip(stamps_s, texts, strict=True)
        data = b"".join(struct.pack("<BdBI", 8, s, 4, len(text)) + text for s, text in pairs)
    else:
        layout = [("", "u1"), ("", "<f8"), ("", _KINDS[stream.format], stream.values.shape[1:])]
        rows = np.zeros(len(stamps_s), layout)
        rows["f0"], rows["f1"], rows["f2"] = 8, stamps_s, stream.values[part]
        data = rows.tobytes()
    return struct.pack("<BI", 4, len(stamps_s)) + data


def xdf(*streams):
    chunks = [b"XDF:", _chunk(1, b"<?xml version='1.0'?><info><version>1.0</version></info>")]
    for number, stream in enumerate(streams, 1):
        count = 1 if stream.format == "string" else stream.values.shape[1]
        described = "".join(
            "<channel>" + "".join(f"<{k}>{v}</{k}>" for k, v in facts.items()) + "</channel>"
            for facts in stream.channels
        )
        header = (
            f"<info><name>{stream.name}</name><type>{stream.type}</type>"
            f"<channel_count>{count}</channel_count><nominal_srate>{stream.rate_hz}</nominal_srate>"
            f"<channel_format>{stream.format}</channel_format>"
            f"<desc>{described and f'<channels>{described}</channels>'}</desc></info>"
        )
        chunks.append(_chunk(2, struct.pack("<I", number) + header.encode()))
        chunks.append(_chunk(4, struct.pack("<Idd", number, 0.0, stream.offset_s)))
    for start in range(0, max(len(stream.stamps_s) for stream in streams), 250):
        for number, stream in enumerate(streams, 1):
            if start < len(stream.stamps_s):
                content = _samples(stream, slice(start, start + 250))
                chunks.append(_chunk(3, struct.pack("<I", number) + content))
    return b"".join(chunks)


def arrivals_s(times_s, how, rng):
    """The stamps that samples taken at `times_s` get on their way to a recorder."""
    if how == "exact":
        return times_s
    if how == "jittered":
        return times_s + rng.normal(0, 0.002, len(times_s))
    bunch_s = 0.48 if how == "bunched" else 0.1
    bunches = np.ceil(times_s / bunch_s + 1e-9).astype(int)
    came_s = bunches * bunch_s + rng.exponential(0.004, bunches.max() + 1)[bunches]
    if how == "bunched":  # a serial port that holds its bytes back
        return came_s
    # "chunked": the last sample of each chunk is stamped, and the others are dated back from it.
    later = np.searchsorted(bunches, bunches, side="right") - 1 - np.arange(len(bunches))
    return came_s - later * np.median(np.diff(times_s))
