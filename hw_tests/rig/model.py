"""Forwards to `edge_decoder.rig.model`, for tests that import it from here."""

from edge_decoder.rig.model import *  # noqa: F403
