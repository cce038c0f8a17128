"""Whether open pages make a treatment miss its budgets, at the default settings.

    python -m benchmarks.pages [--seconds 120]

One treatment runs with only its console and the patient's page, and one with twenty pages, of which
one has stopped reading its socket.
"""

import argparse
import contextlib
import socket
import sys
import tempfile
from pathlib import Path

from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from edge_decoder.recordings.run_report import load_report
from hw_tests.rig.model import make_model
from hw_tests.rig.service import Service


def stalled_page(service):
    address = parse_uri(f"{service.url.replace('http', 'ws')}/api/frames?watch")
    page, connection = ClientProtocol(address), socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    connection.connect((address.host, address.port))
    page.send_request(page.connect())
    connection.sendall(b"".join(page.data_to_send()))
    assert connection.recv(12).endswith(b"101")
    return connection


def treat(service, console, key, seconds, crowded):
    assert console.do("Go", screen="treat").status_code == 200
    service.at("treat")
    assert console.do("Start", protocol="treatment").status_code == 200
    service.wait_until(lambda: service.live.get("phase") == "running", "treatment")
    with contextlib.ExitStack() as stack:
        for _ in range(round(seconds / 20)):  # the service drops a stalled page after 30 s
            if crowded:
                stack.enter_context(stalled_page(service))
            service.watch(20)
            stack.close()
    console.do("Finish")
    service.at("report")
    return load_report(service.patients.files(key, service.view["report"]).recording)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=120)
    seconds, missed = parser.parse_args().seconds, False
    with tempfile.TemporaryDirectory() as folder:
        model = make_model(Path(folder))
        with contextlib.closing(Service(folder, model, {"console": {"silence_s": 2}})) as service:
            key = service.returning_patient()
            console = service.serve().client()
            service.clears(console, key)
            print("pages  hops  bouts  median ms  99 % ms  worst ms  over budget  pauses")
            for pages in (2, 20):
                for _ in range(pages - 3):
                    service.client("?watch")
                report = treat(service, console, key, seconds, pages > 2)
                whole = report.latency["end_to_end_s"]
                over = sum(stage.over_budget for stage in report.latency.values())
                missed = bool(over or report.pauses or report.fault or not report.bouts)
                print(
                    f"{pages:5}{sum(whole.counts.values()):6}{report.bouts:7}"
                    f"{1e3 * whole.quantile_s(0.5):11.1f}{1e3 * whole.quantile_s(0.99):9.1f}"
                    f"{1e3 * whole.worst_s:10.1f}{over:13}  {report.fault or report.pauses or 0}"
                )
    sys.exit(missed)


if __name__ == "__main__":
    main()
