"""What must hold between the configuration's keys. Each error names them."""

import re

from msgspec.structs import asdict

from edge_decoder.config.keys import ActuatorConfig, AmplifierConfig, Config, OrthosisConfig
from edge_decoder.errors import InputError
from firmware_bridge.actuators.patterns import PATTERNS
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS
from firmware_bridge.buses.header import BACKENDS, EMULATED

_I2C_PINS = (2, 3)  # of bus 1
_DRIVER = re.compile(r"(?:[/~].*\.py|[\w.]+(?<!\.py)):\w+")

_MOST_PULSES_PER_S = 40  # at top speed; the guard polls at 200 Hz and must see overspeed too


def check_choices(config: Config) -> None:
    for key, value, table in (
        ("amplifier.kind", config.amplifier.kind, AMPLIFIERS),
        ("gpio.backend", config.gpio.backend, BACKENDS),
        ("vibration.pattern", config.vibration.pattern, PATTERNS),
    ):
        if value not in table:
            raise InputError(f"{key} cannot be {value!r}. Choose from: {', '.join(table)}.")
    if config.gpio.backend not in EMULATED and not config.gpio.emulated_folder:
        raise InputError("gpio.emulated_folder is needed when gpio.backend is emulated.")


def check_together(config: Config) -> None:
    check_choices(config)
    _check_amplifier(config.amplifier)
    for side in ("left", "right"):
        _check_orthosis(f"{side}_orthosis", getattr(config, f"{side}_orthosis"), config)
    _check_vibration(config)
    _check_actuator(config)
    _check_pins(config)
    _check_ergometer(config)
    _check_times(config)


def _check_amplifier(amplifier: AmplifierConfig) -> None:
    kind = AMPLIFIERS[amplifier.kind]
    if len(amplifier.channels) > kind.most_inputs:
        raise InputError(
            f"amplifier.channels names more than the {kind.most_inputs} inputs of a "
            f"{amplifier.kind}."
        )
    if amplifier.rate_hz and not kind.is_board:
        raise InputError("amplifier.rate_hz is stated by this amplifier itself. Remove it.")
    if amplifier.rate_hz not in (None, *kind.rates_hz):
        rates = " or ".join(map(str, kind.rates_hz))
        raise InputError(f"amplifier.rate_hz must be {rates} for a {amplifier.kind}.")
    foreign = {key for other in AMPLIFIERS.values() for key in other.family.options}
    for key in sorted(foreign - kind.family.options):
        if getattr(amplifier, key) != getattr(AmplifierConfig(), key):
            what = f"a {amplifier.kind}" if kind.is_board else f"kind = {amplifier.kind!r}"
            raise InputError(f"amplifier.{key} means nothing to {what}. Remove it.")
    if "driver" in kind.family.options:
        _check_driver("amplifier", amplifier.driver)
    settings = amplifier.settings()
    # The frames must fit into half a period. Each has a command byte and a status word.
    least_hz = 2 * settings.rate_hz * 8 * 28 * (2 if settings.inputs > 8 else 1)
    if "spi_hz" in kind.family.options and settings.spi_hz < least_hz:
        raise InputError(f"amplifier.spi_hz must be at least {least_hz} at this rate.")


def _check_driver(table: str, driver: str | None) -> None:
    """It is not loaded here: `safe-off` and the guard must run none of its code."""
    if not _DRIVER.fullmatch(driver or ""):
        raise InputError(
            f'{table}.driver must name a class, as in "my_lab.devices:Thing" or, with its full '
            'path, "/home/me/devices.py:Thing".'
        )


def _check_actuator(config: Config) -> None:
    actuator = config.actuator
    if actuator == ActuatorConfig():
        return
    _check_driver("actuator", actuator.driver)
    if actuator.follows not in ("vibration", *config.orthoses(), *["pedal"] * config.pedals):
        raise InputError(
            f"actuator.follows is {actuator.follows!r}, which is not fitted. Describe that "
            "device: its limits are the actuator's."
        )


