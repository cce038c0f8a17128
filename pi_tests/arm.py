"""Debian's ARM Python and the bundle's wheels under qemu-aarch64, which emulates no whole machine.

That is some times faster than a guest, so the kernels are compiled here.
"""

import os
import shutil
import subprocess
from pathlib import Path

from deploy.installer import bundle as bundles
from pi_tests import images

CHECKOUT = Path(__file__).parents[1]
_TOOLS = ("pytest", "hypothesis", "httpx", "psutil", "edfio", "mne", "PyWavelets", "pycwt")
# numba keys its cache on the processor, which LLVM reads here. This is the guest's.
_CPU_INFO = """processor\t: 0
Features\t: fp asimd evtstrm aes pmull sha1 sha2 crc32 cpuid
CPU implementer\t: 0x41
CPU variant\t: 0x0
CPU part\t: 0xd08
"""


class Arm:
    """Runs ARM Python on this computer, with the bundle's product and a copy of the tests."""

    def __init__(self, debian, unpacked, suite, folder):
        self._debian, self.folder = debian, folder
        (debian / "proc/cpuinfo").write_text(_CPU_INFO)
        bundled = [*unpacked.glob("wheels/*"), *unpacked.glob("*.whl")]
        images.unzip(bundled, folder / "libraries")
        pins = CHECKOUT / f"deploy/pins/{suite}.txt"
        bundles.download_wheels(suite, folder / "wheels", "-c", pins, *_TOOLS)
        names = {path.name for path in bundled}
        images.unzip([w for w in folder.glob("wheels/*") if w.name not in names], folder / "tools")
        # The tests come without the product's source, so that they try what is in the bundle.
        for name in ("tests", "hw_tests", "pi_tests/inside", "docs/examples"):
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(CHECKOUT / name, folder / "checkout" / name, ignore=ignored)
        for name in ("conftest.py", "pyproject.toml"):
            shutil.copy(CHECKOUT / name, folder / "checkout")

    def python(self, *arguments, **variables):
        variables |= {
            "PYTHONPATH": f"{self.folder}/libraries:{self.folder}/tools",
            "NUMBA_CACHE_DIR": self.folder / "cache",
            "HOME": self.folder,
            "PATH": os.environ["PATH"],
        }
        emulator = ("qemu-aarch64", "-cpu", "cortex-a72", "-L", self._debian)
        command = [*emulator, self._debian / "usr/bin/python3", *arguments]
        done = subprocess.run(
            command, env=variables, cwd=self.folder / "checkout", capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout
