"""Holds every output on, through the shipped guard, until something stops it."""

import sys
import threading
from pathlib import Path

from edge_decoder.config.file import load_config
from edge_decoder.run.jog import Manual
from edge_decoder.safety.lease import BOTH

with Manual(load_config(Path(sys.argv[1])), threading.Event()) as manual:
    manual.hold(500, move=True, rpm=25.0, vibration=1.0, motors=BOTH)
