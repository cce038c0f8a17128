"""Each case damages a healthy file by one seed, and reads it under a cap on memory and time."""

import contextlib
import random
import resource
import signal
import warnings
from functools import cache, partial

import numpy as np
import psutil

from edge_decoder.config.file import load_config
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.electrode_quality import judge_electrodes, sample_windows
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats.bids import read_events
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.survey import survey
from tests.support import binary_files
from tests.support import lab_files as lab

MOST_CPU_S, MOST_BYTES = 5.0, 300_000_000
WORDS = [b"\n", b"\r", b",", b";", b"\t", b" ", b'"', b"%", b"#", b"\0", b"\xff", b"\xff\xfe", b"-"]
WORDS += [b"nan", b"inf", b"1e308", b"1e-320", b"9" * 400, b"0", b".", b"\xc2\xb2", b"[", b"="]
WORDS += [b"%Sample Rate = 0\n", b"%Number of channels = 0\n", b"%Board\n", b"time,", b"marker,"]


@contextlib.contextmanager
def capped():
    """On processor time, so that a busy machine does not trip it."""

    def overrun(*_):
        raise TimeoutError

    limit = resource.getrlimit(resource.RLIMIT_AS)
    handler = signal.signal(signal.SIGVTALRM, overrun)
    resource.setrlimit(
        resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MOST_BYTES, limit[1])
    )
    signal.setitimer(signal.ITIMER_VIRTUAL, MOST_CPU_S)
    try:
        with warnings.catch_warnings(action="error"):
            yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
        resource.setrlimit(resource.RLIMIT_AS, limit)


