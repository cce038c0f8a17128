"""The one error that drivers raise."""


class DeviceError(Exception):
    """A device is absent or misbehaves. The message gives the cause and the remedy."""
