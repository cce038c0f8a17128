"""One device's life, in order: installed, rolled back, upgraded, cut off, used, and uninstalled."""

import contextlib
import json
import re

import pytest

from pi_tests import images, stick
from pi_tests.card import PYTHON, RELEASE, Card

pytestmark = pytest.mark.xdist_group("life")
DATA, CONFIG = "/var/lib/edge-decoder", "/etc/edge-decoder/config.toml"
SYSTEM = "/etc/systemd /etc/udev /etc/modules-load.d /boot/firmware /usr/local/bin"
FETCH = "busybox wget -qO- http://127.0.0.1:8080"
GUARDS = "pgrep -af '[g]uard_process'"


@pytest.fixture(scope="module")
def card(released_bundle, debian, bundle, suite, arm, recordings, work, logs):
    (folder := work / "life").mkdir()
    stick.fill(folder / "stick", bundle, released_bundle, suite, arm, recordings)
    with contextlib.closing(Card(debian, folder / "stick", folder, logs)) as card:
        card.boot()
        card.run("mkdir /root/bundle; tar -xf /mnt/bundle.tar -C /root/bundle --strip-components=1")
        card.blank = contents(card, SYSTEM)
        yield card


def install(card, bundle, options="", status=0):
    return card.run(f"sh {bundle}/install.sh --pi 4 {options}", status)


def contents(card, folders):
    links = f"find {folders} -type l -printf '%p %l\\n'"
    return sorted(card.run(f"find {folders} -type f -exec md5sum {{}} +; {links}").splitlines())


def state(card):
    return contents(card, f"{SYSTEM} {CONFIG} {RELEASE}"), card.run("ls /opt/edge-decoder/*s")


def assert_serves_its_patients_whole(card):
    assert card.service("ActiveState") == ["active"]
    listed = json.loads(card.run(f"{FETCH}/api/patients"))
    profiles = [json.loads(card.run(f"{FETCH}/api/patients/{each['id']}")) for each in listed]
    # This tree stored the first, and the last release the second.
    assert sorted((p["name"], p["model"], len(p["history"])) for p in profiles) == [
        ("Mrs Quince", 1, 1),
        ("Zoë 07", 1, 2),
    ]
    card.run(f"diff -r /mnt/kept/patients {DATA}/patients; grep 'own remark' {CONFIG}")


@contextlib.contextmanager
def treating(card):
    """The release in use turns the emulated pedals meanwhile, and must come to no harm."""
    options = "--emulate --model /mnt/data/model.json --recording /mnt/data/cued.bdf"
    card.run("rm -f /tmp/treatment.*; chmod -R a+rX /mnt/data; : >/tmp/treatment.said")
    card.run(
        f"cd /tmp; (set +e; edge-decoder run --config /mnt/slow.toml {options} --out treatment.bdf "
        "& echo $! >treatment.pid; wait $!; echo $? >treatment.status) >>treatment.said 2>&1 &"
    )
    ended = "[ -s /tmp/treatment.status ]"
    try:
        card.run(f"until {ended} || grep -q 'pedal ON' /tmp/treatment.said; do sleep 0.5; done")
        assert "pedal ON" in (said := card.run("cat /tmp/treatment.said")), said
        (guard,) = card.run(GUARDS).splitlines()
        assert card.run(f"readlink {RELEASE}") in guard
        before = state(card), card.service("MainPID")
        yield
        assert card.run(GUARDS) == guard
        assert (state(card), card.service("MainPID")) == before
    finally:
        card.run(f"{ended} || kill $(cat /tmp/treatment.pid); until {ended}; do sleep 0.2; done")
    assert card.run("cat /tmp/treatment.status") == "0", card.run("cat /tmp/treatment.said")


def test_a_dry_run_changes_nothing(card):
    assert "would write /etc/systemd/system/edge" in install(card, "/root/bundle", "--dry-run")
    assert (contents(card, SYSTEM), card.run("ls /opt")) == (card.blank, "")
    card.run("id edge-decoder", status=1)


