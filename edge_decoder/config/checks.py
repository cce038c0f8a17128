"""What must hold between the configuration's keys. Each error names them."""

from edge_decoder.config.keys import AmplifierConfig, Config
from edge_decoder.errors import InputError
from edge_decoder.outputs.interface import Pwm
from edge_decoder.outputs.keys import check_driver
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS
from firmware_bridge.buses.header import BACKENDS, EMULATED

_I2C_PINS = (2, 3)  # of bus 1


def check_choices(config: Config) -> None:
    for key, value, table in (
        ("amplifier.kind", config.amplifier.kind, AMPLIFIERS),
        ("gpio.backend", config.gpio.backend, BACKENDS),
    ):
        if value not in table:
            raise InputError(f"{key} cannot be {value!r}. Choose from: {', '.join(table)}.")
    if config.gpio.backend not in EMULATED and not config.gpio.emulated_folder:
        raise InputError("gpio.emulated_folder is needed when gpio.backend is emulated.")


def check_together(config: Config) -> None:
    check_choices(config)
    _check_amplifier(config.amplifier)
    for name, output in config.outputs().items():
        output.check(name, config)
    _check_pins(config)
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
        check_driver("amplifier", amplifier.driver)
    settings = amplifier.settings()
    least_hz = settings.least_spi_hz
    if "spi_hz" in kind.family.options and settings.spi_hz < least_hz:
        raise InputError(f"amplifier.spi_hz must be at least {least_hz} at this rate.")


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
    for pin, line in config.output_lines():
        needs_hardware = line.pwm is Pwm.EXACT or (line.pwm is Pwm.STEADY and config.gpio.is_gpiod)
        if needs_hardware and pin not in hardware:
            raise InputError(
                f"{line.key} needs hardware PWM. Use GPIO 12, 13, 18 or 19, and list it in "
                "gpio.hardware_pwm_pins."
            )


def _check_times(config: Config) -> None:
    safety = config.safety
    if safety.lease_s <= config.budgets.arrival_s:
        raise InputError("safety.lease_s must be above budgets.arrival_s.")
    if safety.heartbeat_gap_s >= safety.cutoff_s:
        raise InputError("safety.heartbeat_gap_s must be below safety.cutoff_s.")
    if config.watchdog.device and config.watchdog.timeout_s < safety.process_silence_s + 2:
        raise InputError("watchdog.timeout_s must be at least 2 s above safety.process_silence_s.")
