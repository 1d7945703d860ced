"""Serve a fleet's map for as long as its dispatcher runs."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from controller.dispatch.service import DispatchService
from controller.mission.actions import Notice
from controller.mqtt.network import Network
from controller.site.model import Site
from controller.web.api import Source
from controller.web.fleet.api import FleetApi
from controller.web.fleet.board import FleetBoard
from controller.web.fleet.feed import RoverFeed
from controller.web.serving import say_where, take_port


@contextmanager
def open_fleet_map(
    site: Site, service: DispatchService, network: Network, source: Source = "rover"
) -> Iterator[FleetBoard | None]:
    """As `open_map`, by `site.web`. Set the service's watcher first: it is still called."""
    if not (port := take_port(site)):
        yield None
        return
    feed = RoverFeed(network, service.topics, [it.rover_name for it in service.sites])
    board, watcher, heard = (
        FleetBoard(site, service, feed, port.url),
        service.watcher,
        service.heard,
    )

    def watch(notice: Notice) -> None:
        watcher(notice)
        board.told(notice)

    service.watcher, service.heard = watch, board.heard
    try:
        with port.serving(FleetApi(board, source, service, feed)), closing(feed.channel):
            feed.channel.open()
            say_where(port.url, port.trouble)
            yield board
    finally:
        service.watcher, service.heard = watcher, heard
