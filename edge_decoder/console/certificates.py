"""Which certificate a connection gets: the owner's if there is one, or else the device's own."""

import contextlib
import functools
import os
import ssl
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal

from cryptography import x509
from msgspec import Struct

from edge_decoder.console.authority import Authority, Host, as_host
from edge_decoder.console.dates import TabletDates, day_number
from edge_decoder.console.kept import FOLDER, KeptFile
from edge_decoder.errors import InputError
from edge_decoder.files.saving import read_bytes

_SUPPLIED = ("certificate.pem", "key.pem")
_MOST_PEM_BYTES = 100_000
_MOST_CONTEXTS = 64


class _Authorities(Struct):
    version: Literal[1]
    pems: list[str]


class Certificates:
    """Gives each encrypted connection a certificate that suits its address and its tablet's date.

    An authority is stored when a tablet first fetches it, and is never changed afterwards. A name
    or an address that it does not cover gets a further one, so tablets keep the trust they have.
    Only `hand_out` and `store_dates` wait for the card.
    """

    def __init__(
        self, folder: Path, names: Sequence[str] = (), wall: Callable[[], float] = time.time
    ) -> None:
        folder = folder / FOLDER
        self.names = names
        self._hosts = [host for name in ("localhost", *names) if (host := as_host(name))]
        self.dates = TabletDates(folder / "dates.json", wall)
        self._file = KeptFile(
            folder / "authority.json",
            _Authorities,
            "certificate that the tablets trust",
            "On each tablet, open the console with http:// instead of https://, and follow "
            "the link that sets up encryption.",
            secret=True,
        )
        stored = self._file.load(lambda found: [Authority(pem) for pem in found.pems])
        self.authorities = [Authority(pem) for pem in stored.pems] if stored else []
        self._stored = len(self.authorities)
        # The dates are stored only beside an authority, so they show that there was one.
        if self.dates.file.exists and not self._file.exists:
            self._file.note_loss("missing")
        self._context = functools.lru_cache(_MOST_CONTEXTS)(self._issue)
        self._supplied: ssl.SSLContext | None = None
        self._supplied_until, self._supplied_damage = 0, list[str]()
        if any(os.path.lexists(folder / name) for name in _SUPPLIED):
            self._load_supplied(folder)

    @property
    def is_supplied(self) -> bool:
        return self._supplied is not None

    @property
    def damage(self) -> list[str]:
        """What is wrong with the stored files now, in sentences for a therapist."""
        if not self.is_supplied:
            return self._supplied_damage + self._file.damage + self.dates.file.damage
        if (self.dates.latest() or 0) <= self._supplied_until:
            return []
        return [
            f"The certificate that was installed on this device ({FOLDER}/{_SUPPLIED[0]}) has "
            "expired. Ask an engineer to renew it, and use http:// until then."
        ]

    def context(self, own_address: str, client_address: str) -> ssl.SSLContext:
        if self._supplied:
            return self._supplied
        own = as_host(own_address) or "localhost"
        return self._context(self.authority_for(own), own, self.dates.day_for(client_address))

    def authority_for(self, host: Host) -> Authority:
        if not any(authority.covers(host) for authority in self.authorities):
            self.authorities = [*self.authorities, Authority.for_hosts([*self._hosts, host])]
        return next(authority for authority in self.authorities if authority.covers(host))

    def hand_out(self, authority: Authority) -> bytes:
        """Stores the authorities first, so that the tablet's trust outlasts a restart."""
        pems = [known.pem for known in self.authorities]
        if_not = (
            "Tablets can use https:// only until the device restarts. Free some space or have "
            "the card replaced, and then download the certificate again."
        )
        if self._stored < len(pems) and self._file.save(_Authorities(1, pems), if_not):
            self._stored = len(pems)
        self.store_dates()
        return authority.der

    def store_dates(self) -> None:
        if self._stored or self.dates.file.exists:
            self.dates.store()

    def _issue(self, authority: Authority, own: Host, day: int) -> ssl.SSLContext:
        def switch_by_name(connection: ssl.SSLObject, name: str | None, _: object) -> None:
            if (host := as_host(name or "")) and host in self._hosts:
                connection.context = self._context(self.authority_for(host), own, day)

        context = _server_context(authority.issue([own, *self._hosts], day).encode())
        context.sni_callback = switch_by_name
        return context

    def _load_supplied(self, folder: Path) -> None:
        try:
            pem = b"\n".join(read_bytes(folder / n, "file", _MOST_PEM_BYTES) for n in _SUPPLIED)
            until = x509.load_pem_x509_certificate(pem).not_valid_after_utc
            self._supplied, self._supplied_until = _server_context(pem), day_number(until.date())
        except (InputError, OSError, ValueError, x509.InvalidVersion):
            self._supplied_damage = [
                "The certificate that was installed on this device cannot be used, so tablets "
                f"may warn about https://. Ask an engineer to check that {FOLDER}/{_SUPPLIED[0]} "
                f"and {FOLDER}/{_SUPPLIED[1]} are readable, belong together and need no "
                "password, and to restart the device."
            ]


def _server_context(pem: bytes) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    with _as_file(pem) as path:
        context.load_cert_chain(path, password=b"")  # with none, OpenSSL would ask the terminal
    return context


@contextlib.contextmanager
def _as_file(data: bytes) -> Iterator[str]:
    """`ssl` reads keys only from files. On Linux this one is in memory, and needs no card."""
    if hasattr(os, "memfd_create"):
        with open(os.memfd_create("certificate"), "wb", buffering=0) as memory:
            memory.write(data)
            yield f"/proc/self/fd/{memory.fileno()}"
    else:
        with tempfile.NamedTemporaryFile(buffering=0) as file:
            file.write(data)
            yield file.name
