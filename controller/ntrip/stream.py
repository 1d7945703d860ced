"""One connection to the caster, from the request to its end."""

import re
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from pyrtcm import ERR_IGNORE, RTCMReader, calc_crc24q

from controller.mqtt.refusals import CERTIFICATE_FAULTS
from controller.ntrip.protocol import Protocol
from controller.site.settings.network import NtripSettings
from firmware_bridge.gnss.corrections import Place

CONNECT_S = 10.0
SILENT_S = 20.0  # a virtual base station takes some seconds to begin
LOOK_UP_S = 0.25  # from the socket, for a GGA that is due or an order to stop
MOST_BYTES_PER_S = 100_000  # many times any real stream; a flood must not take the loop's CPU
LONGEST_LINE = 4096
MOST_HEADERS = 100
MOST_NAMED = 5
NOT_NTRIP = "does not speak NTRIP: check the port, and if it is for TLS, set tls = true"


class CasterError(Exception):
    """Its message follows "the caster at host:port"."""


class RefusedError(CasterError):
    """The caster has said no, and will again until something is changed."""


class Stream:
    def __init__(
        self,
        settings: NtripSettings,
        protocol: Protocol,
        place: Callable[[], Place],
        stop: threading.Event,
    ) -> None:
        self._settings, self._protocol, self._place, self._stop = settings, protocol, place, stop
        self._buffer = b""
        self._chunk_left: int | None = None  # None unless the body comes in chunks
        self._deadline_s = self._gga_due_s = float("inf")
        self._silence, self._hang_up = "does not answer", "hangs up without an answer"
        if not settings.tls:
            self._hang_up += ": if this port is for TLS, set tls = true"

    def frames(self, password: str, tls: ssl.SSLContext | None) -> Iterator[bytes]:
        """Sound RTCM 3 frames. It ends only by raising CasterError."""
        settings = self._settings
        try:
            with socket.create_connection((settings.host, settings.port), CONNECT_S) as plain:
                self._socket = (
                    tls.wrap_socket(plain, server_hostname=settings.host) if tls else plain
                )
                with self._socket:
                    self._ask(password)
                    yield from self._listen()
        except OSError as error:
            raise CasterError(_unreachable(error)) from None

    def read(self, size: int) -> bytes:
        """Of the body, for the RTCM reader."""
        if self._chunk_left is None:
            return self._take(size)
        data = b""
        while len(data) < size:
            self._chunk_left = self._chunk_left or self._chunk_size()
            part = self._take(min(size - len(data), self._chunk_left))
            data, self._chunk_left = data + part, self._chunk_left - len(part)
        return data

    def _ask(self, password: str) -> None:
        self._deadline_s = time.monotonic() + CONNECT_S
        self._socket.settimeout(LOOK_UP_S)
        self._socket.sendall(self._protocol.request(password, self._place()))
        head = [self._line()]
        if head[0].startswith(b"ERROR - Bad Password"):
            raise RefusedError(self._refusal(401))
        if not head[0].startswith((b"ICY", b"HTTP", b"SOURCETABLE")):
            raise RefusedError(NOT_NTRIP)
        if not head[0].startswith(b"ICY"):  # after that, the stream may begin at once
            with suppress(CasterError):  # a refusal may be its first line alone
                while len(head) < MOST_HEADERS and (line := self._line()):
                    head.append(line)
        if not (answer := self._protocol.answer(b"\r\n".join(head))):
            raise RefusedError(NOT_NTRIP)
        self._chunk_left = 0 if answer.chunked else None
        if answer.code >= 500:
            raise CasterError(f"cannot serve now (status {answer.code})")
        if not answer.is_stream:
            raise RefusedError(self._refusal(answer.code))

    def _listen(self) -> Iterator[bytes]:
        name, asked_s = self._settings.mountpoint, time.monotonic()
        self._hang_up, self._silence = "has hung up", f"sends no RTCM 3 on {name}"
        if self._settings.gga_every_s:
            self._gga_due_s = asked_s
            self._silence += ": its base station may be down, or not serve this place"
        else:
            self._silence += ": its base station may be down, or it wants gga_every_s above 0"
        self._deadline_s = asked_s + SILENT_S
        for frame, _ in RTCMReader(self, parsed=False, quitonerror=ERR_IGNORE):
            if not calc_crc24q(frame):
                self._deadline_s = time.monotonic() + SILENT_S
                yield frame

    def _refusal(self, code: int) -> str:
        settings = self._settings
        if code == 401 and not settings.username:
            return "wants a login: set username, and password_file or password_env"
        if code in (401, 403):
            return "refuses the login: check the user name, the password and the account"
        if code not in (200, 404):
            return f"refuses the request (status {code}): check tls, version and gga_every_s"
        offered = ", ".join(self._mountpoints()) if code == 200 else ""
        return f"has no mountpoint {settings.mountpoint}, or its base station is down" + (
            f"; it offers {offered}" if offered else ""
        )

    def _mountpoints(self) -> list[str]:
        """The first few in the source table that it sends in place of a stream."""
        table = b""
        with suppress(CasterError):
            while len(table) < LONGEST_LINE and not table.endswith(b"ENDSOURCETABLE"):
                table += self.read(1)
        names = re.findall(rb"(?m)^STR;([!-:<-~]{1,100});", table)
        return [name.decode() for name in names[:MOST_NAMED]] + ["..."] * (len(names) > MOST_NAMED)

    def _chunk_size(self) -> int:
        line = self._line() or self._line()  # the chunk before ends with an empty one
        if not (digits := re.match(rb"[0-9a-fA-F]{1,8}\b", line)):
            raise CasterError("sends a damaged stream")
        if not (size := int(digits[0], 16)):
            raise CasterError(self._hang_up)
        return size

    def _line(self) -> bytes:
        while b"\n" not in self._buffer:
            if len(self._buffer) > LONGEST_LINE:
                raise RefusedError(NOT_NTRIP)
            self._receive()
        line, _, self._buffer = self._buffer.partition(b"\n")
        return line.rstrip(b"\r")

    def _take(self, size: int) -> bytes:
        while len(self._buffer) < size:
            self._receive()
        data, self._buffer = self._buffer[:size], self._buffer[size:]
        return data

    def _receive(self) -> None:
        """Whatever comes within a moment."""
        now_s = time.monotonic()
        if now_s > self._deadline_s or self._stop.is_set():
            raise CasterError(self._silence)
        try:
            if now_s >= self._gga_due_s:
                self._gga_due_s = now_s + self._settings.gga_every_s
                self._socket.sendall(self._protocol.gga(self._place()))
            data = self._socket.recv(LONGEST_LINE)
        except TimeoutError:
            return
        except OSError:
            data = b""
        if not data:
            raise CasterError(self._hang_up)
        self._buffer += data
        self._stop.wait(len(data) / MOST_BYTES_PER_S)


def _unreachable(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        fault = CERTIFICATE_FAULTS.get(error.verify_code)
        return f"has a certificate that {fault or 'is not trusted: name its authority in ca_file'}"
    if isinstance(error, ssl.SSLError) or "handshake" in str(error):
        return "fails the TLS handshake: check that this port is for TLS"
    if isinstance(error, socket.gaierror):
        return "cannot be found: no address is known for that name"
    return f"cannot be reached ({(error.strerror or 'no answer').lower()})"
