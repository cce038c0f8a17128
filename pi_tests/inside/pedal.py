"""Holds every output on, through the shipped guard, until something stops it."""

import sys
from pathlib import Path

from edge_decoder.config.file import load_config
from edge_decoder.run.jog import Jog, for_jog, require_finish
from edge_decoder.run.run import carry_out
from edge_decoder.run.specification import RunControls
from edge_decoder.safety.lease import BOTH


def hold_everything(jog):
    yield from jog.hold(500, move=True, rpm=25.0, vibration=1.0, motors=BOTH)


specification = for_jog(load_config(Path(sys.argv[1])), Jog(hold_everything))
require_finish(carry_out(specification, RunControls()))
