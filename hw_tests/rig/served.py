"""Forwards to `edge_decoder.rig.served`, for tests that import it from here."""

from edge_decoder.rig.served import *  # noqa: F403
