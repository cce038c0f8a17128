"""Forwards to `edge_decoder.rig.service`, for tests that import it from here."""

from edge_decoder.rig.service import *  # noqa: F403
