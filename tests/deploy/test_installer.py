"""What can be told of the installer with no guest. pi_tests/ runs it for real."""

import json
import shutil
import subprocess
import tomllib
import zipfile
from pathlib import Path

import pytest

from deploy.installer import bundle as bundles
from deploy.installer import extras
from deploy.installer.release import KEPT
from deploy.installer.settings import Survey, boot_config, completed, needs_fixed_core
from deploy.installer.system import InstallError, System
from edge_decoder.config.file import parse_config
from edge_decoder.service.preflight import survey

DEPLOY = Path(__file__).parents[2] / "deploy"
EXAMPLES = [DEPLOY / "config.toml", *sorted(DEPLOY.glob("examples/*.toml"))]
ARM_64, ARM_32, X86_64 = (2, 183), (1, 40), (2, 62)


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed: `make pi-tools` brings it")


def put(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content if isinstance(content, bytes) else content.encode())


def elf(width, machine):
    return b"\x7fELF" + bytes([width]) + bytes(13) + machine.to_bytes(2, "little")


def blank_card(folder):
    """A folder that the installer takes for a Pi 4."""
    files = {
        "bin/sh": elf(*ARM_64),
        "etc/os-release": "VERSION_CODENAME=trixie\n",
        "proc/device-tree/model": "Raspberry Pi 4 Model B Rev 1.5\0",
        "boot/firmware/config.txt": "dtparam=audio=on\n",
        "run/systemd/system/unit": "",
        "opt/other": "",
    }
    put(folder, files)
    return folder


@pytest.fixture
def card(tmp_path):
    return blank_card(tmp_path / "card")


def dry_run(card, *options, folder=DEPLOY):
    command = [folder / "install.sh", "--dry-run", "--root", card, *options]
    return subprocess.run(command, capture_output=True, text=True)


def refusal(*arguments, **options):
    done = dry_run(*arguments, **options)
    assert (done.returncode, done.stderr[:7], "Traceback" in done.stderr) == (1, "error: ", False)
    return done.stderr


