"""The hardware-in-the-loop rig. docs/rig.md says how to use it."""
