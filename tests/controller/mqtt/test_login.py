"""Passwords, access rules and TLS, against Mosquitto."""

import json
import logging
import shutil
import subprocess
import traceback
from pathlib import Path

import pytest

from controller.errors import InputError
from controller.mqtt.client import Login
from controller.simulation.harness.real_time import wait_for
from controller.site.settings.network import MqttSettings
from tests.yard import make_site

SECRET = "correct hörse #1"
LOGIN = {"username": "rover", "password_file": "password"}
TLS = {"tls": True, "ca_file": "ca.crt", "cert_file": "rover.crt", "key_file": "rover.key"}


def run(folder, command, *more):
    if not shutil.which(program := command.split()[0]):
        pytest.skip(f"{program} is not installed")
    subprocess.run([*command.split(), *more], cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    request = "openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for name in ("ca", "other-ca"):
        made = f"{request} -x509 -subj /CN={name} -keyout {name}.key -out {name}.crt"
        run(folder, made, "-addext", "keyUsage=keyCertSign")
    for name, authority, days, address in (
        ("broker", "ca", 1, "IP:127.0.0.1"),
        ("rover", "ca", 1, "DNS:rover"),
        ("misnamed", "ca", 1, "DNS:elsewhere.invalid"),
        ("expired", "ca", -1, "IP:127.0.0.1"),
        ("foreign", "other-ca", 1, "IP:127.0.0.1"),
    ):
        (folder / "names").write_text(f"subjectAltName={address}\nauthorityKeyIdentifier=keyid")
        run(folder, f"{request} -subj /CN={name} -keyout {name}.key -out {name}.csr")
        signed = f"-CA {authority}.crt -CAkey {authority}.key -CAcreateserial -days {days}"
        run(folder, f"openssl x509 -req -in {name}.csr {signed} -extfile names -out {name}.crt")
    run(folder, "openssl pkey -in rover.key -aes128 -passout pass:phrase -out locked.key")
    return folder


@pytest.fixture(autouse=True)
def files(tmp_path, certificates, caplog):
    shutil.copytree(certificates, tmp_path, dirs_exist_ok=True)
    (tmp_path / "password").write_text(f"{SECRET}\n", encoding="utf-8")
    caplog.set_level(logging.DEBUG)
    yield
    assert SECRET not in "".join(record.getMessage() for record in caplog.get_records("call"))


@pytest.fixture
def logins(tmp_path):
    run(tmp_path, "mosquitto_passwd -b -c users rover", SECRET)
    return f"allow_anonymous false\npassword_file {tmp_path}/users\n"


def tls(folder, name="broker"):
    files = f"cafile {folder}/ca.crt\ncertfile {folder}/{name}.crt\nkeyfile {folder}/{name}.key"
    return f"{files}\nrequire_certificate true\n"


def accepted(link):
    wait_for(lambda: link.ready.is_set() or link.trouble)
    return link.connected and not link.trouble


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_from_a_file(broker, open_link, logins, tmp_path, encoding):
    (tmp_path / "password").write_text(f"{SECRET}\r\n \r\n", encoding=encoding)
    with broker(settings=logins) as (port, _, _):
        assert accepted(open_link(port, **LOGIN))


def test_a_password_from_the_environment_over_tls(broker, open_link, logins, tmp_path, monkeypatch):
    monkeypatch.setenv("BROKER_PASSWORD", SECRET)
    with broker(settings=logins + tls(tmp_path)) as (port, _, _):
        assert accepted(open_link(port, username="rover", password_env="BROKER_PASSWORD", **TLS))


def test_a_refused_login_is_told_once_and_a_mended_one_is_taken_up(
    broker, open_link, logins, tmp_path, caplog
):
    (tmp_path / "password").write_text(f"{SECRET}!", encoding="utf-8")
    with broker(settings=logins) as (port, _, _):
        link = open_link(port, **LOGIN)
        assert "refuses the login" in wait_for(lambda: link.trouble)
        assert not link.connected
        wait_for(lambda: "refuses the login" in caplog.text)
        (tmp_path / "password").write_text(SECRET, encoding="utf-8")
        wait_for(link.ready.is_set)
    assert caplog.text.count("refuses the login") == 1


def test_a_renewed_certificate_is_taken_up(broker, open_link, tmp_path):
    with broker(settings=tls(tmp_path)) as (port, _, _):
        link = open_link(port, **TLS | {"cert_file": "expired.crt", "key_file": "expired.key"})
        wait_for(lambda: "which has exp" in link.trouble)
        for suffix in ("crt", "key"):
            shutil.copy(tmp_path / f"rover.{suffix}", tmp_path / f"expired.{suffix}")
        wait_for(link.ready.is_set)
        assert link.connected


def test_a_missing_login(broker, open_link, logins):
    with broker(settings=logins) as (port, _, _):
        link = open_link(port)
        assert "set username" in wait_for(lambda: link.trouble)


def test_access_rules_that_silence_the_rover(broker, open_link, logins, tmp_path, mocker):
    mocker.patch("controller.mqtt.link.ECHO_WITHIN_S", 0.2)
    (tmp_path / "rules").write_text("user rover\ntopic read beamrover/#\n")
    with broker(settings=f"{logins}acl_file {tmp_path}/rules") as (port, _, _):
        link = open_link(port, **LOGIN)
        assert "access rules" in wait_for(lambda: link.trouble)


def test_a_refused_subscription_is_no_connection_and_is_asked_for_again(
    broker, open_link, tmp_path, mocker
):
    if not (plugins := list(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))):
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    mocker.patch("controller.mqtt.connection.LONGEST_RETRY_S", 0.05)
    rules = {"defaultACLAccess": {"publishClientSend": True, "subscribe": False}}
    (tmp_path / "rules").write_text(json.dumps(rules))
    settings = f"plugin {plugins[0]}\nplugin_opt_config_file {tmp_path}/rules"
    with broker(settings=settings) as (port, _, _):
        changes = mocker.Mock()
        link = open_link(port, ring=changes)
        wait_for(lambda: changes.call_count > 12)
        assert f"refuses to pass on {link.topics.cmd}" in link.trouble
        assert not link.connected