BINARY = {
    "gdf": lambda eeg: [
        binary_files.gdf(eeg, version=version, events=EVENTS, mode=mode, names=["go"])
        for version, mode in ((1.25, 1), (2.1, 3), (2.51, 7))
    ],
    "bci2000": lambda eeg: [
        binary_files.bci2000(eeg, STATES, version=version, kind=kind)
        for version, kind in (("1.0", "int16"), ("1.1", "float32"))
    ],
    "edf": lambda eeg: [
        binary_files.edf({"C3": eeg[:, 0], "Status": STATES["StimulusCode"][1]}, 10, bdf=bdf)
        for bdf in (False, True)
    ],
}
EVENTS = [(3, 1, 2), (9, 0x7FFE, 0), (20, 0x8001, 0)]
STATES = {"StimulusCode": (5, np.arange(40) // 9), "SourceTime": (16, np.arange(40) // 4 * 16)}


@cache
def folder_of(kind):
    """Give the files of a recording that has several. The first is the one that is opened."""
    eeg = lab.noise(40) % 100
    markers = [("New Segment", "", 0, "20200101120000000000"), ("Stimulus", "S  1", 5, "")]
    markers += [("New Segment", "", 20, "20200101120100000000")]
    if kind == "brainvision":
        return [
            binary_files.brainvision("fuzzed", eeg[:, :2], markers, **how)
            for how in ({}, {"vectorized": True, "kind": "INT_16"}, {"kind": "ASCII"})
        ]
    if kind == "eeglab":
        events = [("go", 3, 0), ("boundary", 9.5, 20)]
        ways = ({}, {"beside": True}, {"packed": True})
        return [binary_files.eeglab("fuzzed", eeg[:, :2], events, **how) for how in ways]
    texts = {"fuzzed.easy": lab.easy(eeg, {3: 1}), "fuzzed.info": lab.easy_info(DEFAULT_MONTAGE)}
    if kind == "bids-channels":
        texts = {"fuzzed_eeg.csv": lab.table(eeg[:12])}
        texts["fuzzed_channels.tsv"] = "name\ttype\tunits\nC3\tEEG\tuV\nCz\tTRIG\tV\nC4\tEOG\tuV\n"
    return [{name: text.encode() for name, text in texts.items()}]


@cache
def healthy(kind):
    eeg, marks = lab.noise(12), {3: 1, 7: 2}
    bare = "\n".join(" ".join(map(str, row)) for row in eeg[:, :2])
    events = "onset\tduration\ttrial_type\tvalue\n" + "1.5\t4\trest\t1\n" * 4
    if kind == "xdf":
        stream = lab.eeg_stream(lab.noise(300, 2), np.arange(300) / 125)
        return [lab.xdf(stream, lab.Stream(["1.0", "go"], [0.5, 1.5]))]
    if kind in BINARY:
        return BINARY[kind](lab.noise(40, 2) % 100)
    names, joined = ["C3", "C4"], {3: [(769, 0.012, 0), (33282, 0.012, 1)]}
    texts = {
        "emotiv": [
            lab.emotiv_pro(eeg[:, :2], names, {3: (1, 2, 8), 7: (-1, 2, 8)}),
            lab.emotiv_testbench(eeg[:, :2], names, marks, places=range(120, 132)),
        ],
        "openvibe": [lab.openvibe(eeg[:, :2], names, joined)],
        "openbci": [lab.gui_v4(eeg), lab.gui_v4(eeg, 1, False, False), lab.gui_v5(eeg)],
        "brainflow": [lab.brainflow(eeg, markers=marks)],
        "sd-card": [lab.sd_card(eeg), lab.sd_card(lab.noise(12, 16))],
        "tables": [lab.table(eeg, markers=marks), lab.table(eeg).replace(",", ";"), bare],
        "events": [events, events.replace("\t", ";").replace(".", ",")],
        "configuration": ["[ergometer]\nspeed_rpm = 12.5 # slow\n[storage]\nfolder = '/data'\n"],
    }[kind]
    return [text.encode(encoding) for text in texts for encoding in ("utf-8",) * 4 + ("utf-16",)]


def spoiled(data, rng):
    keep_size = b"\0\0\0" in data and rng.random() < 0.7
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randint(0, rng.choice([len(data), min(len(data), 300)]))
        to = min(at + rng.choice([0, 1, 1, 8, 200, len(data)]), len(data))
        word = rng.choice([*WORDS, b"", data[at:to] * 3, rng.randbytes(to - at)])
        if keep_size:  # Most of a binary file would otherwise only be shifted out of place.
            at = rng.choice([at, rng.randrange(len(data)), rng.randrange(min(len(data), 800))])
            data = (data[:at] + word[:8] + data[at + len(word[:8]) :])[: len(data)]
        elif rng.random() < 0.1:
            data = data.replace(data[at : at + 1] or b"0", word[:8])[:100_000]
        else:
            times = min(rng.choice([1] * 8 + [30, 2000]), 300_000 // max(len(word), 1) + 1)
            data = data[:at] + (word * times)[:300_000] + data[to:]
    return data


def read_all(path, rng):
    recording = open_recording(path, None, rng.choice([None, None, 250]))
    columns = range(len(recording.channels))
    facts = survey(recording, lambda _: None)
    assert np.all(np.isfinite([*facts.std_uv, facts.duration_s]))
    windows = sample_windows(recording, columns)
    judge_electrodes(windows, recording.channels, recording, QualityConfig())
    samples = next(recording.stream(columns))
    assert samples.microvolts.shape == (len(samples.lost), len(columns))


def damaged_file(kind, seed, folder):
    rng, path = random.Random(seed), folder / "fuzzed"
    if kind in SEVERAL:
        files, folder = rng.choice(folder_of(kind)), folder / kind
        folder.mkdir(exist_ok=True)
        victim, path = rng.choice(list(files)), folder / next(iter(files))
        for name, data in files.items():
            (folder / name).write_bytes(spoiled(data, rng) if name == victim else data)
    else:
        path.write_bytes(spoiled(rng.choice(healthy(kind)), rng))
    read = {"events": partial(read_events, warnings=[]), "configuration": load_config}
    try:
        with capped():
            read.get(kind, partial(read_all, rng=rng))(path)
    except InputError as error:
        message = str(error)
    else:
        return "read"
    assert str(folder / "fuzzed") in message
    return "refused"


KINDS = ("openbci", "brainflow", "sd-card", "tables", "events", "configuration", "xdf")
SEVERAL = ("brainvision", "eeglab", "neuroelectrics", "bids-channels")
KINDS += ("emotiv", "openvibe", *BINARY, *SEVERAL)
FILE_CASES = {kind: partial(damaged_file, kind) for kind in KINDS}
