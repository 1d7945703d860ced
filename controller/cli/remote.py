"""What `status` and `send` share: finding the rovers, and saying why one does not answer."""

import argparse
import logging
from contextlib import suppress

from controller.errors import InputError
from controller.mqtt.connection import PahoNetwork
from controller.mqtt.remote import Caller, Remote
from controller.mqtt.topics import Topics
from controller.site.address import Address, read_address
from controller.site.fleet import chosen
from controller.site.settings.network import MqttSettings

log = logging.getLogger(__name__)

LAST_PORT = 65535
LONGEST_WAIT_S = 3600.0


def find_site(arguments: argparse.Namespace) -> Address:
    """A bad node table or plug-in must not bar an e-stop, so neither is read."""
    address = read_address(arguments.site)
    if arguments.timeout > LONGEST_WAIT_S:
        raise InputError(f"--timeout must be at most {LONGEST_WAIT_S:g}.")
    if (port := arguments.simulation) and port > LAST_PORT:
        raise InputError(f"--simulation takes a port, up to {LAST_PORT}.")
    chosen(arguments.site, list(address.fleet) or [address.rover.name], arguments.rover)
    return address


def find_rover(arguments: argparse.Namespace, address: Address) -> tuple[Remote, str]:
    """And its name. A fleet's rover is reached by its own login, or else by the site's."""
    name = arguments.rover or address.rover.name
    network, login = _network(arguments, [address.fleet.get(name, address.mqtt), address.mqtt])
    topics = Topics(address.name, name, encoded=bool(arguments.simulation))
    return Remote(login, arguments.site, topics, network), f"{name} of {address.name}"


def find_fleet(arguments: argparse.Namespace, address: Address) -> Caller:
    """By the site's login. A rover's machine may have only its own, which reaches at least it."""
    network, login = _network(arguments, [address.mqtt, *address.fleet.values()])
    if login != address.mqtt and not arguments.simulation:
        log.warning(
            "warning: the secrets of the site's own [mqtt] cannot be read here, so this uses a"
            " rover's login, which may reach no other rover."
        )
    topics = Topics(address.name, address.rover.name, encoded=bool(arguments.simulation))
    patterns = (
        *(f"{topics.root}/rovers/+/{kind}" for kind in ("online", "status", "reply")),
        *(f"{topics.fleet}/{kind}" for kind in ("gone", "dispatcher", "reply")),
    )
    return Caller(network, topics, patterns)


def _network(
    arguments: argparse.Namespace, logins: list[MqttSettings]
) -> tuple[PahoNetwork, MqttSettings]:
    """With the first login whose secrets can be read on this machine."""
    first, *others = [MqttSettings(port=arguments.simulation)] if arguments.simulation else logins
    try:
        return PahoNetwork(first, arguments.site), first
    except InputError:
        for login in others:
            with suppress(InputError):
                return PahoNetwork(login, arguments.site), login
        raise


def silence(remote: Remote, name: str) -> str:
    return f"no rover answers: {absence(remote.online, name)}"


def absence(online: bool | None, name: str) -> str:
    if online is None:
        return f"the broker has not heard of {name}. Is `beamrover run` going?"
    if online:
        return f"{name} is online, but hangs or may not be sent commands."
    return f"{name} is offline."
