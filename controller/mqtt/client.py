"""paho, set up once for all our connections, with the password and certificates of `[mqtt]`."""

import logging
import socket
import ssl
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from paho.mqtt.client import Client, DisconnectFlags, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from controller.errors import InputError
from controller.mqtt import refusals
from controller.site.secrets import Secrets
from controller.site.settings.network import MqttSettings
from controller.site.text import beside

log = logging.getLogger(__name__)

LONGEST_PASSWORD = 65_535  # bytes, by MQTT

KEEPALIVE_S = 5  # a broker that hangs is given up within twice this
FIRST_RETRY_S, LONGEST_RETRY_S = 1, 5
MOST_QUEUED = 100


def _read_password(settings: MqttSettings, secrets: Secrets) -> bytes | None:
    if not (found := secrets.line("password", settings.password_file, settings.password_env)):
        return None
    password, source = found[0].encode(errors="surrogateescape"), found[1]
    if not 0 < len(password) <= LONGEST_PASSWORD:
        secrets.refuse(f"{source} is {'too long' if password else 'empty'}")
    return password


def tls_context(settings: MqttSettings, secrets: Secrets) -> ssl.SSLContext:
    """It always checks the broker's certificate and name."""
    context = secrets.tls_context(settings.ca_file)
    _load_certificate(context, settings, secrets)
    return context


def _load_certificate(context: ssl.SSLContext, settings: MqttSettings, secrets: Secrets) -> None:
    if not (cert_file := settings.cert_file):
        return
    key, key_file = "key_file" if settings.key_file else "cert_file", settings.key_file or cert_file
    if "BEGIN CERTIFICATE" not in secrets.text("cert_file", cert_file):
        secrets.refuse("cert_file holds no certificate. Give the rover's, as PEM")
    if "PRIVATE KEY" not in secrets.text(key, key_file):
        secrets.refuse(f"{key} holds no private key. Give the rover's as key_file, as PEM")

    def no_phrase() -> NoReturn:  # OpenSSL would otherwise ask at the terminal, and wait
        secrets.refuse(f"the key in {key} is encrypted. Remove its phrase with openssl pkey")

    cert_path, key_path = (beside(secrets.site_path, file) for file in (cert_file, key_file))
    try:
        context.load_cert_chain(cert_path, key_path, no_phrase)
    except OSError as error:
        if "MISMATCH" in str(error):
            secrets.refuse(f"the key in {key} is not that of the certificate in cert_file")
        if "TOO_" in str(error):
            secrets.refuse("the certificate in cert_file is too weak. Have a stronger one made")
        secrets.refuse("cert_file or its key is not sound PEM. Save both as ASCII, not UTF-16")


class _Paho(Client):
    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Mosquitto's answer to a message over `message_size_limit` would end paho's thread."""
        try:
            return super().loop_read(max_packets)
        except Exception:  # its type differs between releases
            return self._loop_rc_handle(MQTTErrorCode.MQTT_ERR_PROTOCOL)

    def renew_tls(self, context: ssl.SSLContext) -> None:
        self._ssl_context = None  # paho refuses a second one
        self.tls_set_context(context)


def make_client(
    client_id: str = "",
    *,
    persistent: bool = False,
    on_message: Callable[[MQTTMessage], None] | None = None,
    version_5: bool = False,
) -> _Paho:
    if version_5:
        client = _Paho(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTv5)
    else:
        client = _Paho(CallbackAPIVersion.VERSION2, client_id, clean_session=not persistent)
    client.reconnect_delay_set(FIRST_RETRY_S, LONGEST_RETRY_S)
    # Otherwise an exception in a callback ends the network thread, and nothing shows it.
    client.suppress_exceptions = True
    client.on_log = lambda _client, _data, _level, text: _log_crash(text)
    client.on_socket_open = lambda _client, _data, opened: _send_at_once(opened)
    if on_message:
        client.on_message = lambda _client, _data, message: on_message(message)
    return client


class Login:
    def __init__(self, settings: MqttSettings, site_path: Path) -> None:
        """Raises InputError if the password or a certificate cannot be read."""
        self._settings, self._secrets = settings, Secrets(site_path, "mqtt")
        self._context: ssl.SSLContext | None = None
        self._read_secrets()

    def client(
        self,
        *,
        on_up: Callable[[Client], object],
        on_down: Callable[[str], None],
        on_message: Callable[[MQTTMessage], None] | None = None,
        client_id: str = "",
        persistent: bool = False,
        version_5: bool = False,
    ) -> Client:
        """One that connects on `loop_start`, and again whenever it must.

        Subscribe in `on_up`. `on_down` is told of each failure, as "the broker at ... refuses ...".
        """
        settings = self._settings
        client = make_client(
            client_id, persistent=persistent, on_message=on_message, version_5=version_5
        )
        client.max_queued_messages_set(MOST_QUEUED)
        _Attempts(client, settings, partial(self._log_in, client), on_up, on_down)
        client.connect_async(settings.host, settings.port, KEEPALIVE_S)
        return client

    def _log_in(self, client: _Paho) -> None:
        with suppress(InputError):  # they may have been renewed; if they are gone, the old serve
            self._read_secrets()
        client.username_pw_set(self._settings.username, self._password)  # type: ignore[arg-type]
        if self._context:
            client.renew_tls(self._context)

    def _read_secrets(self) -> None:
        self._password = _read_password(self._settings, self._secrets)
        if self._settings.tls and (self._settings.cert_file or not self._context):
            # A new one: OpenSSL crashes if a context changes under another thread's handshake.
            self._context = tls_context(self._settings, self._secrets)


class _Attempts:
    """Follows each attempt to connect, so as to say why it ended."""

    def __init__(
        self,
        client: Client,
        settings: MqttSettings,
        log_in: Callable[[], None],
        on_up: Callable[[Client], object],
        on_down: Callable[[str], None],
    ) -> None:
        self._settings, self._log_in = settings, log_in
        self._on_up, self._on_down = on_up, on_down
        self._why = ""
        client.on_pre_connect = lambda *_: self._begin()
        client.on_connect = lambda client, _d, _f, code, _p: self._answered(client, code)
        client.on_disconnect = lambda _c, _d, flags, code, _p: self._ended(flags, code)
        # paho passes no exception on, but makes these two calls while it handles one.
        client.on_log = lambda _c, _d, _level, text: self._logged(text, sys.exception())
        client.on_connect_fail = lambda *_: self._tell(
            refusals.unreachable(sys.exception(), settings)
        )

    def _begin(self) -> None:
        self._why = ""
        self._log_in()

    def _answered(self, client: Client, code: ReasonCode) -> None:
        if code.is_failure:
            self._why = refusals.refused(code, self._settings)
        else:
            self._why = "is lost"
            self._on_up(client)

    def _logged(self, text: str, error: BaseException | None) -> None:
        _log_crash(text)
        if not self._why and text.startswith("failed to receive"):
            self._why = refusals.hung_up(error, self._settings)

    def _ended(self, flags: DisconnectFlags, code: ReasonCode) -> None:
        if code == "Keep alive timeout":
            self._tell("does not answer")
        elif code.is_failure or flags.is_disconnect_packet_from_server:
            self._tell(self._why or refusals.hung_up(None, self._settings))

    def _tell(self, why: str) -> None:
        self._on_down(f"{self._settings.broker} {why}")


def _log_crash(text: str) -> None:
    if text.startswith("Caught exception"):
        log.error("MQTT: %s", text)


def _send_at_once(opened: object) -> None:
    # Nagle's algorithm would hold each small packet back for up to 40 ms.
    if isinstance(opened, socket.socket):
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
