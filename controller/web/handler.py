"""HTTP: one request on each connection, bounded in size and time."""

import io
import socket
import time
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from controller.encoding import encode
from controller.web.api import Api
from controller.web.board import BusyError
from controller.web.guard import Guard, RefusedError
from controller.web.listener import Listener
from controller.web.rover_api import RoverApi

STATIC = Path(__file__).with_name("static")
KINDS = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
JSON = "application/json"
MOST_REQUEST_BYTES = 65_536  # browsers send the cookies of every other server on the same host
MOST_BODY_BYTES, MOST_EDIT_BYTES = 1024, 16_384
EDITS = ("/api/site/preview", "/api/site/save")
REQUEST_WITHIN_S = 10.0
RESPONSE_WITHIN_S = 30.0
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self';"
    " img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none';"
    " frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Server:
    api: Api
    guard: Guard
    listener: Listener

    def serve(self, connection: socket.socket) -> None:
        _Handler(connection, self)


@cache
def static_files() -> dict[str, tuple[str, bytes]]:
    """By path. No request names a file on the disk."""
    files = {
        f"/{file.name}": (KINDS[file.suffix], file.read_bytes())
        for file in STATIC.iterdir()
        if file.suffix in KINDS
    }
    return files | {"/": files["/index.html"]}


class _Request(io.RawIOBase):
    """A connection's bytes, until it has had its share of them or of time."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._left = connection, MOST_REQUEST_BYTES
        self._deadline_s = time.monotonic() + REQUEST_WITHIN_S

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._left <= 0 or (left_s := self._deadline_s - time.monotonic()) <= 0:
            raise TimeoutError
        self._connection.settimeout(left_s)
        count = self._connection.recv_into(buffer)
        self._left -= count
        return count


class _Handler(BaseHTTPRequestHandler):
    def __init__(self, connection: socket.socket, server: Server) -> None:
        self._server = server
        super().__init__(connection, ("", 0), server)  # type: ignore[arg-type]

    def setup(self) -> None:
        super().setup()
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.rfile.close()
        self.rfile = io.BufferedReader(_Request(self.connection))

    def do_GET(self) -> None:
        try:
            self._send(HTTPStatus.OK, *self._route())
        except RefusedError as error:
            self.send_error(error.status, str(error))
        except BusyError:
            self.send_error(HTTPStatus.TOO_MANY_REQUESTS, "too many are waiting for the rover")

    do_HEAD = do_POST = do_GET  # noqa: N815

    def send_error(self, code: int, message: str | None = None, explain: object = None) -> None:
        self._send(code, JSON, encode({"ok": False, "reason": message or HTTPStatus(code).phrase}))

    def log_message(self, *_: object, **__: object) -> None:
        """A request may hold anything, a token too."""

    def _route(self) -> tuple[str, bytes]:
        api, guard, posted = self._server.api, self._server.guard, self.command == "POST"
        path, _, text = self.path.partition("?")
        # If the body were left unread, the answer could be lost.
        body = self._body(MOST_EDIT_BYTES if path in EDITS else MOST_BODY_BYTES) if posted else b""
        guard.check_host(self.headers)
        if not posted and path in static_files():  # these say nothing of the site
            return static_files()[path]
        guard.check_caller(self.headers)
        query = dict(parse_qsl(text, keep_blank_values=True))
        if posted and path in ("/api/command", *EDITS):
            # No form can send this type, and no script of another site's without asking first.
            if self.headers.get_content_type() != JSON:
                raise RefusedError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"send it as {JSON}")
            self._server.listener.spare(self.connection)
        match api, posted, path:
            case _, False, "/api/state":
                return JSON, api.state(query)
            case _, False, "/api/history":
                return JSON, api.history(query.get("node", ""))
            case _, False, "/api/terrain":
                return JSON, api.terrain()
            case _, False, "/metrics":
                return api.metrics()
            case _, True, "/api/command":
                return JSON, api.command(body, query.get("ticket"))
            case RoverApi() as rover, False, "/api/missions":
                return JSON, rover.missions(query)
            case RoverApi() as rover, False, "/api/mission":
                return JSON, rover.mission(query)
            case RoverApi() as rover, False, "/api/site":
                return JSON, rover.edits()
            case RoverApi() as rover, True, "/api/site/preview":
                return JSON, rover.preview(body)
            case RoverApi() as rover, True, "/api/site/save":
                return JSON, rover.save(body, query.get("ticket"))
        raise RefusedError(HTTPStatus.NOT_FOUND, "there is no such page")

    def _body(self, most_bytes: int) -> bytes:
        length = str(self.headers.get("Content-Length", ""))
        if not length.isdecimal():
            raise RefusedError(HTTPStatus.LENGTH_REQUIRED, "it needs a Content-Length")
        if len(length) > 9 or int(length) > most_bytes:
            reason = f"the limit is {most_bytes} bytes"
            raise RefusedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, reason)
        return self.rfile.read(int(length))

    def _send(self, status: int, kind: str, body: bytes) -> None:
        self.connection.settimeout(RESPONSE_WITHIN_S)
        self.send_response_only(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
