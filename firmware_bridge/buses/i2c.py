"""I2C through smbus2. A call can block for a second or more, so the guard's loop makes none."""

import errno
import fcntl
import time
from typing import Protocol

from smbus2 import SMBus, i2c_msg

from firmware_bridge.errors import DeviceError

_LOCK_TRIES = 50
_TRIES = 2  # a motor's noise may spoil one transfer
_OPEN_REMEDIES = {
    errno.ENOENT: "Add dtparam=i2c_arm=on to /boot/firmware/config.txt, load i2c-dev, and reboot",
    errno.EACCES: "Add this user to the i2c group",
}


class Adapter(Protocol):
    """Carries I2C messages, as smbus2's SMBus does."""

    def i2c_rdwr(self, *messages: i2c_msg) -> None: ...
    def close(self) -> None: ...


def open_adapter(number: int) -> Adapter:
    try:
        bus = SMBus(number)
    except OSError as error:
        remedy = _OPEN_REMEDIES.get(error.errno or 0, "Check i2c.bus")
        raise DeviceError(f"Cannot open /dev/i2c-{number}: {error.strerror}. {remedy}.") from error
    # Two programs would turn the switch under each other. But a stop must not wait for ever.
    for _ in range(_LOCK_TRIES):
        try:
            fcntl.flock(bus.fd or 0, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except OSError:
            time.sleep(0.02)
    return bus


class I2cChip:
    """Talks to one address on the bus, perhaps behind a channel of a TCA9548A switch."""

    def __init__(
        self,
        adapter: Adapter,
        address: int,
        name: str,
        behind: "tuple[BusSwitch, int] | None" = None,
    ) -> None:
        self._adapter, self._address, self._behind = adapter, address, behind
        self.name = f"{name} at I2C address 0x{address:02X}"

    def write(self, *data: int) -> None:
        self._exchange(_TRIES, i2c_msg.write(self._address, bytes(data)))

    def read(self, length: int, register: int | None = None, tries: int = _TRIES) -> bytes:
        reply = i2c_msg.read(self._address, length)
        ask = [] if register is None else [i2c_msg.write(self._address, bytes([register]))]
        self._exchange(tries, *ask, reply)
        return bytes(reply)

    def _exchange(self, tries: int, *messages: i2c_msg) -> None:
        for attempt in range(tries):
            if self._behind:
                switch, channel = self._behind
                switch.select(channel, afresh=attempt > 0)
            try:
                self._adapter.i2c_rdwr(*messages)
                return
            except OSError as error:
                if error.errno == errno.ETIMEDOUT:
                    raise DeviceError(
                        "The I2C bus is stuck. Look for a short on SDA or SCL, and switch the "
                        "chips off and on."
                    ) from error
                if attempt == tries - 1:
                    raise DeviceError(
                        f"{self.name} does not answer. Check its address, SDA and SCL, and "
                        "switch it off and on."
                    ) from error


class BusSwitch:
    """Selects a channel of a TCA9548A. Turning away from a chip does not stop what it is doing."""

    def __init__(self, adapter: Adapter, address: int) -> None:
        self._chip = I2cChip(adapter, address, "The TCA9548A switch")
        self._selected: int | None = None

    def select(self, channel: int, afresh: bool) -> None:
        """Connect one channel, in a transaction of its own: it acts only at the stop condition."""
        if afresh or channel != self._selected:
            self._selected = None
            self._chip.write(1 << channel)
            if self._chip.read(1)[0] != 1 << channel:
                raise DeviceError(f"{self._chip.name} does not switch. Check its reset pin.")
            self._selected = channel