def test_it_installs_from_the_bundle_and_becomes_ready(card):
    # Compiling everything would take this guest ten minutes. It is left a part of the work.
    kernels = json.loads(card.run("cat /root/bundle/bundle.json"))["kernels"]
    cache = f"/var/cache/edge-decoder/{kernels}"
    card.run(f"mkdir -p {cache}; cp -r /mnt/cache/* {cache}; rm -f {cache}/*/discriminator*")
    card.run(f"cp -rT /mnt/kept {DATA}; chmod -R a+rwX {cache} {DATA}")
    assert "Reboot before" in install(card, "/root/bundle", "--config /mnt/device.toml")
    assert card.run(f"find {RELEASE}/cache/ -name 'discriminator*.nbc' -user edge-decoder")
    card.run(f"chown -R edge-decoder: {DATA}")
    assert_serves_its_patients_whole(card)
    assert card.run(f"ps -o user:20= {card.service('MainPID')[0]}") == "edge-decoder"
    assert "gpio=17,18,22,27=op,dl" in card.run("cat /boot/firmware/config.txt")
    assert "denied" not in card.run("journalctl -u edge-decoder")
    # Debian's build is found, and loads as far as it can on what is no Pi.
    assert "only be run on a Raspberry Pi" in card.run(f"{PYTHON} -c 'import RPi.GPIO'", status=1)


def test_the_installed_units_are_clean_and_confined(card):
    units = "/etc/systemd/system/edge-decoder*.service /etc/systemd/system/edge-decoder*.path"
    assert card.run(f"systemd-analyze verify --man=no {units}") == ""
    print(card.run("systemd-analyze security --threshold=40 edge-decoder").splitlines()[-1])


def test_running_it_again_changes_nothing(card):
    before = state(card)
    assert "Reboot" not in install(card, RELEASE)
    assert state(card) == before
    assert_serves_its_patients_whole(card)


@pytest.mark.parametrize(
    ("bundle_folder", "options", "cause"),
    [
        ("/mnt/cut", "", "is damaged or missing"),
        (RELEASE, "--config /tmp/wrong.toml", "wrong.toml: ergometer.enable_pin cannot be 3"),
        ("/mnt/forgetful", "", "cannot open 2 stored patient"),
    ],
)
def test_a_refused_upgrade_does_not_even_stop_the_service(card, bundle_folder, options, cause):
    card.run("rm -rf /mnt/cut; cp -al /mnt/next /mnt/cut")
    card.run("cd /mnt/cut; name=$(echo *.whl); rm $name; head -c 9999 ../next/$name >$name")
    card.run("printf '[ergometer]\\nenable_pin = 3' >/tmp/wrong.toml")
    before = state(card), card.service("MainPID")
    assert cause in install(card, bundle_folder, options, status=1)
    assert (state(card), card.service("MainPID")) == before
    assert_serves_its_patients_whole(card)


def test_an_upgrade_that_does_not_start_is_taken_back(card):
    before = state(card)
    card.run("sed s/22/21/ /mnt/device.toml >/tmp/rewired.toml")
    said = install(card, "/mnt/crashing", "--config /tmp/rewired.toml", status=1)
    assert ("ZeroDivisionError" in said, "is still the one in use" in said) == (True, True)
    assert state(card) == before
    assert_serves_its_patients_whole(card)


def test_a_rollback_to_the_last_release_waits_for_the_treatment_and_keeps_the_patients(card):
    config = card.run(f"cat {CONFIG}")
    with treating(card):
        assert "A treatment is running" in install(card, "/mnt/released", status=1)
    install(card, "/mnt/released")
    card.run(f"cmp /mnt/released/bundle.json {RELEASE}/bundle.json")
    assert card.run(f"cat {CONFIG}") == config
    assert_serves_its_patients_whole(card)


