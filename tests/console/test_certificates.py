"""What a tablet makes of the device's certificates. The handshakes are real, and in memory."""

import contextlib
import ssl
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.x509.verification import PolicyBuilder, Store

from edge_decoder.console.authority import Authority, as_host
from edge_decoder.console.certificates import Certificates
from edge_decoder.errors import InputError
from tests.console.spoiling import SPOILERS, refuse_writes, spoil
from tests.support.virtual import Clock

ADDRESS, TABLET, OTHER, NAME = "10.42.0.1", "10.42.0.7", "10.42.0.8", "bedside.local"
NO_CHECK_TIME = 0x200000  # OpenSSL's flag, so that no test depends on this computer's date
TODAY = datetime(2031, 5, 5, tzinfo=UTC)


def year(number):
    return Clock(datetime(number, 5, 5, tzinfo=UTC).timestamp())


def shake_hands(context, authority, host):
    """Gives the certificate, if OpenSSL accepts it for the host."""
    tablet = ssl.create_default_context(cadata=authority)
    tablet.verify_flags |= ssl.VERIFY_X509_STRICT | NO_CHECK_TIME
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = tablet.wrap_bio(down, up, server_hostname=host), context.wrap_bio(up, down, True)
    for end in ends * 2:
        with contextlib.suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return x509.load_der_x509_certificate(ends[0].getpeercert(True))


def visit(device, authority, host=ADDRESS, address=ADDRESS, tablet=TABLET, today=TODAY):
    """A second verifier judges the certificate on the tablet's date."""
    certificate = shake_hands(device.context(address, tablet), authority, host)
    host = as_host(host)
    subject = x509.DNSName(host) if isinstance(host, str) else x509.IPAddress(host)
    policy = PolicyBuilder().store(Store([x509.load_der_x509_certificate(authority)])).time(today)
    policy.build_server_verifier(subject).verify(certificate, [])
    return certificate


def trust(device, host=ADDRESS):
    device.dates.tell(TABLET, TODAY.timestamp(), paired=True)
    return device.hand_out(device.authority_for(as_host(host)))


@pytest.mark.parametrize("pi_year", [1970, 2021, 2031, 2040, 9000])
def test_a_tablet_accepts_the_certificate_whatever_the_pis_date_even_after_a_restart(
    tmp_path, pi_year
):
    authority = trust(device := Certificates(tmp_path, [NAME], year(pi_year)))
    for running in (device, Certificates(tmp_path, [NAME], year(1970))):
        certificate = visit(running, authority, NAME)
        visit(running, authority, tablet=OTHER, today=TODAY + timedelta(730))
        assert running.damage == []
    assert certificate.not_valid_after_utc - certificate.not_valid_before_utc < timedelta(825)
    usage = certificate.extensions.get_extension_for_class(x509.ExtendedKeyUsage).value
    assert list(usage) == [x509.ExtendedKeyUsageOID.SERVER_AUTH]
    assert (tmp_path / "pairing/authority.json").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("paired", [True, False])
def test_a_tablet_with_a_wrong_date_is_served_and_misleads_no_other(tmp_path, paired):
    authority = trust(device := Certificates(tmp_path, wall=year(1970)))
    device.dates.tell(OTHER, year(2050)(), paired)
    visit(device, authority, tablet=OTHER, today=TODAY.replace(2050))
    visit(device, authority)
    assert (device.dates.day_for("10.42.0.9") == device.dates.day_for(OTHER)) == paired


@pytest.mark.parametrize("pi_year", [1970, 2040])
def test_the_devices_own_screen_does_not_pass_the_pis_date_off_as_a_tablets(tmp_path, pi_year):
    authority = trust(device := Certificates(tmp_path, wall=year(pi_year)))
    device.dates.tell("127.0.0.1", year(pi_year)(), paired=True)
    visit(device, authority, tablet=OTHER)


@pytest.mark.parametrize("date_s", [0, -1e300, 1e300, float("nan")])
def test_an_impossible_date_is_refused(tmp_path, date_s):
    with pytest.raises(InputError, match="date is wrong"):
        Certificates(tmp_path).dates.tell(TABLET, date_s, paired=True)


def test_a_device_with_a_good_clock_renews_its_certificate_after_years_in_a_cupboard(tmp_path):
    authority = trust(Certificates(tmp_path, wall=year(2031)))
    visit(Certificates(tmp_path, wall=year(2036)), authority, today=TODAY.replace(2036))


@pytest.mark.parametrize("address", ["192.168.1.20", "172.20.0.3", "fd00::5"])
def test_the_trust_outlasts_a_change_of_private_address(tmp_path, address):
    authority = trust(Certificates(tmp_path, [NAME]))
    for host in (address, NAME):
        visit(Certificates(tmp_path, [NAME]), authority, host, address)


