"""Emulated devices that the shipped drivers talk to."""
