"""Loads pylsl, which is an extra, and finds liblsl where pylsl's wheel has none."""

import contextlib
import functools
import importlib
import importlib.util
import os
from pathlib import Path
from typing import Any

from firmware_bridge.errors import DeviceError

_INSTALL = "Install it with `pip install 'edge-decoder[lsl]'`."
_SETTINGS_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_QUIET = "[log]\nlevel = -3\n"


@functools.cache
def load() -> Any:
    """Import pylsl and return it, or raise a DeviceError that says how to install it."""
    try:
        try:
            pylsl = importlib.import_module("pylsl")
        except RuntimeError:
            if not (lent := _from_mne_lsl()):
                raise
            os.environ["PYLSL_LIB"] = str(lent)
            pylsl = importlib.import_module("pylsl")
    except ImportError as error:
        raise DeviceError(f"Lab Streaming Layer needs the lsl extra. {_INSTALL}") from error
    except RuntimeError as error:
        raise DeviceError(
            "pylsl cannot load liblsl. `pip install mne-lsl` brings one, also for 64-bit ARM; or "
            "set PYLSL_LIB to your own."
        ) from error
    # liblsl would write its log over the status line. These settings would replace a lab's own.
    if not _has_settings():
        with contextlib.suppress(NotImplementedError):  # before liblsl 1.17.7
            pylsl.set_config_content(_QUIET)
    return pylsl


def _from_mne_lsl() -> Path | None:
    """Find mne-lsl's copy of liblsl without importing it, which would load all of MNE."""
    spec = importlib.util.find_spec("mne_lsl")
    folders = spec.submodule_search_locations or [] if spec else []
    return next((path for each in folders for path in Path(each).glob("lsl/lib/liblsl*")), None)


def _has_settings() -> bool:
    found = (os.path.exists(os.path.expanduser(name)) for name in _SETTINGS_FILES)
    return "LSLAPICFG" in os.environ or any(found)
