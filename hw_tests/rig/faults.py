"""Forwards to `edge_decoder.rig.faults`, for tests that import it from here."""

from edge_decoder.rig.faults import *  # noqa: F403
from edge_decoder.rig.injections import *  # noqa: F403
