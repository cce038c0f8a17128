"""Once a decoder is warm, nothing compiles or loads. A fresh process shows that."""

import subprocess
import sys

import numpy as np

from edge_decoder.methods.catalogue import METHODS
from edge_decoder.model import save_model
from tests.support.helpers import eeg, fitted, simulated

TREATMENT = """
import sys
from pathlib import Path
import numba, numpy as np
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.model import load_model
from edge_decoder.therapy.protocol import alternating

def compiled():
    modules = [m for name, m in sys.modules.items() if name.startswith("edge_decoder.kernels.")]
    kernels = [k for m in modules for k in vars(m).values() if numba.extending.is_jitted(k)]
    return sum(len(kernel.signatures) for kernel in kernels), len(sys.modules)

signal = np.load(sys.argv[1])
frozen = signal.copy()
frozen.flags.writeable = False
for path in sys.argv[2:]:
    model = load_model(Path(path))
    decoder = StreamDecoder(model, 250.0, QualityConfig(), cues=alternating(4, 4, 999))
    decoder.warm_up()
    before = compiled()
    for samples in (np.asfortranarray(signal), signal.astype("f4"), frozen, signal * np.nan):
        decoder.push(samples, np.arange(len(samples)) % 999 == 5)
    print(Path(path).name, compiled() == before)
"""


def test_after_warm_up_no_input_and_no_learning_compiles_or_imports_anything(tmp_path):
    cued = simulated(tmp_path / "cued.bdf", 4, 48, strength=0.9)
    for name in METHODS:
        save_model(fitted(cued, method=name), tmp_path / name)
    np.save(tmp_path / "signal.npy", eeg(*[4] * 8))
    command = [sys.executable, "-c", TREATMENT, *(tmp_path / n for n in ("signal.npy", *METHODS))]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.splitlines() == [f"{name} True" for name in METHODS], done.stderr
