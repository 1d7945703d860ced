"""Who may read the state and send commands, and why a request is not served."""

import hmac
import ipaddress
import re
import socket
from email.message import Message
from http import HTTPStatus

from controller.site.model import Site
from controller.site.secrets import Secrets

TOKEN = re.compile(r"[!-~]{16,256}")
HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d+)?", re.ASCII)


class RefusedError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Guard:
    def __init__(self, site: Site) -> None:
        """Raises InputError if the site names a token that cannot be had."""
        self._token, self._names = _read_token(site), {"localhost"}
        if self._token:
            own = socket.gethostname().lower()
            self._names |= {own, f"{own}.local", *site.web.names}

    def check_host(self, headers: Message) -> None:
        """Another site can point a name of its own at this address, but cannot hide that name."""
        hosts = headers.get_all("Host", [])
        found = HOST.fullmatch(hosts[0].lower()) if len(hosts) == 1 else None
        if not (found and self._is_ours(found[1] or found[2])):
            reason = "the map is not served under this name: use its address, or see [web] names"
            raise RefusedError(HTTPStatus.FORBIDDEN, reason)

    def check_caller(self, headers: Message) -> None:
        own = {f"{scheme}://{headers['Host'].lower()}" for scheme in ("http", "https")}
        origins = {origin.lower() for origin in headers.get_all("Origin", [])}
        if origins - own or headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
            raise RefusedError(HTTPStatus.FORBIDDEN, "another site's page may not use the map")
        given = str(headers.get("Authorization", "")).encode(errors="replace")
        if self._token and not hmac.compare_digest(given, b"Bearer " + self._token):
            raise RefusedError(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong")

    def _is_ours(self, name: str) -> bool:
        try:
            return ipaddress.ip_address(name).is_loopback or bool(self._token)
        except ValueError:
            return name in self._names


def _read_token(site: Site) -> bytes | None:
    secrets = Secrets(site.path, "web")
    if not (found := secrets.line("token", site.web.token_file, site.web.token_env)):
        return None
    token, source = found[0].strip(), found[1]
    if not TOKEN.fullmatch(token):
        secrets.refuse(
            f"{source} must hold 16 to 256 ASCII characters, with no spaces."
            " Make a token with: openssl rand -hex 16"
        )
    return token.encode()