def test_an_upgrade_from_the_last_release_waits_for_the_treatment_and_keeps_everything(card):
    card.run(f"cmp /mnt/released/bundle.json {RELEASE}/bundle.json")
    old, config = card.run(f"readlink {RELEASE}"), card.run(f"cat {CONFIG}")
    with treating(card):
        assert "A treatment is running" in install(card, "/mnt/next", status=1)
    install(card, "/mnt/next")
    assert card.run("readlink /opt/edge-decoder/previous") == old
    new = card.run(f"readlink {RELEASE}")
    assert new != old
    assert new in card.run(f"ps -ww -o args= {card.service('MainPID')[0]}")
    assert card.run(f"cat {CONFIG}") == config
    assert_serves_its_patients_whole(card)
    assert card.pytest("pi_tests/inside/check_patients.py").startswith("2 passed")


def test_after_a_power_cut_it_comes_up_by_itself_with_the_clock_years_behind(card):
    cache = f"find {RELEASE}/cache/ -name '*.nbc' -printf '%p %T@\\n' | sort"
    compiled = card.run(f"{cache}; sync -f /mnt")
    card.boot("-rtc", "base=2001-01-01,clock=vm", "-chardev", "null,id=dongle")
    card.run("systemctl is-system-running --wait || systemctl --failed")
    assert card.service("NRestarts", "WatchdogUSec") == ["0", "15s"]
    assert_serves_its_patients_whole(card)
    assert card.run(cache) == compiled != ""
    log = card.run("journalctl --boot -u edge-decoder -o cat")
    assert log.index("Outputs are off") < log.index("The console is at")
    assert card.run("cd /sys/class/watchdog/watchdog0; cat state timeout") == "active\n15"
    assert re.search(
        r"System Journal .* max 64(\.0)?M", card.run("journalctl -b -u systemd-journald")
    )


def test_the_sandbox_admits_the_devices_and_little_else(card):
    card.guest.ask("device_add", driver="usb-serial", chardev="dongle", **{"always-plugged": True})
    card.run("until [ -e /dev/ttyUSB0 ]; do sleep 0.2; done; udevadm settle")
    assert card.run("cat /sys/bus/usb-serial/devices/ttyUSB0/latency_timer") == "1"
    assert "ID_MM_DEVICE_IGNORE=1" in card.run("udevadm info /dev/ttyUSB0")
    card.run("cd /dev; mknod -m666 i2c-9 c 89 9; mknod -m666 spidev9.0 c 153 9")
    card.run(
        "mknod -m666 /dev/other c 4 5; "
        "sed -e '/^Exec/d; /^Restart/d; /^Watchdog/d' -e 's|^Type=.*|Type=oneshot\\n"
        f"ExecStart={RELEASE}/venv/bin/python /mnt/checkout/pi_tests/inside/probe.py|' "
        "/etc/systemd/system/edge-decoder.service >/run/systemd/system/probe.service"
    )
    card.run("systemctl start probe || { journalctl -u probe; false; }")


def test_on_the_rig_it_treats_and_a_frozen_loop_meets_the_watchdog(card):
    assert card.pytest("-s pi_tests/inside/check_service.py").startswith("1 passed")


def test_the_support_bundle_has_the_logs_and_no_patient(card):
    card.run("systemd-run --wait -u edge-decoder-slip echo Cannot treat mrs quince")
    card.run(
        "journalctl --sync; cd /tmp; edge-decoder support; python3 -m zipfile -e *.zip support"
    )
    text = card.run("cat /tmp/support/*")
    assert ("Watchdog timeout" in text, "Cannot treat [hidden]" in text) == (True, True)
    for secret in ("quince", "hemiparesis", *card.run(f"ls {DATA}/patients").split()):
        assert secret not in text.lower()


def test_the_console_can_power_the_device_off(card):
    card.guest.send(f"{PYTHON} -m pi_tests.inside.shut_down")
    assert "reboot: Power down" in card.guest.await_end()


def test_uninstalling_keeps_only_the_data(card):
    card.boot()
    install(card, RELEASE, "--uninstall")
    assert (contents(card, SYSTEM), card.run("ls /opt")) == (card.blank, "")
    assert card.run("cat /boot/firmware/config.txt") == images.STOCK_CONFIG_TXT.strip()
    card.run("pgrep -u edge-decoder", status=1)
    card.run(f"cd /mnt/kept; for each in patients/*; do diff -r $each {DATA}/$each; done")
    card.run(f"test -s {CONFIG}")