def sealed(folder, suite="trixie", kernel="", other=""):
    """A bundle with no libraries."""
    folder.mkdir()
    subprocess.run(["cp", "-R", *(DEPLOY / name for name in KEPT), folder], check=True)
    with zipfile.ZipFile(folder / "edge_decoder-1.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("edge_decoder/kernels/one.py", kernel)
        wheel.writestr("edge_decoder/other.py", other)
    return bundles.seal(folder, suite)


def test_the_scripts_pass_shellcheck():
    scripts = [DEPLOY / "install.sh", DEPLOY / "files/edge-decoder"]
    subprocess.run(
        [tool("shellcheck"), *scripts, *DEPLOY.parent.glob("pi_tests/*/*.sh")], check=True
    )


def test_systemd_finds_nothing_wrong_with_the_units(tmp_path):
    units = [*DEPLOY.glob("files/*.service"), *DEPLOY.glob("files/*.path")]
    for unit in units:  # it also looks for each program, and those are on the Pi
        text = unit.read_text().replace("/usr/bin/cage", "/bin/true")
        text = text.replace("/opt/edge-decoder/current/venv/bin/edge-decoder", "/bin/true")
        (tmp_path / unit.name).write_text(text)
    command = [tool("systemd-analyze"), "verify", "--man=no", *tmp_path.iterdir()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (len(units), done.returncode, done.stdout + done.stderr) == (4, 0, "")


def test_systemd_rates_the_service_at_4_or_lower():
    unit = DEPLOY / "files/edge-decoder.service"
    command = [tool("systemd-analyze"), "security", "--offline=yes", "--threshold=40", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "Overall exposure level" in done.stdout) == (0, True), done


def test_a_dry_run_tells_its_plan_and_changes_nothing(card, tmp_path):
    put(card, {"usr/sbin/NetworkManager": "", "usr/sbin/dnsmasq": ""})
    sealed(tmp_path / "a bundle")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    for folder in (DEPLOY, tmp_path / "a bundle"):
        done = dry_run(card, "--wifi", "gb", folder=folder)
        assert done.returncode == 0, done.stderr
        for part in ("Pi 4", "edge-decoder.service", ".nmconnection", "config.txt", "udev"):
            assert part in done.stdout
    assert dry_run(card, "--uninstall").returncode == 0
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        ({"bin/sh": elf(*ARM_32)}, [], "32-bit system, and numba is built only for 64-bit"),
        ({"bin/sh": elf(*X86_64)}, [], "Run the installer on the Raspberry Pi"),
        ({"etc/os-release": "VERSION_CODENAME=bullseye"}, [], "This is bullseye"),
        ({"proc/device-tree/model": "Raspberry Pi 2 Model B"}, [], "no Raspberry Pi 3, 4 or 5"),
        (
            {"proc/7/cmdline": "-m\0edge_decoder.service.guard_process\0"},
            [],
            "treatment is running",
        ),
        ({"etc/edge-decoder/config.toml": "[gpio"}, [], "not valid TOML"),
        ({"etc/edge-decoder/config.toml": b"\xff"}, [], "not UTF-8"),
        ({}, ["--config", "absent.toml"], "absent.toml: No such file"),
        ({}, ["--wifi", "GB"], "needs network-manager"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(card, files, options, cause):
    put(card, files)
    assert cause in refusal(card, *options)


def test_a_wrong_or_damaged_bundle_is_refused(card, tmp_path):
    sealed(tmp_path / "old", "bookworm")
    assert "make bundle SUITE=trixie" in refusal(card, folder=tmp_path / "old")
    sealed(folder := tmp_path / "new")
    assert "SCREEN=1" in refusal(card, "--screen", folder=folder)
    (folder / "files/udev.rules").write_text("")
    assert "udev.rules is damaged" in refusal(card, folder=folder)


def test_only_releases_with_the_same_kernels_share_their_compiled_form(tmp_path):
    first, same = sealed(tmp_path / "a"), sealed(tmp_path / "b", other="1")
    changed = sealed(tmp_path / "c", kernel="1")
    assert len({first.name, same.name, changed.name}) == 3
    assert first.kernels == same.kernels != changed.kernels


def surveyed(text):
    return Survey(**json.loads(json.dumps(survey(parse_config(tomllib.loads(text), "the test")))))


@pytest.mark.parametrize("pi", [3, 4, 5])
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_is_completed_for_each_pi_and_keeps_its_own_lines(example, pi):
    text = completed(example.read_text(), "the test", pi, wifi=True)
    config = parse_config(tomllib.loads(text), "the test")
    assert config.gpio.is_gpiod == (pi == 5 or "cyton" not in config.amplifier.kind)
    assert (config.storage.folder, config.console.host) == ("/var/lib/edge-decoder", "0.0.0.0")
    watched = (DEPLOY / "files/edge-decoder-power-off.path").read_text()
    assert f"PathExists={config.console.shutdown_command[-1]}\n" in watched
    assert set(example.read_text().splitlines()) < set(text.splitlines())
    assert completed(text, "the test", pi, wifi=True) == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[gpio]\nbackend = "rpi-gpio"', "cannot drive a Pi 5"),
        ('[console]\nhost = "127.0.0.1"', "console.host must be"),
        ('[watchdog]\ndevice = "/dev/watchdog"', "systemd will own"),
        ("console = { port = 80 }", "Add it yourself"),
    ],
)
def test_a_setting_that_is_in_the_way_is_named_and_never_changed(text, cause):
    with pytest.raises(InstallError, match=cause):
        completed(text, "the test", 5, wifi=True)


@pytest.mark.parametrize(
    ("kind", "pi", "fixed"),
    [("pieeg", 4, True), ("ads1299", 3, True), ("pieeg", 5, False), ("cyton", 4, False)],
)
def test_the_core_clock_is_fixed_where_an_amplifiers_spi_depends_on_it(kind, pi, fixed):
    text = completed(f"[amplifier]\nkind = '{kind}'", "the test", pi, wifi=False)
    boot = boot_config("", surveyed(text), needs_fixed_core(text, pi))
    assert ("\ncore_freq_fixed=1\n" in boot, boot_config(boot, None)) == (fixed, "\n")


def test_the_boot_settings_follow_the_wiring_and_come_out_again():
    stock = "dtoverlay=vc4-kms-v3d\r\n[cm4]\r\notg_mode=1\r\n"
    pi_5 = boot_config(stock, surveyed(completed("", "the test", 5, wifi=False)))
    assert pi_5.removeprefix(stock).splitlines()[1:-1] == [
        *("[all]", "dtoverlay=", "dtparam=spi=on", "dtparam=i2c_arm=on", "dtparam=strict_gpiod"),
        *("dtparam=watchdog=on", "dtparam=audio=off", "dtoverlay=pwm,pin=18,func=2"),
        "gpio=17,18,27=op,dl",
    ]
    # SPI would drive that pin from boot, and an overlay would take a pin from software PWM.
    rewired = boot_config(pi_5, surveyed("[panel]\nled_pin = 10"))
    assert ("spi=off" in rewired, "pwm" in rewired, rewired.count("gpio=")) == (True, False, 1)
    assert boot_config(rewired, None) == stock


def test_every_change_can_be_undone(tmp_path):
    put(tmp_path, {"changed": b"\xff old", "removed": "gone"})
    (tmp_path / "removed").chmod(0o600)
    (tmp_path / "link").symlink_to("/one")
    system = System(tmp_path, dry=False)
    for text in ("new", "newer"):
        system.write(Path("/changed"), text)
        system.write(Path("/made"), text)
    system.link(Path("/link"), Path("/two"))
    system.remove(Path("/removed"))
    assert (system.read("/changed"), system.target(Path("/link"))) == ("newer", Path("/two"))
    system.undo()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["changed", "link", "removed"]
    assert (tmp_path / "changed").read_bytes() == b"\xff old"
    assert system.target(Path("/link")) == Path("/one")
    assert (tmp_path / "removed").stat().st_mode & 0o777 == 0o600


def test_each_device_has_a_wifi_password_of_its_own_which_it_keeps(tmp_path):
    template = (DEPLOY / "files/wifi.nmconnection").read_text()
    one, other = System(tmp_path / "one", dry=False), System(tmp_path / "other", dry=False)
    made = [extras.set_wifi(system, template, None) for system in (one, other, one)]
    assert made == [True, True, False]
    assert extras.wifi_login(one)[1] != extras.wifi_login(other)[1]
    assert one.at(extras.WIFI).stat().st_mode & 0o777 == 0o600
