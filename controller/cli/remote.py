"""What `status` and `send` share: finding the rover, and saying why it does not answer."""

import argparse

from controller.errors import InputError
from controller.mqtt.remote import Remote
from controller.mqtt.topics import Topics
from controller.site.address import read_address
from controller.site.settings.network import MqttSettings

LAST_PORT = 65535
LONGEST_WAIT_S = 3600.0


def find_rover(arguments: argparse.Namespace) -> tuple[Remote, str]:
    """And its name. A bad node table or plug-in must not bar an e-stop, so neither is read."""
    file = read_address(arguments.site)
    if arguments.timeout > LONGEST_WAIT_S:
        raise InputError(f"--timeout must be at most {LONGEST_WAIT_S:g}.")
    if (port := arguments.simulation) and port > LAST_PORT:
        raise InputError(f"--simulation takes a port, up to {LAST_PORT}.")
    settings = MqttSettings(port=port) if port else file.mqtt
    topics = Topics(file.name, file.rover.name, encoded=bool(port))
    return Remote(settings, arguments.site, topics), f"{file.rover.name} of {file.name}"


def silence(remote: Remote, name: str) -> str:
    if remote.online is None:
        return f"no rover answers: the broker has not heard of {name}. Is `beamrover run` going?"
    if remote.online:
        return f"no rover answers: {name} is online, but hangs or may not be sent commands."
    return f"no rover answers: {name} is offline."
