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
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats.bids import read_events
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.survey import survey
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


@cache
def healthy(kind):
    eeg, marks = lab.noise(12), {3: 1, 7: 2}
    bare = "\n".join(" ".join(map(str, row)) for row in eeg[:, :2])
    events = "onset\tduration\ttrial_type\tvalue\n" + "1.5\t4\trest\t1\n" * 4
    if kind == "xdf":
        stream = lab.eeg_stream(lab.noise(300, 2), np.arange(300) / 125)
        return [lab.xdf(stream, lab.Stream(["1.0", "go"], [0.5, 1.5]))]
    texts = {
        "openbci": [lab.gui_v4(eeg), lab.gui_v4(eeg, 1, False, False), lab.gui_v5(eeg)],
        "brainflow": [lab.brainflow(eeg, markers=marks)],
        "sd-card": [lab.sd_card(eeg), lab.sd_card(lab.noise(12, 16))],
        "tables": [lab.table(eeg, markers=marks), lab.table(eeg).replace(",", ";"), bare],
        "events": [events, events.replace("\t", ";").replace(".", ",")],
        "configuration": ["[ergometer]\nspeed_rpm = 12.5 # slow\n[storage]\nfolder = '/data'\n"],
    }[kind]
    return [text.encode(encoding) for text in texts for encoding in ("utf-8",) * 4 + ("utf-16",)]


def spoiled(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randint(0, rng.choice([len(data), min(len(data), 300)]))
        to = min(at + rng.choice([0, 1, 1, 8, 200, len(data)]), len(data))
        word = rng.choice([*WORDS, b"", data[at:to] * 3, rng.randbytes(to - at)])
        if rng.random() < 0.1:
            data = data.replace(data[at : at + 1] or b"0", word[:8])[:100_000]
        else:
            data = data[:at] + (word * rng.choice([1] * 8 + [30, 2000]))[:300_000] + data[to:]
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
    path.write_bytes(spoiled(rng.choice(healthy(kind)), rng))
    read = {"events": partial(read_events, warnings=[]), "configuration": load_config}
    try:
        with capped():
            read.get(kind, partial(read_all, rng=rng))(path)
    except InputError as error:
        message = str(error)
    else:
        return "read"
    assert str(path) in message
    return "refused"


KINDS = ("openbci", "brainflow", "sd-card", "tables", "events", "configuration", "xdf")
FILE_CASES = {kind: partial(damaged_file, kind) for kind in KINDS}
