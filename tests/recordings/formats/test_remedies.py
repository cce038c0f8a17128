"""Each case provokes a reader's advice, follows it, and must then get the right signal.

The remedies that need more than other files or options are followed in the tests of their formats.
"""

import gzip

import numpy as np
import pytest

from edge_decoder.errors import InputError
from tests.support import lab_files as lab
from tests.support.binary_files import NAMES, bci2000, brainvision, edf, eeglab, gdf
from tests.support.lab_files import everything

EEG = np.round(np.random.default_rng(0).normal(0, 15, (250, 8)), 2)
TABLE = lab.table(EEG, [f"{name} (uV)" for name in NAMES])
BARE = "".join(",".join(map(str, row)) + "\n" for row in EEG.tolist())
EDF = edf({name: 32 * column + 15.5 for name, column in zip(NAMES, EEG.T, strict=True)})
VISION, SET = brainvision("a", EEG), eeglab("a", EEG)
STREAM = lab.eeg_stream(EEG, np.arange(250) / 250, 250)
VOLTS = lab.table(EEG).splitlines()[0] + "\n"
VOLTS += "".join(f"{n / 250},{','.join(map(str, row))},0\n" for n, row in enumerate(EEG / 1e6))


def channels_file(text):
    return {"a_eeg.csv": TABLE, "a_channels.tsv": text}


def header_with(old, new):
    return VISION | {"a.vhdr": VISION["a.vhdr"].replace(old, new)}


# The advice; the files and options that provoke it; and those that follow it.
REMEDIES = {
    "Give it with --rate": (BARE, {}, BARE, {"rate_hz": 250}),
    "Leave out --rate": (gdf(EEG), {"rate_hz": 500}, gdf(EEG), {}),
    "Give --unit V": (VOLTS, {}, VOLTS, {"unit": "V"}),
    "Name only those": (TABLE, {"names": [*NAMES, "Oz"]}, TABLE, {"names": NAMES}),
    "Name every column": (TABLE.replace(",marker", ""), {}, TABLE, {}),
    "Correct that line": (TABLE.replace("0.4000", "soon"), {}, TABLE, {}),
    "Correct one": ("Sampling rate: 500\n" + TABLE, {}, "Sampling rate: 250\n" + TABLE, {}),
    "Unpack it first": (gzip.compress(EDF), {}, EDF, {}),
    r"Export it as EDF\+": (EEG.tobytes(), {}, EDF, {}),
    r"MATLAB file .* Copy it again": (SET["a.set"][:999], {}, SET, {}),
    "Copy or export it again": (gdf(EEG)[:999], {}, gdf(EEG), {}),
    "or correct its header": (bci2000(EEG, rate="2x0"), {}, bci2000(EEG), {}),
    r"Give .*a\.vhdr instead": ({"a.eeg": VISION["a.eeg"], **VISION}, {}, VISION, {}),
    r"Give the \.vhdr beside it": ({"a.vmrk": VISION["a.vmrk"], **VISION}, {}, VISION, {}),
    "no line for Ch8. Correct it": (header_with(b"Ch8", b"; Ch8"), {}, VISION, {}),
    "or as multiplexed text": (
        brainvision("a", EEG, kind="ASCII", vectorized=True),
        {},
        brainvision("a", EEG, kind="ASCII"),
        {},
    ),
    "Correct its column `type`": (
        channels_file("name\ttype\n" + "".join(f"{name}\tEMG\n" for name in NAMES)),
        {},
        channels_file("name\ttype\n" + "".join(f"{name}\tEEG\n" for name in NAMES)),
        {},
    ),
    "a header with name and type": (
        channels_file("C3\tEEG\n"),
        {},
        channels_file("name\ttype\nC3\tEEG\n"),
        {},
    ),
    "choose it with --stream": (
        lab.xdf(STREAM._replace(type="Misc")),
        {},
        lab.xdf(STREAM._replace(type="Misc")),
        {"stream": "1"},
    ),
}


@pytest.mark.parametrize("advice", REMEDIES)
def test_following_the_advice_gives_the_right_signal(opened, advice):
    files, options, mended, other_options = REMEDIES[advice]
    with pytest.raises(InputError, match=advice):
        opened(files, **options)
    recording = opened(mended, **other_options)
    assert recording.rate_hz == 250
    np.testing.assert_allclose(everything(recording), EEG, atol=0.05)
