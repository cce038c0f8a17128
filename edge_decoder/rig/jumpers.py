"""The wires that join the guard's real pins to the rig's."""

JUMPERS = {17: 5, 18: 6, 27: 12, 22: 13, 23: 16, 24: 20, 25: 21}
"""From each of the guard's pins to the rig's, for the rig's own wiring."""
