"""The NTRIP client, against casters on loopback."""

import base64
import logging
import queue
import shutil
import ssl
import subprocess
import threading
from contextlib import closing
from itertools import islice

import pytest
from pygnssutils.socket_server import ClientHandler, SocketServer
from pynmeagps import NMEAReader

from controller.errors import InputError
from controller.hardware.build import real_hardware
from controller.ntrip.client import NtripClient
from controller.ntrip.stream import CasterError
from controller.runtime.process import StopRequest
from controller.simulation.running import simulate
from firmware_bridge.gnss.corrections import Place
from tests.caster import FRAMES, PASSWORD, STREAMS, TABLE
from tests.yard import make_site

ORIGIN = {"lat": -33.5, "lon": -70.25}


def site_of(folder, caster, **changes):
    ntrip = {k: v for k, v in (caster.table(folder) | changes).items() if v is not None}
    return make_site(folder, origin=ORIGIN, gnss={}, ntrip=ntrip)


@pytest.fixture
def client(tmp_path, caster):
    return lambda **changes: NtripClient(site_of(tmp_path, caster, **changes))


def first(client, count=6):
    with closing(client.frames()) as frames:
        return list(islice(frames, count))


@pytest.mark.parametrize("piece", [3, 10**6])
@pytest.mark.parametrize("style", STREAMS)
def test_every_frame_arrives_from_the_first_on(client, caster, style, piece):
    caster.style, caster.piece = style, piece
    assert first(client()) == FRAMES * 2


def test_version_1_asks_in_its_own_way(client, caster):
    caster.style = "icy"
    assert first(client(version=1, mountpoint="/FARM")) == FRAMES * 2
    assert caster.requests[0].startswith(b"GET /FARM HTTP/1.0\r\n")
    assert b"Ntrip-Version" not in caster.requests[0]


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_it_works_with_pygnssutils_own_caster(client, version):
    frames, login = queue.Queue(), {"ntripuser": "rover", "ntrippassword": PASSWORD}
    address = "127.0.0.1", 0
    with SocketServer(
        "", 1, 1, frames, address, ClientHandler, ntripversion=version, **login
    ) as it:
        threading.Thread(target=it.serve_forever, args=(0.01,), daemon=True).start()
        it.notify = lambda *_: frames.put(FRAMES[1])
        assert first(client(port=it.server_address[1], mountpoint="pygnssutils"), 1) == [FRAMES[1]]
        it.shutdown()


def test_a_damaged_frame_is_left_out(client, caster):
    caster.frames = [FRAMES[0], FRAMES[1][:-1] + b"?", b"junk", FRAMES[2]]
    assert first(client(), 2) == [FRAMES[0], FRAMES[2]]


def test_a_caster_that_waits_for_a_gga_gets_the_base_and_then_the_rover(client, caster):
    caster.wants_gga, caster.every_s = True, 0.1
    it = client(gga_every_s=1.0)
    for _ in it.frames():
        it.corrections.locate(Place(-33.6, -70.5, 812.0))
        if caster.heard.count(b"\n") > 1:
            break
    places = [(m.lat, m.lon, m.alt) for m in map(NMEAReader.parse, caster.heard.splitlines(True))]
    assert places[:2] == [(-33.5, -70.25, 0), (-33.6, -70.5, 812)]
    assert b"Ntrip-GGA: $GPGGA" in caster.requests[0]


def test_the_position_can_be_kept_from_the_caster(client, caster):
    first(client(gga_every_s=0.0), 12)
    assert b"GGA" not in caster.requests[0] + caster.heard


