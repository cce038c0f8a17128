"""Forwards to `edge_decoder.rig.opening_faults`, for tests that import it from here."""

from edge_decoder.rig.opening_faults import *  # noqa: F403
