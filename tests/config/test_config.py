import re
from pathlib import Path

import msgspec
import pytest

from edge_decoder.config.file import load_config, load_wiring
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError

ROOT = Path(__file__).parents[2]
PIEEG, HAPTICS = "[amplifier]\nkind = 'pieeg'\n", "[vibration]\ndriver = 'drv2605l'\n"
SERVO = "[left_orthosis]\nkind = 'servo'\npwm_pin = 12\npower_pin = 20\n"
SENSED = "safety.power_sense_pin = 25\n"
FREE_18 = "\n[ergometer]\nspeed_pin = 12"


def load(tmp_path, text, encoding="utf-8", loader=load_config):
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    return loader(tmp_path / "c.toml")


def test_an_empty_file_gives_the_defaults(tmp_path):
    assert load(tmp_path, "") == Config()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    text = newline.join(["# r\u00e9glage", "[ergometer]", "speed_rpm = 12", ""])
    assert load(tmp_path, text, encoding).ergometer.speed_rpm == 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[ergometer]\nsped_rpm = 3", "ergometer.sped_rpm is not a known .* ergometer.speed_rpm"),
        ("lease_s = 0.2", "lease_s is not a known key. Did you mean safety.lease_s"),
        ("[motor]", "motor is not a known key"),
        ("limits = 3", "limits cannot be 3"),
        ("[safety]\nlease_s = 'long'", "safety.lease_s cannot be 'long'. Expected float"),
        ("[safety]\nlease_s = 9", "safety.lease_s cannot be 9. Expected float <= 2"),
        ("[safety]\nlease_s = nan", "safety.lease_s cannot be nan"),
        ("[safety]\nlease_s = true", "safety.lease_s cannot be True"),
        ("[safety]\nlease_s = 0.1", "safety.lease_s must be above budgets.arrival_s"),
        ("[safety]\nheartbeat_gap_s = 1", "safety.heartbeat_gap_s must be below"),
        ("[safety]\nstop_pin = 17", "safety.stop_pin and ergometer.enable_pin are both GPIO 17"),
        ("[ergometer]\nenable_pin = 4", "ergometer.enable_pin cannot be 4"),
        ("[ergometer]\nspeed_rpm = 50", "ergometer.speed_rpm is above limits.top_speed_rpm"),
        ("[ergometer]\ncadence_pin = 9\npulses_per_turn = 99", "pulses_per_turn is more than"),
        ("[amplifier]\ngain = 3", "amplifier.gain cannot be 3"),
        ("[amplifier]\nkind = 'muse'", "amplifier.kind cannot be 'muse'. Choose from: cyton"),
        ("[amplifier]\nchannels = ['C3', 'c3']", "amplifier.channels names C3 twice"),
        ("[amplifier]\nchannels = ['C3', 4]", r"amplifier.channels\[1\] cannot be"),
        ('[amplifier]\nport = "a\\u0000"', "amplifier.port cannot be"),
        ("[gpio]\nbackend = 'emulated'", "gpio.emulated_folder is needed"),
        ("[watchdog]\ntimeout_s = 20", "watchdog.timeout_s cannot be 20"),
        ("[watchdog]\ndevice = 'w'\ntimeout_s = 1", "watchdog.timeout_s must be at least"),
        ("[amplifier]\nrate_hz = 500", "amplifier.rate_hz must be 250 for a cyton"),
        ("[amplifier]\ndrdy_pin = 5", "amplifier.drdy_pin means nothing to a cyton"),
        (f"{PIEEG}radio_channel = 5", "amplifier.radio_channel means nothing to a pieeg"),
        (f"{PIEEG}rate_hz = 1000\nspi_hz = 400_000", "amplifier.spi_hz must be at least 448000"),
        (f"{PIEEG}channels = {list('ABCDEFGHI')}", "more than the 8 inputs of a pieeg"),
        (f"{PIEEG}[safety]\nstop_pin = 8", "safety.stop_pin and the SPI bus are both GPIO 8"),
        (f"{PIEEG}[panel]\nled_pin = 26", "panel.led_pin and amplifier.drdy_pin are both"),
        (f"{PIEEG}drdy_pin = 10", "amplifier.drdy_pin and the SPI bus are both"),
        (f"{PIEEG}port = '/dev/spidev1.0'", "and the SPI bus are both GPIO 18"),
        (f"{PIEEG}port = '/dev/spidev1.1'{FREE_18}", "enable_pin and the SPI bus are both GPIO 17"),
        (f"{PIEEG}port = '/dev/spidev1.2'{FREE_18}", "enable_pin and the SPI bus are both GPIO 17"),
        (f"{PIEEG}port = '/dev/spidev4.0'\ndrdy_pin = 6", "and the SPI bus are both GPIO 6"),
        (f"{PIEEG}port = '/dev/spidev5.1'", "drdy_pin and the SPI bus are both GPIO 26"),
        (f"{PIEEG}port = '/dev/spidev6.1'{FREE_18}", "and the SPI bus are both GPIO 27"),
        ("amplifier = {kind = 'pieeg-16', port = '/dev/spidev4.0', drdy_pin = 9}", "both GPIO 9"),
        ("amplifier = {kind = 'lsl', impedance_scale = 0.9}", "impedance_scale means nothing"),
        ("amplifier.kind = 'pieeg-16'\nvibration.left_pin = 13", "and the second chip's DRDY"),
        ("amplifier.kind = 'pieeg-16'\npanel.start_pin = 19", "and the second chip's select"),
        ("ergometer.drive = 'mcp4725'\npanel.start_pin = 3", "and the I2C bus are both GPIO 3"),
        ("gpio.backend = 'gpiod'", "ergometer.speed_pin needs hardware PWM"),
        ("gpio.hardware_pwm_pins = [12]", "has 12, which is no PWM output"),
        ("gpio.hardware_pwm_pins = [17]", r"gpio.hardware_pwm_pins\[0\] cannot be"),
        ("left_orthosis.kind = 'servo'", "left_orthosis.pwm_pin is needed"),
        ("left_orthosis.pwm_pin = 12", "Set left_orthosis.kind"),
        (SERVO, "needs safety.power_sense_pin"),
        (f"{SENSED}{SERVO}", "left_orthosis.pwm_pin needs hardware PWM"),
        (f"{SERVO}open_pin = 21", "left_orthosis.open_pin is not used"),
        (f"{SENSED}{SERVO}travel_s = 6", "release_s must be at least"),
        (f"{SENSED}{SERVO}open_us = 2000", "are the same"),
        (f"{SENSED}limits.longest_bout_s = 3\n{SERVO}", "longest_bout_s must be at least 3.4"),
        ("vibration.left_channel = 1", "left_channel is not used when vibration.driver is 'pwm'"),
        ("vibration.motor = 'lra'", "needs vibration.driver"),
        ("vibration.pattern = 'waltz'", "Choose from: steady"),
        (f"{HAPTICS}left_pin = 20", "vibration.left_pin is not used"),
        (f"{HAPTICS}left_channel = 0\nright_channel = 0", "are the same"),
        ("amplifier.kind = 'lsl'\namplifier.gain = 8", "gain means nothing to kind = 'lsl'"),
        ("amplifier.kind = 'lsl'\namplifier.rate_hz = 250", "stated by this amplifier itself"),
        ("amplifier.uv_per_unit = 1e6", "amplifier.uv_per_unit means nothing to a cyton"),
        ("amplifier.kind = 'python'", "amplifier.driver must name a class"),
        ("actuator.driver = 'mine.py:Motor'", "actuator.driver must name .* full path"),
        ("actuator.follows = 'vibration'", "actuator.driver must name a class"),
        ("actuator.driver = 'a:B'\nactuator.follows = 'left'", "'left', which is not fitted"),
        ("lsl.outlets = ['eeg']", r"lsl.outlets\[0\] cannot be"),
        ("version = 2", "newer release"),
        ("[safety]\nlease_s = 0,5", "line 2.*'lease_s = 0,5'. Write decimals with a point"),
        ("amplifier.kind = \u201ccyton\u201d", "straight quotation marks"),
        ("amplifier.kind = cyton", "Put text in quotation marks"),
        ("safety.lease_s\u00a0= 0.5", "invisible character"),
        ("safety.lease_s = 0.5 s", "Leave out the unit"),
        ("[safety", "not valid TOML"),
        ("#" * 200_000, "too large"),
    ],
    ids=lambda value: value[:30],
)
def test_every_error_names_its_key(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize("port", ["1.0", "2.0", "3.0", "3.1", "4.0", "6.0", "10.0", "0.2"])
def test_an_spi_port_loads_unless_its_pins_clash_on_every_pi(tmp_path, port):
    text = f"{PIEEG}port = '/dev/spidev{port}'{FREE_18}\n[panel]\nled_pin = 24"
    assert load(tmp_path, text).amplifier.port == f"/dev/spidev{port}"


def test_a_legacy_code_page_is_harmless_in_a_comment_and_refused_in_a_value(tmp_path):
    assert load(tmp_path, "\n# r\u00e9glage", "cp1252") == Config()
    with pytest.raises(InputError, match=r"UTF-8 \(see line 2\)"):
        load(tmp_path, "# \u00e9\nstorage.folder = 'donn\u00e9es'", "cp1252")


def test_the_wiring_can_be_read_despite_a_slip_elsewhere(tmp_path):
    text = "[ergometer]\nenable_pin = 20\nspeed_rpm = 'fast'\n[oops]\nx = 1"
    assert load(tmp_path, text, loader=load_wiring)[0].ergometer.enable_pin == 20


def test_a_slip_in_the_wiring_itself_costs_only_that_key(tmp_path):
    text = SERVO.replace("servo", "sevro") + "[panel]\nstart_pin = 28\nled_pin = 16\nbuzer_pin = 9"
    config, skipped = load(tmp_path, text, loader=load_wiring)
    assert skipped == ["left_orthosis.kind", "panel.start_pin", "panel.buzer_pin"]
    assert list(config.output_pins().values()) == [17, 27, 20, 12, 18, 16]


@pytest.mark.parametrize(("kind", "count"), [("cyton", 8), ("cyton-daisy", 16), ("pieeg-16", 16)])
def test_every_input_has_an_electrode_unless_they_are_named(kind, count):
    assert len(load_config(None, {"amplifier": {"kind": kind}}).amplifier.channels) == count
    named = load_config(ROOT / "deploy/config.toml", {"amplifier": {"kind": kind}})
    assert len(named.amplifier.channels) == 8


def test_the_example_loads_and_has_both_sensors():
    assert len(load_config(ROOT / "deploy/config.toml").input_pins()) == 3


def test_the_reference_gives_every_key_with_its_default_and_range():
    rows = re.findall(
        r"^\| `([a-z0-9_.]+)` \| (.*?) \| (.*?) \|",
        (ROOT / "docs/configuration.md").read_text(),
        re.M,
    )
    documented = {key: (default, allowed) for key, default, allowed in rows}
    assert documented.pop("version")[0] == "`1`"
    for table in msgspec.inspect.type_info(Config).fields[1:]:
        for field in table.type.fields if table.name != "right_orthosis" else ():
            default, allowed = documented.pop(f"{table.name}.{field.name}")
            value = field.default_factory() if field.default is msgspec.NODEFAULT else field.default
            text = f"`{msgspec.json.encode(value).decode()}`"
            assert default == ("unset" if field.default is None else text)
            kind = getattr(field.type, "types", [field.type])[0]
            if getattr(kind, "le", None):
                assert allowed == f"{kind.ge:.10g} to {kind.le:.10g}"
    assert documented == {}
