"""Plain and encrypted requests to the one port of a real server, from a tablet's address."""

import contextlib
import ssl
import time

import httpx
import pytest
from websockets.sync.client import connect

from edge_decoder.console.gate import AUTHORITY, GUIDE, STOP, TRUST
from tests.console.small_server import SmallServer

pytestmark = pytest.mark.real_time


@pytest.fixture
def server(tmp_path):
    """Its clock says 2001."""
    with contextlib.closing(SmallServer(tmp_path, wall=lambda: 1e9)) as server:
        yield server


def tablet(server, scheme="http", verify=False):
    transport = httpx.HTTPTransport(verify, local_address="127.0.0.2")
    return httpx.Client(base_url=f"{scheme}://127.0.0.1:{server.port}", transport=transport)


def test_a_tablet_trusts_pairs_and_stops_in_private(server):
    with tablet(server) as plain:
        assert plain.get(GUIDE).status_code == 200
        about = plain.post(TRUST, json={"date_s": time.time()}).json()
        authority, saved = plain.get(AUTHORITY), plain.get(f"{AUTHORITY}?save")
    assert authority.headers["content-type"] == "application/x-x509-ca-cert"
    assert about["name"].replace(" ", "-") in saved.headers["content-disposition"]
    trusting = ssl.create_default_context(cadata=authority.content)
    with tablet(server, "https", trusting) as private:
        assert private.post(STOP).status_code == 401
        paired = private.post("/api/pair", json={"code": server.pairing.new_code()})
        assert paired.headers["set-cookie"].endswith("; Secure")
        assert private.post(STOP).status_code == 200
        # A plain page could have been rewritten on its way.
        forged = {"origin": f"http://127.0.0.1:{server.port}"}
        assert private.post(STOP, headers=forged).status_code == 403
    with connect(f"wss://127.0.0.1:{server.port}/echo", ssl=trusting, proxy=None) as page:
        page.send("seen")
        assert page.recv() == "seen"
    assert server.stops == 1


def test_a_tablet_that_paired_in_the_open_stays_paired_with_encryption(server):
    with tablet(server) as plain, tablet(server, "https") as private:
        paired = plain.post("/api/pair", json={"code": server.pairing.new_code()})
        assert "Secure" not in paired.headers["set-cookie"]
        private.cookies = plain.cookies
        assert (plain.post(STOP).status_code, private.post(STOP).status_code) == (200, 200)


def test_bad_requests_are_refused_and_the_server_goes_on(server):
    distrusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    with tablet(server, "https", distrusting) as private, pytest.raises(httpx.ConnectError):
        private.get(GUIDE)
    with tablet(server) as plain:
        bodies = (b"", b"\xff", b'{"date_s": "now"}', b'{"date_s": 0}', b" " * 9000, b"{}")
        statuses = [plain.post(TRUST, content=body).status_code for body in bodies]
        assert statuses == [400, 400, 400, 409, 413, 200]
        assert plain.get(AUTHORITY, headers={"host": "other.example"}).status_code == 403
