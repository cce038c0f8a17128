"""EEG in, a decision to move out.

The names in `__all__` are public, and docs/python.md describes them. Every module is private.
Each name is loaded on first use, so that the guard and `safe-off` load no numpy.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from edge_decoder.api.classifier import Classifier
    from edge_decoder.api.decoder import Decoder
    from edge_decoder.api.model import Model, calibrate, load_model
    from edge_decoder.api.recording import Recording, read_recording
    from edge_decoder.decision import Decision
    from edge_decoder.errors import InputError
    from edge_decoder.plugins.interfaces import Actuator, Amplifier
    from firmware_bridge.errors import DeviceError

__all__ = [
    "Actuator",
    "Amplifier",
    "Classifier",
    "Decision",
    "Decoder",
    "DeviceError",
    "InputError",
    "Model",
    "Recording",
    "calibrate",
    "load_model",
    "read_recording",
]

_HOMES = {
    "Actuator": "edge_decoder.plugins.interfaces",
    "Amplifier": "edge_decoder.plugins.interfaces",
    "Classifier": "edge_decoder.api.classifier",
    "Decision": "edge_decoder.decision",
    "Decoder": "edge_decoder.api.decoder",
    "DeviceError": "firmware_bridge.errors",
    "InputError": "edge_decoder.errors",
    "Model": "edge_decoder.api.model",
    "Recording": "edge_decoder.api.recording",
    "calibrate": "edge_decoder.api.model",
    "load_model": "edge_decoder.api.model",
    "read_recording": "edge_decoder.api.recording",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