@pytest.mark.parametrize(
    ("does", "changes", "told"),
    [
        ({"password": "other"}, {}, "refuses the login"),
        ({}, {"username": None, "password_file": None}, "wants a login: set username"),
        ({"answer": b"ERROR - Bad Password\r\n"}, {}, "refuses the login"),
        ({"answer": b"HTTP/1.0 401 Unauthorized\r\n"}, {}, "refuses the login"),
        ({}, {"mountpoint": "farm"}, "no mountpoint farm.*offers FARM, HILL$"),
        ({"answer": b"HTTP/1.1 404 Not Found\r\n\r\n"}, {}, "no mountpoint FARM"),
        (
            {"answer": b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n" + TABLE},
            {},
            "its base station is down; it offers",
        ),
        ({"answer": b"HTTP/1.1 503 Busy\r\n\r\n"}, {}, r"cannot serve now \(status 503"),
        ({"answer": b"HTTP/1.1 400 Bad\r\n\r\n"}, {}, r"refuses the request \(status 400"),
        ({"answer": b"SSH-2.0-OpenSSH\r\n"}, {}, "does not speak NTRIP"),
        ({"answer": b"HTTP/1.1 yes\r\n\r\n"}, {}, "does not speak NTRIP"),
        ({"answer": b""}, {}, "hangs up without an answer.*tls = true"),
        ({"answer": STREAMS["chunked"] + b"zz\r\n"}, {}, "damaged stream"),
        ({"answer": STREAMS["chunked"] + b"0\r\n\r\n"}, {}, "has hung up"),
        ({"frames": []}, {}, "sends no RTCM 3 on FARM: its base station may be down"),
        ({"frames": [b"some other format"]}, {}, "sends no RTCM 3"),
        ({"wants_gga": True}, {"gga_every_s": 0.0}, "wants gga_every_s above 0"),
        ({}, {"tls": True}, "check that this port is for TLS"),
    ],
)
def test_each_failure_names_its_cause(client, caster, mocker, does, changes, told):
    if "answer" not in does:
        mocker.patch("controller.ntrip.stream.SILENT_S", 0.1)
    vars(caster).update(does)
    with pytest.raises(CasterError, match=told):
        first(client(**changes))


def test_a_caster_that_is_mute_or_gone_is_told(client, caster, mocker):
    mocker.patch("controller.ntrip.stream.CONNECT_S", 0.2)
    caster.shutdown()
    with pytest.raises(CasterError, match="does not answer"):
        first(client())
    caster.server_close()
    with pytest.raises(CasterError, match=r"cannot be reached \(connection refused"):
        first(client())


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_tls_checks_the_certificate_and_the_name(tmp_path, client, caster):
    made = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=caster"
    made += " -addext subjectAltName=IP:127.0.0.1 -keyout key -out crt"
    subprocess.run(made.split(), cwd=tmp_path, check=True, capture_output=True)
    caster.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    caster.tls.load_cert_chain(tmp_path / "crt", tmp_path / "key")
    assert first(client(tls=True, ca_file="crt")) == FRAMES * 2
    for changes, told in (
        ({"tls": True}, "not trusted: name its authority in ca_file"),
        ({"tls": True, "ca_file": "crt", "host": "localhost"}, "for another host name"),
        ({}, "set tls = true"),
    ):
        with pytest.raises(CasterError, match=told):
            first(client(**changes))
    assert len(caster.requests) == 1


def waits_of(client, mocker, count, between=lambda: None):
    """The pauses between its attempts, which take no time."""
    waits = []

    def wait(seconds):
        if seconds >= 1:
            waits.append(seconds)
            between()
        if len(waits) == count:
            client.close()

    mocker.patch("controller.ntrip.client.random.uniform", return_value=1)
    mocker.patch.object(client._stop, "wait", wait)
    client.corrections.located.set()
    client.keep_connected()
    return waits


def test_it_backs_off_even_from_a_caster_that_sends_a_little(client, caster, mocker):
    caster.rounds = 1
    assert waits_of(client(gga_every_s=0.0), mocker, 7) == [5, 10, 20, 40, 80, 120, 120]


def test_a_stream_that_has_lasted_earns_a_quick_retry(client, caster, mocker):
    mocker.patch("controller.ntrip.client.STEADY_S", 0.0)
    caster.rounds = 1
    assert waits_of(client(), mocker, 3) == [5, 5, 5]


def test_a_wrong_password_is_told_once_never_shown_and_read_anew(
    tmp_path, client, caster, mocker, caplog
):
    caplog.set_level(logging.DEBUG)
    caster.password, caster.rounds, it = "renewed", 2, client(gga_every_s=0.0)

    def renew():
        if len(caster.requests) == 2:
            (tmp_path / "caster.password").write_text("renewed")

    assert waits_of(it, mocker, 3, renew) == [30, 60, 120]
    assert [frame for _, frame in it.corrections.frames] == FRAMES * 2
    assert caplog.text.count("refuses the login") == 1
    for secret in (PASSWORD, "renewed", base64.b64encode(b"rover:").decode()):
        assert secret not in caplog.text


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"password": "hunter2"}, "password_"),
        ({"password_file": "hunter2"}, r"\[ntrip\] .*password_file"),
        ({"password_file": None, "password_env": "hunter2"}, "password_env names is not set"),
        ({"password_env": "hunter2"}, "not both"),
        ({"host": "ntrip://me:hunter2@caster.invalid:2101/FARM"}, "name or address alone"),
        ({"host": "caster.invalid:2101"}, "name or address alone"),
        ({"mountpoint": "FARM\r\nHost: x"}, "with no spaces"),
        ({"mountpoint": None}, "mountpoint is missing"),
        ({"ca_file": "crt"}, "needs tls = true"),
        ({"gga_every_s": 0.1}, "1 or more"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_quoted(client, changes, told):
    with pytest.raises(InputError, match=told) as caught:
        client(**changes)
    assert "hunter2" not in str(caught.value)


def test_run_needs_a_device_to_feed(tmp_path, caster):
    with pytest.raises(InputError, match=r"\[gnss\] port \(for the corrections"):
        real_hardware(make_site(tmp_path, ntrip=caster.table(tmp_path)))


def test_a_simulation_calls_no_caster_and_needs_no_password(tmp_path, caster):
    site = site_of(tmp_path, caster)
    (tmp_path / "caster.password").unlink()
    assert simulate(site, StopRequest(), days=0.0005, speed=None, seed=0).simulated_s > 40
    assert caster.requests == []
