"""Serve the map for as long as a controller runs. No trouble with a port stops that controller."""

import ipaddress
import logging
import os
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from controller.runtime.services import Scene
from controller.site.model import Site
from controller.site.settings.network import LOOPBACK, WebSettings
from controller.web.api import Api, Source
from controller.web.board import RoverBoard
from controller.web.guard import Guard
from controller.web.handler import Server
from controller.web.listener import Listener
from controller.web.rover_api import RoverApi

log = logging.getLogger(__name__)

NEXT_PORTS = 9


class LiveMap(RoverBoard):
    """It says where it is once the controller has started, so that bad input is told alone."""

    def __init__(self, site: Site, url: str, trouble: str) -> None:
        super().__init__(site)
        self.url, self._trouble = url, trouble

    def look(self, scene: Scene) -> None:
        if not self.scene:
            say_where(self.url, self._trouble)
        super().look(scene)


class Port(NamedTuple):
    listener: Listener
    guard: Guard
    trouble: str  # with the place that was asked for

    @property
    def url(self) -> str:
        return _url(self.listener)

    def serving(self, api: Api) -> AbstractContextManager[None]:
        return self.listener.serving(Server(api, self.guard, self.listener).serve)


@contextmanager
def open_map(site: Site, source: Source = "rover") -> Iterator[LiveMap | None]:
    """None if there is nowhere to listen. Raises InputError if the token cannot be had."""
    if not (port := take_port(site)):
        yield None
        return
    live_map = LiveMap(site, port.url, port.trouble)
    with port.serving(RoverApi(live_map, source)):
        yield live_map


def take_port(site: Site) -> Port | None:
    guard = Guard(site)
    listener, trouble = _listen(site.web)
    if not listener:
        log.warning("there is no map: %s", trouble)
        return None
    return Port(listener, guard, trouble)


def say_where(url: str, trouble: str) -> None:
    log.info("the map is at %s%s", url, trouble and f" ({trouble})")


def _listen(web: WebSettings) -> tuple[Listener | None, str]:
    """And what is wrong with the place that was asked for."""
    trouble = ""
    for host in dict.fromkeys((web.host, LOOPBACK)):
        for port in (*range(web.port, min(web.port + NEXT_PORTS, 65535) + 1), 0):
            try:
                return Listener(host, port), trouble
            except (OSError, ValueError) as error:
                number = getattr(error, "errno", None)
                cause = os.strerror(number).lower() if number else error
                trouble = trouble or f"cannot listen on {host}, port {port}: {cause}"
    return None, trouble


def _url(listener: Listener) -> str:
    address = ipaddress.ip_address(listener.host)
    host = f"[{address}]" if address.version == 6 else str(address)
    return f"http://{socket.gethostname() if address.is_unspecified else host}:{listener.port}/"
