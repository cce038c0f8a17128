"""Builds what the guests boot. No ARM program runs on this computer."""

import lzma
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

from deploy.installer.debian import own_mirror

HERE = Path(__file__).parent
# What Raspberry Pi OS Lite has too. There is no pip, no python3-venv and no compiler.
PACKAGES = (
    "base-files,base-passwd,bash,busybox-static,coreutils,dash,dbus,diffutils,dpkg,findutils,grep,"
    "kmod,libc-bin,libstdc++6,linux-image-arm64,mount,procps,python3,sed,systemd,systemd-sysv,tar,"
    "udev,util-linux"
)
STOCK_CONFIG_TXT = "dtparam=audio=on\ndtoverlay=vc4-kms-v3d\n\n[cm5]\ndtoverlay=dwc2,dr_mode=host\n"

_NOT_FOR_THE_GUARD = ("numpy", "numba", "llvmlite", "sci", "matplotlib", "pillow", "font", "pip")
_AGENT_UNIT = """[Unit]
After=basic.target
[Service]
ExecStart=/bin/sh /agent.sh
StandardInput=tty
TTYPath=/dev/ttyAMA0
"""
_MOUNTS = """#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev; mount -t proc proc /proc; mount -t sysfs sys /sys
"""


def call(*command, **options):
    return subprocess.run(
        [*map(str, command)], check=True, stdout=subprocess.PIPE, **options
    ).stdout


def debian(root, suite, more=()):
    """Unpacked only, so what the packages' own scripts would do is done here."""
    hooks = ["--hook-dir=/usr/share/mmdebstrap/hooks/merged-usr"] if suite == "bookworm" else []
    wishes = ("--variant=extract", "--arch=arm64", f"--include={','.join([PACKAGES, *more])}")
    call("mmdebstrap", "--quiet", *wishes, *hooks, suite, root, own_mirror())
    for name in ("passwd", "group"):
        shutil.copy(root / f"usr/share/base-passwd/{name}.master", root / "etc" / name)
    call("systemd-sysusers", f"--root={root}", stderr=subprocess.DEVNULL)
    call("depmod", "--basedir", root, _version(root))
    shutil.copy(HERE / "inside/agent.sh", root)
    units = root / "etc/systemd/system"
    _write(units / "agent.service", _AGENT_UNIT)
    (units / "multi-user.target.wants").mkdir(exist_ok=True)
    (units / "multi-user.target.wants/agent.service").symlink_to("../agent.service")
    for unit in ("serial-getty@", "getty@", "systemd-firstboot"):
        (units / f"{unit}.service").symlink_to("/dev/null")
    _write(root / "etc/machine-id", "0123456789abcdef" * 2 + "\n")
    _write(root / "etc/hostname", "raspberrypi\n")
    _write(root / "boot/firmware/config.txt", STOCK_CONFIG_TXT)
    for name in ("opt", "mnt", "usr/local/bin"):
        (root / name).mkdir(parents=True, exist_ok=True)


def kernel(root):
    return root / f"boot/vmlinuz-{_version(root)}"


def disk(folder, image, size):
    image.unlink(missing_ok=True)
    call("mke2fs", "-q", "-t", "ext4", "-E", "lazy_itable_init=0", "-d", folder, image, size)
    return image


def disk_starter(root, folder):
    """An initramfs that mounts the card and hands over to systemd."""
    _busybox(root, folder)
    wanted = ("virtio_blk", "crc32c_generic", "ext4")
    needs = call("modprobe", "-d", root, "-S", _version(root), "-aD", *wanted, text=True)
    paths = [Path(line.split()[1]) for line in needs.splitlines() if line.startswith("insmod")]
    script = _MOUNTS
    for path in dict.fromkeys(paths):
        name, data = path.name.removesuffix(".xz"), path.read_bytes()
        (folder / name).write_bytes(lzma.decompress(data) if path.suffix == ".xz" else data)
        script += f"insmod /{name}\n"
    script += "mount -t ext4 /dev/vda /card; mount -t ext4 /dev/vdb /card/mnt\n"
    return _initramfs(folder, script + "exec switch_root /card /lib/systemd/systemd\n")


def guard_only(root, bundle, folder):
    """An initramfs with Python, and the bundle's own product and GPIO libraries."""
    shutil.copytree(root / "usr/lib/aarch64-linux-gnu", folder / "usr/lib/aarch64-linux-gnu", True)
    for path in [*root.glob("usr/lib/python3.*"), *root.glob("usr/bin/python3*")]:
        (folder / path.relative_to(root)).parent.mkdir(exist_ok=True)
        call("cp", "-a", path, folder / path.relative_to(root))
    (folder / "lib").symlink_to("usr/lib")
    (folder / "lib/ld-linux-aarch64.so.1").symlink_to("aarch64-linux-gnu/ld-linux-aarch64.so.1")
    call("dpkg-deb", "--extract", *bundle.glob("debs/*.deb"), folder)
    packages = folder / "usr/lib/python3/dist-packages"
    wheels = [w for w in bundle.glob("wheels/*") if not w.name.startswith(_NOT_FOR_THE_GUARD)]
    unzip([*wheels, *bundle.glob("*.whl")], packages)
    _busybox(root, folder)
    for name in ("agent.sh", "pedal.py"):
        shutil.copy(HERE / "inside" / name, folder)
    return _initramfs(folder, _MOUNTS + "exec sh /agent.sh\n")


def pi_3_tree(root, path):
    """With the revision that the Pi's firmware would add, by which RPi.GPIO knows a Pi."""
    shutil.copy(next(root.glob("usr/lib/linux-image-*/broadcom/bcm2837-rpi-3-b.dtb")), path)
    call("fdtput", "-p", "-t", "x", path, "/system", "linux,revision", "0xa02082")
    call("fdtput", "-r", path, "/soc/serial@7e201000/bluetooth")  # it would take the line's input
    return path


def unzip(wheels, into):
    for wheel in wheels:
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(into)


def _version(root):
    return next(root.glob("boot/vmlinuz-*")).name.removeprefix("vmlinuz-")


def _busybox(root, folder):
    for name in ("bin", "dev", "proc", "sys", "run", "tmp", "card"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    shutil.copy(root / "bin/busybox", folder / "bin")


def _initramfs(folder, init):
    _write(folder / "init", init)
    (folder / "init").chmod(0o755)
    names = b"\0".join(os.fsencode(path.relative_to(folder)) for path in sorted(folder.rglob("*")))
    image = folder.with_suffix(".cpio")
    call("cpio", "--quiet", "-0", "-o", "-H", "newc", "-O", image, input=names, cwd=folder)
    return image


def _write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
