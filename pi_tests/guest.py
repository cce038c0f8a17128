"""A QEMU guest with no network, driven through its serial line and watched through its monitor."""

import base64
import contextlib
import json
import re
import socket
import subprocess
import time

PATIENCE_S = 2400.0
QUICK = "quiet nokaslr mitigations=off norandmaps"
"""For the kernel. Each of these protections would make QEMU translate the same code again."""

# The guest's time passes at a nanosecond an instruction, so a busy host makes nothing late.
_OWN_CLOCK = ("-icount", "shift=0")
_ANSWER = re.compile(rb"@@ (\d+) ([A-Za-z0-9+/=]*) @@")


class Guest:
    """Boots QEMU, runs shell scripts in the guest, and reads its memory from outside."""

    def __init__(self, log, *options):
        self._files = contextlib.ExitStack()
        self._log, self._heard = self._files.enter_context(log.open("ab", buffering=0)), b""
        (self._serial, serial), (monitor, its_monitor) = socket.socketpair(), socket.socketpair()
        self._process = subprocess.Popen(
            [
                *("qemu-system-aarch64", "-nodefaults", "-nic", "none", "-display", "none"),
                *_OWN_CLOCK,
                *("-no-reboot", "-chardev", f"socket,id=line,fd={serial.fileno()}"),
                *("-serial", "chardev:line", "-mon", "chardev=qmp,mode=control"),
                *("-chardev", f"socket,id=qmp,fd={its_monitor.fileno()}", *map(str, options)),
            ],
            stdin=subprocess.DEVNULL,
            stderr=self._log,
            pass_fds=(serial.fileno(), its_monitor.fileno()),
        )
        serial.close()
        its_monitor.close()
        for end in (self._serial, monitor):
            self._files.enter_context(end).settimeout(PATIENCE_S)
        self._monitor = self._files.enter_context(monitor.makefile("rw"))
        try:
            self.ask("qmp_capabilities")
            self.answer()
        except BaseException:
            self.close()
            raise

    def send(self, script):
        self._log.write(f"\n[{time.strftime('%T')}] $ {script}\n".encode())
        self._serial.sendall(base64.b64encode(script.encode()) + b"\n")

    def answer(self):
        while not (found := _ANSWER.search(self._heard)):
            data = self._serial.recv(65536)
            assert data, f"the guest ended: see {self._log.name}"
            self._heard += data
            if b"@@" not in self._heard:
                self._log.write(data)
            assert b"Kernel panic" not in self._heard, f"the guest crashed: see {self._log.name}"
        self._heard, said = self._heard[found.end() :], base64.b64decode(found[2])
        self._log.write(said + f"[{time.strftime('%T')}] status {int(found[1])}\n".encode())
        return int(found[1]), said.decode(errors="replace").strip()

    def run(self, script, status=0):
        """As root, stopping at the first command that fails. Gives what it printed."""
        self.send(script)
        got, said = self.answer()
        assert got == status, f"{script}\nended with {got}:\n{said}"
        return said

    def ask(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._monitor)
        self._monitor.flush()
        for reply in map(json.loads, self._monitor):
            assert "error" not in reply, reply
            if "return" in reply:
                return reply["return"]
        raise AssertionError(f"QEMU ended: see {self._log.name}")

    def word(self, address):
        """Of physical memory, read with no help from the guest."""
        line = self.ask("human-monitor-command", **{"command-line": f"xp /1wx {address:#x}"})
        return int(line.split()[-1], 16)

    def await_end(self):
        """Gives what it printed last."""
        while data := self._serial.recv(65536):
            self._heard += data
        assert self._process.wait(PATIENCE_S) == 0
        return self._heard.decode(errors="replace")

    def close(self):
        """As a power cut."""
        self._process.kill()
        self._process.wait()
        self._files.close()
