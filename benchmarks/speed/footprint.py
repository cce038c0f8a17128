"""The service's start and its memory, and the growth of decoding time with channels."""

import contextlib
import os
import socket
import statistics
import subprocess
import time

import psutil

from benchmarks.speed.peers import IMPORT_NUMBA, wall_s
from benchmarks.speed.wire import ending
from edge_decoder.bench.methods import cued_recording, pace
from edge_decoder.methods.catalogue import METHODS
from firmware_bridge.emulators.pins import PinHeader
from hw_tests.rig.bedside import COMMAND
from hw_tests.rig.service import QUICK, Service, free_port
from tests.support.helpers import fitted

_SIDES = ("z", "3", "4", "1", "2", "5", "6", "7")
MONTAGE = [row + side for side in _SIDES for row in ("C", "CP", "FC", "F", "P", "AF", "PO", "O")]


def ready_and_numba_s(folder, turns=5):
    """From starting `serve` to its READY=1, which follows the loading of every method's kernels."""
    PinHeader.create(folder).close()
    gpio = f'[gpio]\nbackend = "emulated"\nemulated_folder = "{folder}"'
    (config := folder / "serve.toml").write_text(f'[storage]\nfolder = "{folder}"\n{gpio}')
    command = [*COMMAND, "serve", "--config", config, "--port", str(free_port())]
    quiet, pairs = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}, []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(folder / "notify"))
        systemd.settimeout(120)
        environment = os.environ | {"NOTIFY_SOCKET": systemd.getsockname()}
        for _ in range(1 + turns):  # the first fills the cache
            began_s = time.perf_counter()
            with ending(subprocess.Popen(command, env=environment, **quiet)):
                while b"READY=1" not in systemd.recv(4096):
                    pass
                ready_s = time.perf_counter() - began_s
            pairs.append((ready_s, wall_s(IMPORT_NUMBA)))
    return [statistics.median(some) for some in zip(*pairs[1:], strict=True)]


def service_bytes(folder):
    """The most that all its processes held at once, through a standard calibration to a report.

    Shared pages count once for each process.
    """
    protocols, most = {"treatment": QUICK["treatment"]}, 0
    with contextlib.closing(Service(folder, None, protocols=protocols)) as service:
        console = service.serve().client()
        station = psutil.Process(service.pid("station"))

        def follow(condition):
            nonlocal most
            while not condition():
                with contextlib.suppress(psutil.NoSuchProcess):
                    everyone = (station, *station.children(recursive=True))
                    most = max(most, sum(process.memory_info().rss for process in everyone))
                service.watch(0.1)

        def do(name, screen, /, **fields):
            assert (answer := console.do(name, **fields)).status_code == 200, answer.text
            service.watch(0.3)
            follow(lambda: not service.view["busy"])
            assert service.view["screen"] == screen, service.view["notice"]

        do("AddPatient", "patient", name="P")
        do("SetLimits", "prepare", limits=service.view["patient"]["limits"] | {"minutes": 0.5})
        do("Start", "verdict", protocol="calibration")
        do("Start", "report", protocol="treatment")
    return most


def paces(folder, counts=(8, 16, 32, 64)):
    """By method, how many times as fast as real time it is at 1 kHz, for each count of channels."""
    found = {name: [] for name in METHODS}
    for count in counts:
        channels = MONTAGE[:count]
        cued = cued_recording(folder / f"{count}.bdf", channels, 120).path
        for name, some in found.items():
            some.append(pace(fitted(cued, method=name), 1000.0, 120).times_real_time)
    return found