def test_a_new_name_or_a_public_address_needs_new_trust_and_leaves_the_old(tmp_path):
    public, names = "203.0.113.5", [NAME, "Ward-3.example", "no_name", "zoë"]
    first = trust(Certificates(tmp_path, [NAME]))
    device = Certificates(tmp_path, names)
    second, third = trust(device, "ward-3.example"), trust(device, public)
    device = Certificates(tmp_path, names)
    visit(device, first)
    visit(device, first, NAME, public)
    visit(device, second, "ward-3.example")
    visit(device, third, public, public)


@pytest.mark.parametrize("names", [[], [NAME]])
@pytest.mark.parametrize("site", ["bank.example", "other.local", "203.0.113.5", "2001:db8::1"])
def test_the_authority_cannot_vouch_for_another_site(tmp_path, monkeypatch, names, site):
    authority = trust(device := Certificates(tmp_path, names))
    monkeypatch.setattr(Authority, "covers", lambda *_: True)  # as a thief of the key would
    supply(tmp_path, device.authorities[0], site)
    with pytest.raises(ssl.SSLCertVerificationError, match="subtree violation"):
        shake_hands(Certificates(tmp_path).context(ADDRESS, TABLET), authority, site)


def test_nothing_is_stored_until_a_tablet_fetches_the_authority(tmp_path):
    device = Certificates(tmp_path)
    device.dates.tell(TABLET, TODAY.timestamp(), paired=True)
    device.store_dates()
    visit(device, device.authority_for(as_host(ADDRESS)).der)
    assert (list(tmp_path.iterdir()), device.damage) == ([], [])


@pytest.mark.parametrize("name", ["authority.json", "dates.json"])
@pytest.mark.parametrize("how", SPOILERS)
def test_a_spoilt_file_is_named_until_it_is_mended_and_a_newer_one_is_kept(tmp_path, name, how):
    first = trust(Certificates(tmp_path))
    spoilt = spoil(path := tmp_path / "pairing" / name, how)
    device = Certificates(tmp_path)
    (sentence,) = device.damage
    assert f"pairing/{name}" in sentence
    visit(device, second := trust(device))
    assert (first == second) == (name == "dates.json")
    if how == "newer":
        assert (path.read_bytes(), "newer release" in device.damage[0]) == (spoilt, True)
    else:
        assert device.damage == Certificates(tmp_path).damage == []


def test_a_missing_authority_is_named(tmp_path):
    trust(Certificates(tmp_path))
    (tmp_path / "pairing/authority.json").unlink()
    device = Certificates(tmp_path)
    assert "(pairing/authority.json) is missing" in device.damage[0]
    trust(device)
    assert device.damage == []


def test_no_changed_letter_of_the_authority_ends_the_service_or_goes_unnoticed(tmp_path):
    authority = trust(Certificates(tmp_path))
    whole = (path := tmp_path / "pairing/authority.json").read_bytes()
    for at in range(0, len(whole), 5):
        path.write_bytes(whole[:at] + (b"B" if whole[at] == 65 else b"A") + whole[at + 1 :])
        if not (device := Certificates(tmp_path)).damage:
            visit(device, authority)


def test_encryption_works_on_a_card_that_takes_no_writes(tmp_path, monkeypatch):
    refuse_writes(monkeypatch)
    visit(device := Certificates(tmp_path), authority := trust(device))
    assert "only until the device restarts" in device.damage[0]
    monkeypatch.undo()
    assert (trust(device), device.damage) == (authority, [])
    refuse_writes(monkeypatch)
    visit(Certificates(tmp_path), authority)


def supply(folder, authority, name):
    pem = authority.issue([as_host(name)], int(TODAY.timestamp() // 86400))
    at = pem.index("-----BEGIN PRIVATE")
    (folder / "pairing").mkdir(exist_ok=True)
    (folder / "pairing/certificate.pem").write_text(pem[:at])
    (folder / "pairing/key.pem").write_text(pem[at:])


def test_the_owners_certificate_is_served_and_its_expiry_is_named(tmp_path):
    supply(tmp_path, owner := Authority.for_hosts([NAME]), NAME)
    visit(device := Certificates(tmp_path, wall=year(2060)), owner.der, NAME)
    assert device.damage == []
    device.dates.tell(TABLET, year(2034)(), paired=True)
    assert "has expired" in device.damage[0]


@pytest.mark.parametrize("name", ["certificate.pem", "key.pem"])
@pytest.mark.parametrize("how", ["empty", "cut", "zeroed", "missing", "of another"])
def test_an_owners_certificate_that_is_unusable_gives_way_to_the_devices(tmp_path, name, how):
    supply(tmp_path, owner := Authority.for_hosts([NAME]), NAME)
    earlier = (path := tmp_path / "pairing" / name).read_bytes()
    supply(tmp_path, owner, NAME)
    if how == "missing":
        path.unlink()
    elif how == "of another":
        path.write_bytes(earlier)
    else:
        spoil(path, how)
    visit(device := Certificates(tmp_path), trust(device))
    assert "cannot be used" in device.damage[0]
