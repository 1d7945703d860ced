"""The broker, its login and its access rules."""

import json
import uuid

from controller.doctor.findings import (
    Findings,
    failure,
    ok,
    refusal,
    sentence,
    skipped,
    some,
    warning,
)
from controller.doctor.listener import Listener
from controller.mqtt import refusals
from controller.mqtt.home_assistant import discovery
from controller.site.model import Site
from controller.site.text import beside

ANSWER_S = 5.0
LOOPBACK = ("127.", "localhost", "::1")
READ_BY_ALL = 0o004


def check_login(site: Site, listener: Listener) -> Findings:
    mqtt, connection = site.mqtt, listener.connection
    listener.open(2 * ANSWER_S)
    if not connection.up:
        trouble = connection.trouble or f"{mqtt.broker} does not answer"
        if "cannot be reached" in trouble or "does not answer" in trouble:
            yield failure(trouble, "Start the broker, or correct [mqtt] host and port.")
        else:
            yield refusal(trouble, "Check [mqtt] and the certificates; see the broker's log.", ": ")
        return
    login = f"lets {mqtt.username} in" if mqtt.username else "asks for no password"
    yield ok(f"{mqtt.broker} {login}{', over TLS' * mqtt.tls}")
    if not mqtt.host.startswith(LOOPBACK):
        if not (mqtt.username or mqtt.cert_file):
            yield warning("whoever can reach it can drive the rover", "Have it ask for a login.")
        elif not mqtt.tls:
            yield warning("the password crosses the network in the clear", "Set tls = true.")
    for key in ("password_file", "key_file"):
        if (name := getattr(mqtt, key)) and beside(site.path, name).stat().st_mode & READ_BY_ALL:
            yield warning(f"{key} may be read by any user", "Run chmod o-r on it.")


def check_access(listener: Listener) -> Findings:
    """A broker may grant a subscription and then withhold its messages, so some are sent round."""
    mark = f"doctor-{uuid.uuid4().hex}"
    needs = f"{listener.root}/#" + ", and each rover's cmd" * listener.is_dispatcher
    mend = f"In the broker's access rules, let this login read and write {needs}."
    question = json.dumps({"command": "status", "id": mark})  # the one that changes nothing
    probe = json.dumps({"id": mark})  # whoever hears all of the rover's topics expects JSON
    withheld = (
        it for it in listener.commands if not listener.echoes(it, question.encode(), ANSWER_S)
    )
    if denied := listener.connection.denied:
        yield failure(
            f"the broker refuses to pass on {some(denied)}",
            "In its access rules, let this login read that.",
        )
    elif not listener.echoes(listener.probe, probe.encode(), ANSWER_S):
        yield failure(f"the broker withholds a message on {listener.probe}", mend)
    elif cmd := next(withheld, None):
        yield failure(f"the broker withholds {cmd}, so an e-stop may not arrive", mend)
    elif listener.is_dispatcher:
        yield ok("the dispatcher may publish, and send commands to each rover")
    else:
        yield ok("the rover may publish, and commands reach it")
        if listener.site.home_assistant.discovery:
            yield from _check_discovery(listener)


def _check_discovery(listener: Listener) -> Findings:
    """The message itself, since rules and limits go by its topic and size. It is not retained."""
    topic, config = discovery(listener.site, listener.topics)
    taken, refused = listener.offer(topic, config, ANSWER_S)
    if refused:
        text, mend = refusals.dropped(refused).rsplit("; ", 1)
        yield warning(f"Home Assistant will not find the rover: {text}", sentence(mend))
    elif taken:
        yield ok("the broker takes the message for Home Assistant")
    else:
        yield skipped("the broker does not say whether it takes the message for Home Assistant")
