"""An arm64 Debian guest with systemd, whose card outlasts a boot."""

from pi_tests import images
from pi_tests.guest import QUICK, Guest

RELEASE = "/opt/edge-decoder/current"
PYTHON = f"cd /mnt/checkout; PYTHONPATH=/mnt/tools {RELEASE}/venv/bin/python"
_PYTEST = "-m pytest -q --noconftest --disable-plugin-autoload -p no:cacheprovider --tb=short"


class Card:
    """Boots a guest from one card, as often as asked, with the stick mounted at /mnt."""

    def __init__(self, debian, stick, work, logs):
        self._log = logs / f"{work.name}.log"
        self._boot = (
            *("-M", "virt", "-cpu", "cortex-a72", "-m", "2G", "-kernel", images.kernel(debian)),
            *("-initrd", images.disk_starter(debian, work / "starter")),
            *("-append", f"console=ttyAMA0 {QUICK} loglevel=1 systemd.show_status=0"),
            *("-device", "virtio-rng-pci", "-device", "i6300esb", "-device", "qemu-xhci"),
        )
        for folder, name in ((debian, "card"), (stick, "stick")):
            image = images.disk(folder, work / f"{name}.img", "5G")
            self._boot += ("-drive", f"file={image},format=raw,if=virtio,cache=unsafe")
        self.guest = None

    def boot(self, *options):
        """Cuts the power first, if it is on."""
        self.close()
        self.guest = Guest(self._log, *self._boot, *options)
        self.run = self.guest.run
        assert self.run("ls /sys/class/net") == "lo"

    def service(self, *names):
        return [self.run(f"systemctl show edge-decoder --value -p {name}") for name in names]

    def pytest(self, arguments):
        said = self.run(f"{PYTHON} {_PYTEST} {arguments}")
        print(said)
        return said.splitlines()[-1]

    def close(self):
        if self.guest:
            self.guest.close()
        self.guest = None
