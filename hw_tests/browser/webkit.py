"""Debian's WebKitGTK, which shares its engine with Safari, on a display that nobody sees."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import time

import httpx
import pytest

from hw_tests.rig.service import free_port

_PATIENCE_S = 60
_ALONE = {
    "DBUS_SESSION_BUS_ADDRESS": "disabled:",
    "DBUS_SYSTEM_BUS_ADDRESS": "disabled:",
    "GSETTINGS_BACKEND": "memory",
    "NO_AT_BRIDGE": "1",
    "WEBKIT_DISABLE_COMPOSITING_MODE": "1",
}


def need(program, package):
    if not shutil.which(program):
        assert not os.environ.get("CI"), f"CI must install {package}"
        pytest.skip(f"no `{program}` is on the PATH: install Debian's {package}")


class WebKitPage:
    """Speaks the few words of WebDriver that a test needs."""

    def __init__(self, driver, proxy_port):
        proxy = dict.fromkeys(("httpProxy", "sslProxy"), f"127.0.0.1:{proxy_port}")
        proxy |= {"proxyType": "manual", "noProxy": ["127.0.0.1"]}
        wishes = {"acceptInsecureCerts": True, "proxy": proxy}
        wishes["timeouts"] = {"implicit": _PATIENCE_S * 1000}
        self._driver, self._session = driver, "/session"
        self._session += "/" + self.ask("", capabilities={"alwaysMatch": wishes})["sessionId"]

    def ask(self, path, **fields):
        answer = self._driver.post(self._session + path, json=fields)
        assert answer.status_code == 200, answer.text
        return answer.json()["value"]

    def run(self, script):
        return self.ask("/execute/sync", script=script, args=[])

    def use(self, selector, action, **fields):
        (element,) = self.ask("/element", using="css selector", value=selector).values()
        self.ask(f"/element/{element}/{action}", **fields)

    def shows(self, text):
        return text in self.run("return document.body.innerText")


@contextlib.contextmanager
def _running(command, **options):
    """Its children end with it, since it leads a process group of its own."""
    with subprocess.Popen(
        command, stderr=subprocess.DEVNULL, start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGTERM)


def _wait_for_port(port):
    until_s = time.monotonic() + _PATIENCE_S
    while time.monotonic() < until_s:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return
        time.sleep(0.05)
    raise AssertionError("WebKitWebDriver did not start")


@contextlib.contextmanager
def webkit_page(home):
    """Any request for another host goes to a proxy on loopback, and fails the test."""
    need("WebKitWebDriver", "webkit2gtk-driver")
    need("Xvfb", "xvfb")
    with contextlib.ExitStack() as stack:
        proxy = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x900x24"]
        display = stack.enter_context(_running(command, stdout=subprocess.PIPE)).stdout.readline()
        own = {"DISPLAY": f":{int(display)}", "HOME": str(home), "PATH": os.environ["PATH"]}
        port = free_port()
        command = ["WebKitWebDriver", "--host=127.0.0.1", f"--port={port}"]
        stack.enter_context(_running(command, env=_ALONE | own))
        _wait_for_port(port)
        driver = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False)
        yield WebKitPage(stack.enter_context(driver), proxy.getsockname()[1])
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()
