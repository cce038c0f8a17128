"""The errors that drivers raise."""


class DeviceError(Exception):
    """Reports that a device is absent or misbehaves, with the cause and the remedy."""


class InterruptedStreamError(DeviceError):
    """Reports that an amplifier was unplugged or restarted. Opening it again may well work."""
