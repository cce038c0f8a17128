"""The device's own certificate authority, which a tablet trusts once, and what it signs."""

import contextlib
import ipaddress
import re
import secrets
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

Host = str | ipaddress.IPv4Address | ipaddress.IPv6Address

# iOS refuses a server's certificate that is valid for more than 825 days.
DAYS_BEFORE, DAYS_AFTER = 60, 760
# The authority's dates are fixed, so that it does not matter what the Pi's clock says.
_FROM, _UNTIL = datetime(2000, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The device's address may change within these, and no site on the internet has one of them.
_PRIVATE = (
    *("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16", "127.0.0.0/8"),
    *("fc00::/7", "fe80::/10", "::1/128"),
)
_LABEL = r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"
_PEM = serialization.Encoding.PEM


def as_host(text: str) -> Host | None:
    """Gives None for a name that a certificate cannot hold."""
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(text.partition("%")[0])
    return text.lower() if re.fullmatch(rf"{_LABEL}(\.{_LABEL})*", text.lower()) else None


class Authority:
    """Signs certificates for the device's own names and for private addresses, and no others."""

    def __init__(self, pem: str) -> None:
        """`pem` holds the certificate and its key. Raises ValueError if either is damaged."""
        try:
            self._certificate = certificate = x509.load_pem_x509_certificate(pem.encode())
            certificate.verify_directly_issued_by(certificate)
            key = serialization.load_pem_private_key(pem.encode(), None)
        except (TypeError, InvalidSignature, UnsupportedAlgorithm, x509.InvalidVersion) as error:
            raise ValueError("The authority cannot be read.") from error
        if not isinstance(key, ec.EllipticCurvePrivateKey) or (
            key.public_key() != certificate.public_key()
        ):
            raise ValueError("The key is not the authority's.")
        self.pem, self._key = pem, key
        constraints = certificate.extensions.get_extension_for_class(x509.NameConstraints).value
        self._permitted = [name.value for name in constraints.permitted_subtrees or ()]

    @classmethod
    def for_hosts(cls, hosts: Iterable[Host]) -> "Authority":
        key = ec.generate_private_key(ec.SECP256R1())
        # The number tells one device from another in a tablet's settings.
        name = _name(f"edge-decoder {secrets.token_hex(3)}")
        permitted: list[x509.GeneralName] = [
            x509.DNSName(host) if isinstance(host, str) else _network(str(host))
            # A kind of name that is not listed is not limited, so one of each kind always is.
            for host in dict.fromkeys(["localhost", *hosts])
        ]
        permitted += [*map(_network, _PRIVATE), x509.RFC822Name("invalid")]
        certificate = (
            _draft(name, key, _FROM, _UNTIL, signs=True)
            .issuer_name(name)
            .add_extension(x509.NameConstraints(permitted, None), critical=True)
            .sign(key, hashes.SHA256())
        )
        return cls(_as_pem(certificate, key))

    @property
    def der(self) -> bytes:
        return self._certificate.public_bytes(serialization.Encoding.DER)

    @property
    def name(self) -> str:
        return self._certificate.subject.rfc4514_string().removeprefix("CN=")

    @property
    def fingerprint(self) -> str:
        return self._certificate.fingerprint(hashes.SHA256()).hex(" ").upper()

    def covers(self, host: Host) -> bool:
        if isinstance(host, str):
            return host in self._permitted
        return any(host in place for place in self._permitted if not isinstance(place, str))

    def issue(self, hosts: Iterable[Host], day: int) -> str:
        """A certificate and its key, for those hosts that it covers. Days count from 1970."""
        key, today = ec.generate_private_key(ec.SECP256R1()), _EPOCH + timedelta(day)
        names = [
            x509.DNSName(host) if isinstance(host, str) else x509.IPAddress(host)
            for host in dict.fromkeys(hosts)
            if self.covers(host)
        ]
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        first, last = today - timedelta(DAYS_BEFORE), today + timedelta(DAYS_AFTER)
        certificate = (
            _draft(_name("edge-decoder console"), key, first, last, signs=False)
            .issuer_name(self._certificate.subject)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(issuer, critical=False)
            .sign(self._key, hashes.SHA256())
        )
        return _as_pem(certificate, key)


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _network(text: str) -> x509.IPAddress:
    return x509.IPAddress(ipaddress.ip_network(text))


def _draft(
    subject: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    first: datetime,
    last: datetime,
    signs: bool,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not signs,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=signs,
        crl_sign=signs,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(first)
        .not_valid_after(last)
        .add_extension(x509.BasicConstraints(signs, 0 if signs else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _as_pem(certificate: x509.Certificate, key: ec.EllipticCurvePrivateKey) -> str:
    secret = key.private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return (certificate.public_bytes(_PEM) + secret).decode()