@pytest.mark.parametrize(
    ("served", "settings", "cause"),
    [
        ("foreign", TLS, "is not trusted"),
        ("broker", TLS | {"ca_file": None}, "is not trusted"),
        ("expired", TLS, "has a certificate that has expired"),
        ("misnamed", TLS, "is not for this address"),
        ("misnamed", TLS | {"host": "localhost"}, "another host name"),
        ("broker", {"tls": True, "ca_file": "ca.crt"}, "wants a client certificate"),
        ("broker", TLS | {"cert_file": "foreign.crt", "key_file": "foreign.key"}, "does not trust"),
        ("broker", TLS | {"cert_file": "expired.crt", "key_file": "expired.key"}, "which has exp"),
        ("broker", {}, "set tls = true"),
        (None, TLS, "this port"),
    ],
)
def test_a_tls_refusal_says_why(broker, open_link, tmp_path, served, settings, cause):
    with broker(settings=tls(tmp_path, served) if served else "") as (port, _, _):
        link = open_link(port, **settings)
        wait_for(lambda: cause in link.trouble)
        assert not link.connected


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (LOGIN | {"password_file": SECRET}, "password_file does not exist"),
        (LOGIN | {"password_file": "latin-1"}, "not UTF-8"),
        (TLS | {"cert_file": "utf-16"}, "not UTF-16"),
        (LOGIN | {"password_file": "."}, "password_file"),
        (LOGIN | {"password_file": "rover.key"}, "several lines"),
        (LOGIN | {"password_file": "/dev/null"}, "is empty"),
        ({"username": "rover", "password_env": SECRET}, "is not set"),
        (TLS | {"ca_file": "password"}, "ca_file holds no certificate"),
        (TLS | {"cert_file": "rover.key"}, "cert_file holds no certificate"),
        (TLS | {"key_file": None}, "cert_file holds no private key"),
        (TLS | {"key_file": "broker.key"}, "is not that of the certificate"),
        (TLS | {"key_file": "locked.key"}, "is encrypted"),
    ],
)
def test_a_secret_that_cannot_be_read_is_bad_input(tmp_path, settings, cause):
    (tmp_path / "latin-1").write_text(SECRET, encoding="latin-1")
    (tmp_path / "utf-16").write_text((tmp_path / "rover.crt").read_text(), encoding="utf-16")
    settings = MqttSettings(**settings)
    with pytest.raises(InputError, match=cause) as refusal:
        Login(settings, tmp_path / "site.toml")
    assert SECRET not in "".join(traceback.format_exception(refusal.value)) + repr(settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"password": SECRET}, "password_"),
        ({"password_env": SECRET}, "needs username"),
        (LOGIN | {"password_env": SECRET}, "not both"),
        ({"ca_file": "ca.crt"}, "needs tls = true"),
        ({"tls": True, "key_file": "rover.key"}, "needs cert_file"),
    ],
)
def test_settings_that_do_not_agree(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        make_site(tmp_path, mqtt=settings)
    assert SECRET not in str(refusal.value)


def test_loading_a_site_reads_no_secret_and_tls_has_its_own_port(tmp_path):
    site = make_site(tmp_path, mqtt=LOGIN | {"password_file": "missing", "tls": True})
    assert (site.mqtt.port, MqttSettings().port) == (8883, 1883)