def _check_orthosis(table: str, orthosis: OrthosisConfig, config: Config) -> None:
    needed = orthosis.pin_keys()
    for key, pin in asdict(orthosis).items():
        if key in needed and pin is None:
            raise InputError(f"{table}.{key} is needed for kind = {orthosis.kind!r}.")
        if key.endswith("_pin") and key not in needed and pin is not None:
            remedy = "Remove it" if orthosis.kind else f"Set {table}.kind"
            raise InputError(f"{table}.{key} is not used by this kind of orthosis. {remedy}.")
    if orthosis.kind is None:
        return
    if orthosis.is_servo and config.safety.power_sense_pin is None:
        raise InputError(
            f"{table} is a servo, which needs safety.power_sense_pin: a move commanded with no "
            "power would be made up for in a jump."
        )
    if orthosis.release_s < orthosis.travel_s:
        raise InputError(f"{table}.release_s must be at least {table}.travel_s.")
    if orthosis.kind == "h-bridge" and orthosis.travel_s < orthosis.full_speed_s:
        raise InputError(f"{table}.travel_s must be at least {table}.full_speed_s.")
    if orthosis.open_us == orthosis.closed_us:
        raise InputError(f"{table}.open_us and {table}.closed_us are the same.")
    if (least_s := 2 * orthosis.range * orthosis.travel_s + 0.2) > config.limits.longest_bout_s:
        raise InputError(
            f"limits.longest_bout_s must be at least {least_s:g}, for {table} to close and open."
        )


def _check_vibration(config: Config) -> None:
    vibration = config.vibration
    unused = "channel" if vibration.driver == "pwm" else "pin"
    for key in (f"left_{unused}", f"right_{unused}"):
        if getattr(vibration, key) is not None:
            raise InputError(
                f"vibration.{key} is not used when vibration.driver is {vibration.driver!r}."
            )
    if vibration.driver == "pwm" and vibration.motor == "lra":
        raise InputError('vibration.motor = "lra" needs vibration.driver = "drv2605l".')
    if vibration.left_channel is not None and vibration.left_channel == vibration.right_channel:
        raise InputError("vibration.left_channel and vibration.right_channel are the same.")


def _check_pins(config: Config) -> None:
    uses = config.amplifier.pins()
    if config.uses_i2c and config.i2c.bus == 1:
        uses += [(pin, "the I2C bus") for pin in _I2C_PINS]
    uses += [(pin, key) for key, pin in (config.output_pins() | config.input_pins()).items()]
    taken: dict[int, str] = {}
    for pin, use in uses:
        if taken.setdefault(pin, use) != use:
            raise InputError(f"{use} and {taken[pin]} are both GPIO {pin}. Give each its own.")
    pwm_pins, hardware = config.pwm_pins(), config.gpio.hardware_pwm_pins
    for pin in hardware:
        if pin not in pwm_pins.values():
            raise InputError(f"gpio.hardware_pwm_pins has {pin}, which is no PWM output here.")
    servos = [f"{side}_orthosis.pwm_pin" for side, o in config.orthoses().items() if o.is_servo]
    for key, pin in pwm_pins.items():
        # Software would stretch a servo's pulses past its range, and gpiod has no PWM at all.
        exact = key in servos or (config.gpio.is_gpiod and not key.startswith("vibration"))
        if exact and pin not in hardware:
            raise InputError(
                f"{key} needs hardware PWM. Use GPIO 12, 13, 18 or 19, and list it in "
                "gpio.hardware_pwm_pins."
            )


def _check_ergometer(config: Config) -> None:
    ergometer, limits = config.ergometer, config.limits
    for key, ceiling in (
        ("limits.top_speed_rpm", limits.top_speed_rpm),
        ("ergometer.full_scale_rpm", ergometer.full_scale_rpm),
    ):
        if ergometer.speed_rpm > ceiling:
            raise InputError(f"ergometer.speed_rpm is above {key} ({ceiling:g}). Lower it.")
    most_pulses = int(_MOST_PULSES_PER_S * 60 / limits.top_speed_rpm)
    if ergometer.cadence_pin is not None and ergometer.pulses_per_turn > most_pulses:
        raise InputError(
            f"ergometer.pulses_per_turn is more than the {most_pulses} that the guard can count "
            "at limits.top_speed_rpm."
        )


def _check_times(config: Config) -> None:
    safety = config.safety
    if safety.lease_s <= config.budgets.arrival_s:
        raise InputError("safety.lease_s must be above budgets.arrival_s.")
    if safety.heartbeat_gap_s >= safety.cutoff_s:
        raise InputError("safety.heartbeat_gap_s must be below safety.cutoff_s.")
    if config.watchdog.device and config.watchdog.timeout_s < safety.process_silence_s + 2:
        raise InputError("watchdog.timeout_s must be at least 2 s above safety.process_silence_s.")
