"""Starting and ending a child process, from both sides."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time

from edge_decoder.processes.link import Link, wait

_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Child:
    """Runs a module in a process of its own, and keeps a link to it."""

    def __init__(self, module: str, setup: bytes, *sockets: socket.socket, mark: str = "") -> None:
        """The child inherits `sockets`, which are closed here.

        A `mark` is a word for its command line, by which other programs can find it.
        """
        marking = ["-X", mark] if mark else []  # Python passes over an -X that it does not know
        ours, theirs = socket.socketpair()
        descriptors = [end.fileno() for end in (theirs, *sockets)]
        self.process = subprocess.Popen(
            [sys.executable, "-P", *marking, "-m", module, *map(str, descriptors)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=descriptors,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C reaches only the parent, which ends it in order
        )
        for end in (theirs, *sockets):
            end.close()
        self.link = Link(ours)
        self.link.send(setup)

    def stop(self, patience_s: float) -> None:
        """A child ends when its link closes. One that does not is killed."""
        self.link.close()
        try:
            self.process.wait(patience_s)
        except subprocess.TimeoutExpired:
            self.process.kill()
            # One that is stuck in a disk's driver dies only when that returns, but runs no more.
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(0.5)


def inherited_sockets() -> list[socket.socket]:
    return [socket.socket(fileno=int(argument)) for argument in sys.argv[1:]]


def first_messages(parent: Link) -> list[bytes]:
    """The setup, and whatever came with it. Exits if the parent goes first."""
    while not (messages := parent.receive()):
        if parent.ended:
            raise SystemExit
        wait([parent], 1.0)
    return messages


def linger(parent: Link) -> None:
    """Stay until the parent has heard everything and lets go."""
    while not parent.ended:
        parent.flush()
        parent.receive()
        time.sleep(0.01)


def termination_flag() -> threading.Event:
    """From now on, a request to end only sets this flag."""
    flag = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:  # nohup
            signal.signal(number, lambda *_: flag.set())
    return flag
