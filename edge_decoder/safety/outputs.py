"""The guard's senses and outputs. Nothing here waits for the I2C bus or an outside actuator."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from edge_decoder.config.keys import Config
from edge_decoder.outputs.bus_watch import BusState
from edge_decoder.outputs.interface import NamedJob, OutputDevice
from edge_decoder.outputs.orthosis import ORTHOSIS_SIDES
from edge_decoder.safety import wiring
from edge_decoder.safety.guard import Demand, Senses
from edge_decoder.safety.panel import PanelSenses
from firmware_bridge.actuators.bus_worker import BusWorker
from firmware_bridge.actuators.orthosis import Switches
from firmware_bridge.buses.gpio import Gpio

_Devices = list[tuple[str, OutputDevice[Any]]]
"""Each device, after the name of its table."""


class Outputs:
    """Hands each demand to the devices of every output, and gathers what the inputs read."""

    def __init__(self, gpio: Gpio, config: Config, bus: BusWorker | None = None) -> None:
        """`bus` is needed to apply a demand, where there are outputs on it."""
        self._gpio, self._config, self._bus = gpio, config, bus
        wiring.lower_pins(gpio, config)
        wiring.claim_inputs(gpio, config)
        self._stop = self._reader(config.safety.stop_pin)
        self._powered = self._reader(config.safety.power_sense_pin)
        self._start = self._reader(config.panel.start_pin)
        self._battery = self._reader(config.panel.low_battery_pin)
        devices = [
            (name, device)
            for name, output in config.outputs().items()
            for device in output.devices(name, config, gpio, self._set_chip)
        ]
        self._expiring = [(name, device) for name, device in devices if device.expires]
        self._devices = self._expiring + [each for each in devices if each not in self._expiring]
        self._applied: Demand | None = Demand()

    def sense(self) -> Senses:
        """Read every input. It raises if a device has failed."""
        obeys, readings = True, {}
        for name, device in self._devices:
            obeys = obeys and device.obeys()
            if (reading := device.read()) is not None:
                readings[name] = reading
        bus = BusState(self._bus.rounds, self._bus.failure) if self._bus else None
        return Senses(not self._stop(), obeys, self._powered(), readings, bus)

    def sense_panel(self) -> PanelSenses:
        low_level = self._config.panel.low_battery_level == "high"
        return PanelSenses(self._start() is False, self._battery() is low_level)

    def apply(self, demand: Demand) -> None:
        """Every device is tried, whichever fail. The heartbeat goes on only if none did."""
        if self._bus:
            self._bus.confirm()
        applied, self._applied = self._applied, None  # unknown, until every write has worked
        due = self._expiring if applied and applied.levels == demand.levels else self._devices
        try:
            if due:
                wiring.do_all(_jobs(due, demand.levels))
        except BaseException:
            self._gpio.write(self._config.safety.heartbeat_pin, False)
            raise
        if demand != applied:
            self._gpio.write(self._config.safety.heartbeat_pin, demand.heartbeat)
        self._applied = demand
        self._gpio.tick()

    def _reader(self, pin: int | None) -> Callable[[], bool | None]:
        return _not_wired if pin is None else partial(self._gpio.read, pin)

    def _set_chip(self, name: str, level: float) -> None:
        assert self._bus
        self._bus.set(name, level)


def limit_switches(senses: Senses) -> dict[str, Switches]:
    """Pick out the readings of the orthoses that have limit switches, by side."""
    return {
        side: senses.readings[name]
        for name, side in ORTHOSIS_SIDES.items()
        if name in senses.readings
    }


def _jobs(devices: _Devices, levels: Mapping[str, Any]) -> Iterator[NamedJob]:
    for name, device in devices:
        level = levels.get(device.follows or name)
        yield device.name, device.off if level is None else partial(device.apply, level)


def _not_wired() -> bool | None:
    return None
