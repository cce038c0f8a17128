"""The guard's senses and outputs. Nothing here waits for the I2C bus or an outside actuator."""

from collections.abc import Callable
from functools import partial

from edge_decoder.config.keys import SIDES, Config
from edge_decoder.safety import wiring
from edge_decoder.safety.bus_watch import BusState
from edge_decoder.safety.guard import Demand, Senses
from edge_decoder.safety.outside_actuator import OutsideActuator
from edge_decoder.safety.panel import PanelSenses
from firmware_bridge.actuators.bus_worker import BusWorker
from firmware_bridge.actuators.ergometer import Ergometer
from firmware_bridge.actuators.pwm_output import PwmOutput
from firmware_bridge.buses.gpio import Gpio

_VIBRATION_HZ = 200.0
_INPUTS: tuple[str, ...] = ("safety.stop_pin", "safety.power_sense_pin", "ergometer.cadence_pin")
_INPUTS += ("panel.start_pin", "panel.low_battery_pin")


class Outputs:
    def __init__(self, gpio: Gpio, config: Config, bus: BusWorker | None = None) -> None:
        """`bus` is needed to apply a demand, where there are outputs on it."""
        self._gpio, self._config, self._bus = gpio, config, bus
        wiring.lower_pins(gpio, config)
        wiring.claim_inputs(gpio, config)
        readers = {key: partial(gpio.read, pin) for key, pin in config.input_pins().items()}
        self._stop, self._powered, self._cadence, self._start, self._battery = (
            readers.get(key, _not_wired) for key in _INPUTS
        )
        self._ergometer = self._make_ergometer()
        self._hands = {
            side: wiring.make_orthosis(gpio, orthosis)
            for side, orthosis in config.orthoses().items()
        }
        vibration = config.vibration
        self._motors: dict[str, Callable[[float], None]] = {
            side: PwmOutput(gpio, pin, _VIBRATION_HZ).drive
            for side, pin in vibration.motor_pins().items()
        }
        self._motors |= {name: partial(self._send, name) for name in vibration.haptic_channels()}
        self._applied: Demand | None = Demand()
        self._outside = OutsideActuator(config) if config.actuator.driver else None

    def sense(self) -> Senses:
        """Raises if an outside actuator has failed."""
        if self._outside:
            self._outside.check()
        obeys, switches = not self._ergometer or self._ergometer.obeys(), {}
        for side, hand in self._hands.items():
            obeys = obeys and hand.obeys()
            if at := hand.switches():
                switches[side] = at
        bus = BusState(self._bus.rounds, self._bus.failure) if self._bus else None
        return Senses(not self._stop(), obeys, self._powered(), self._cadence(), switches, bus)

    def sense_panel(self) -> PanelSenses:
        low_level = self._config.panel.low_battery_level == "high"
        return PanelSenses(self._start() is False, self._battery() is low_level)

    def apply(self, demand: Demand) -> None:
        """Every output is tried, whichever fail. The heartbeat goes on only if none did."""
        if self._bus:
            self._bus.confirm()
        if self._outside:
            self._outside.set(outside_level(demand, self._config))
        if demand != self._applied:
            applied, self._applied, heartbeat = self._applied, None, False  # until all is known
            try:
                if not (applied and applied[:2] == demand[:2] and applied[3:] == demand[3:]):
                    wiring.do_all(self._jobs(demand))  # more than the heartbeat has changed
                heartbeat = demand.heartbeat
            finally:
                self._gpio.write(self._config.safety.heartbeat_pin, heartbeat)
            self._applied = demand
        self._gpio.tick()

    def _jobs(self, demand: Demand) -> list[tuple[str, Callable[[], None]]]:
        jobs: list[tuple[str, Callable[[], None]]] = []
        if self._ergometer:
            jobs.append(("the ergometer", partial(self._ergometer.drive, demand.rpm)))
        for side, hand in self._hands.items():
            jobs.append(
                (f"the {side} orthosis", partial(hand.drive, demand.pushes[SIDES.index(side)]))
            )
        vibration, panel = self._config.vibration, self._config.panel
        left, right = demand.shares
        shares = {"left": left * vibration.left_scale, "right": right * vibration.right_scale}
        for name, motor in self._motors.items():
            share = shares.get(name, max(left, right))  # a lone motor serves both sides
            jobs.append(("vibration", partial(motor, demand.vibration * share)))
        for pin, on in ((panel.led_pin, demand.led), (panel.buzzer_pin, demand.buzzer)):
            if pin is not None:
                jobs.append(("the panel", partial(self._gpio.write, pin, on)))
        return jobs

    def _send(self, name: str, level: float) -> None:
        assert self._bus
        self._bus.set(name, level)

    def _make_ergometer(self) -> Ergometer | None:
        ergometer = self._config.ergometer
        set_speed: Callable[[float], None]
        if not self._config.pedals:
            return None
        if ergometer.drive == "pwm":
            set_speed = PwmOutput(self._gpio, ergometer.speed_pin, ergometer.pwm_hz).drive
        elif ergometer.drive == "mcp4725":
            set_speed = partial(self._send, wiring.SPEED)
        else:
            set_speed = _at_its_own_speed
        return Ergometer(self._gpio, ergometer.enable_pin, set_speed, ergometer.full_scale_rpm)


def outside_level(demand: Demand, config: Config) -> float | None:
    """Of the output that the outside actuator follows. None is off."""
    follows = config.actuator.follows
    if follows in SIDES:
        push = demand.pushes[SIDES.index(follows)]
        return push.position if push else None
    if follows == "vibration":
        return demand.vibration * max(demand.shares) or None
    return min(demand.rpm / config.ergometer.full_scale_rpm, 1.0) or None


def _not_wired() -> bool | None:
    return None


def _at_its_own_speed(share: float) -> None:
    """A relay only switches the machine on."""
