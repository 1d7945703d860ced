"""Why there is no connection, in words that follow "the broker at host:port"; or no message."""

import socket
import ssl

from paho.mqtt.reasoncodes import ReasonCode

from controller.mqtt.outbox import TOO_LARGE, Refusal
from controller.site.settings.network import MqttSettings

CLOCK = "or this machine's clock is wrong"
# By OpenSSL's X509_V_ERR numbers.
CERTIFICATE_FAULTS = {
    9: f"is not valid yet, {CLOCK}",
    10: f"has expired, {CLOCK}",
    62: "is for another host name: set host to a name that it lists",
    64: "is not for this address: set host to a name that it lists",
}
ALERTS = {
    "CERTIFICATE_REQUIRED": "wants a client certificate: set cert_file and key_file",
    "CERTIFICATE_EXPIRED": "refuses the rover's certificate, which has expired",
    "CERTIFICATE_REVOKED": "refuses the rover's certificate, which is revoked",
    "UNKNOWN_CA": "does not trust the authority that signed the rover's certificate",
    "BAD_CERTIFICATE": "refuses the rover's certificate",
    "HANDSHAKE_FAILURE": "refuses the TLS handshake: it may want a client certificate",
    "WRONG_VERSION_NUMBER": "does not speak TLS on this port",
}
LOGIN_REFUSED = (134, 135)


def refused(code: ReasonCode, settings: MqttSettings) -> str:
    """The broker has answered, and said no."""
    if code.value not in LOGIN_REFUSED:
        return f"refuses the connection ({str(code).lower()})"
    if not settings.username:
        return "wants a login: set username, and password_file or password_env"
    return "refuses the login: check the user name, the password and its access rules"


def unreachable(error: BaseException | None, settings: MqttSettings) -> str:
    """No socket could be opened, or its TLS handshake failed."""
    if isinstance(error, ssl.SSLCertVerificationError):
        untrusted = f"is not trusted ({error.verify_message}): name its authority in ca_file"
        return f"has a certificate that {CERTIFICATE_FAULTS.get(error.verify_code, untrusted)}"
    if isinstance(error, socket.gaierror):
        return "cannot be reached: no address is known for that name"
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return hung_up(error, settings)
    cause = error.strerror if isinstance(error, OSError) else None
    return f"cannot be reached ({(cause or 'no answer').lower()})"


def hung_up(error: BaseException | None, settings: MqttSettings) -> str:
    """The socket closed before the broker had answered."""
    for alert, meaning in ALERTS.items():
        if alert in str(error):
            return meaning
    if settings.tls:
        return "hangs up: check that this port is for TLS, and the rover's certificate"
    return "hangs up: if this port is for TLS, set tls = true"


def dropped(refusal: Refusal) -> str:
    """A whole sentence, and a short one, since it must itself pass the broker's limit."""
    topic, size, why = refusal
    if why == TOO_LARGE:
        return (
            f"dropped {topic}: {size:,} bytes are too large for the broker; "
            "raise its max_packet_size or message_size_limit"
        )
    return f"dropped {topic}: the broker refuses it ({why}); check its access rules (ACL)"
