"""Drivers and their emulators. Hardware only: nothing here knows of decoding."""
