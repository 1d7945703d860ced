"""NTRIP's requests, answers and GGA, by way of pygnssutils, with no I/O.

That library's own loop is not used. It loses the first packets of a stream, sends no GGA until
corrections come, logs the password, and spins for seconds when a caster hangs up.
"""

import re
from dataclasses import dataclass

from pygnssutils import GNSSNTRIPClient
from pynmeagps import ENCODE_CHUNKED

from controller.site.settings.network import NtripSettings
from firmware_bridge.gnss.corrections import Place

FIXED_PLACE, NO_GGA = 1, -1


@dataclass(frozen=True)
class Answer:
    code: int
    is_stream: bool  # if not, and the code is 200, a source table or a web page follows
    chunked: bool


class Protocol:
    def __init__(self, settings: NtripSettings) -> None:
        self._settings, self._library = settings, GNSSNTRIPClient()

    def request(self, password: str, place: Place) -> bytes:
        self._set_up(place, password)
        request: str = self._library._set_headers(self._library.settings)
        if not self._settings.username:
            request = re.sub("Authorization: .*\n", "", request)
        return request.encode()

    def gga(self, place: Place) -> bytes:
        self._set_up(place)
        return bytes(self._library._format_gga()[0])

    def answer(self, head: bytes) -> Answer | None:
        """None if it is no answer of NTRIP or HTTP."""
        library = self._library
        library._response_headers.clear()
        try:
            library._parse_response_header(head)
        except (ValueError, IndexError):
            return None
        is_text = library.is_sourcetable or library.content_type.startswith("text/html")
        chunked = bool(library.encoding & ENCODE_CHUNKED)
        return Answer(library.status["code"], library.responseok and not is_text, chunked)

    def _set_up(self, place: Place, password: str = "") -> None:
        settings = self._settings
        self._library.settings = {
            "server": f"[{settings.host}]" if ":" in settings.host else settings.host,
            "port": settings.port,
            "mountpoint": settings.mountpoint,
            "version": f"{settings.version}.0",
            "ntripuser": settings.username or "",
            "ntrippassword": password,
            "ggainterval": 1 if settings.gga_every_s else NO_GGA,
            "ggamode": FIXED_PLACE,
            "reflat": place.lat,
            "reflon": place.lon,
            "refalt": place.height_m,
        }
