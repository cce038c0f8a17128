"""Who is let in to the console, on a settable clock and with no socket."""

import asyncio

import httpx
import pytest
from starlette.responses import Response

from edge_decoder.console.gate import AUTHORITY, BURST, COOKIE, GUIDE, MOST_BODY_BYTES, STOP, Gate
from edge_decoder.console.pairing import CODE_S, GUESSES, Pairing, TooSoonError
from edge_decoder.errors import InputError
from tests.support.virtual import Clock

OWN, TABLET = "127.0.0.1", "127.0.0.2"


class Door:
    def __init__(self, folder):
        self.clock = Clock()
        self.pairing = Pairing(folder, self.clock, self.clock)
        self.gate = Gate(Response(), self.pairing, ["Bedside.local"], self.clock)

    def ask(self, *request, **options):
        return self.send(*request, **options).status_code

    def send(self, path="/api/command", who=OWN, method="POST", **options):
        async def send():
            transport = httpx.ASGITransport(self.gate, client=(who, 1))
            async with httpx.AsyncClient(transport=transport, base_url=f"http://{OWN}:80") as http:
                return await http.request(method, path, **options)

        return asyncio.run(send())

    def guess(self, code):
        self.clock.now_s += 2
        return self.pairing.redeem(code)


@pytest.fixture
def door(tmp_path):
    return Door(tmp_path)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"host": "localhost:8080", "origin": "http://localhost:8080"}, 200),
        ({"host": "[::1]:8080"}, 200),
        ({"host": "bedside.local"}, 401),
        ({"x-forwarded-for": TABLET}, 401),
        ({"host": "localhost:8080", "origin": "http://localhost:8081"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "same-site"}, 403),
        ({"host": "localhost@other.example"}, 403),
        ({"transfer-encoding": "chunked"}, 411),
        ({"content-length": str(MOST_BODY_BYTES)}, 200),
        ({"content-length": str(MOST_BODY_BYTES + 1)}, 413),
        ({"content-length": "-1"}, 413),
    ],
)
def test_what_the_devices_own_screen_may_send(door, headers, status):
    assert door.ask(headers=headers) == status


def test_a_tablet_gets_only_the_pairing_page_until_it_pairs_and_again_once_forgotten(door):
    def statuses(token):
        paths = ("/static/pair.js", "/", "/static/console.html", "/api/patients", STOP)
        return [door.ask(p, TABLET, "GET", headers={"cookie": f"{COOKIE}={token}"}) for p in paths]

    token = door.guess(door.pairing.new_code())
    assert (statuses(""), statuses(token)) == ([200, 401, 401, 401, 401], [200] * 5)
    door.pairing.forget_all()
    assert statuses(token) == statuses("")


def test_a_flood_is_slowed_but_bars_neither_the_stop_nor_another_client(door):
    assert [door.ask() for _ in range(round(BURST) + 1)][-2:] == [200, 429]
    assert (door.ask(STOP), door.ask("/api/pair", TABLET)) == (200, 200)
    door.clock.now_s += 0.11
    assert [door.ask() for _ in range(3)] == [200, 200, 429]


def test_a_code_serves_once_and_its_token_outlasts_a_restart_without_being_stored(door, tmp_path):
    code = door.pairing.new_code()
    token = door.guess(f"{code[:3]} {code[3:]}")
    with pytest.raises(InputError, match="No code is waiting"):
        door.guess(code)
    assert Pairing(tmp_path).knows(token)
    assert not any(token in path.read_text() for path in tmp_path.rglob("*.json"))


def test_guessing_is_slow_and_uses_the_code_up(door):
    code = door.pairing.new_code()
    for _ in range(GUESSES):
        with pytest.raises(InputError, match="not the code"):
            door.guess("wrong")
        with pytest.raises(TooSoonError):
            door.pairing.redeem(code)
    with pytest.raises(InputError, match="No code is waiting"):
        door.guess(code)


@pytest.mark.parametrize("later_s", [CODE_S, -10])
def test_a_code_expires(door, later_s):
    door.clock.now_s += 20
    code = door.pairing.new_code()
    door.clock.now_s += later_s
    with pytest.raises(InputError, match="No code is waiting"):
        door.guess(code)


def test_a_link_from_another_site_opens_the_guide_and_nothing_else(door):
    linked = {"sec-fetch-site": "cross-site"}
    paths = (GUIDE, "/", "/patient", AUTHORITY)
    assert [door.ask(path, OWN, "GET", headers=linked) for path in paths] == [200, 403, 403, 403]


@pytest.mark.parametrize(
    ("host", "sockets"),
    [
        ("Bedside.local:8080", "ws://bedside.local:8080 wss://bedside.local:8080"),
        ("[::1]:8080", "ws: wss:"),
        ("a; script-src *", "ws: wss:"),
    ],
)
def test_the_policy_names_the_pages_socket_as_safari_15_needs(door, host, sockets):
    policy = door.send(headers={"host": host}).headers["content-security-policy"]
    assert policy.startswith("default-src 'self';")
    assert policy.endswith(f"; connect-src 'self' {sockets}")
