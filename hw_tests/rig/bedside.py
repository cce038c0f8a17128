"""Forwards to `edge_decoder.rig.bedside`, for tests that import it from here."""

from edge_decoder.config.file import parse_config as parse_config
from edge_decoder.rig.bedside import *  # noqa: F403
from edge_decoder.rig.jumpers import *  # noqa: F403
from edge_decoder.rig.processes import *  # noqa: F403
from edge_decoder.rig.starts import *  # noqa: F403
from edge_decoder.rig.subject import *  # noqa: F403
from edge_decoder.rig.tables import *  # noqa: F403
