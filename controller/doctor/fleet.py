"""The other rovers and the dispatcher, and whether the broker can carry a fleet.

Its trials use topics under `doctor`, so that a running fleet hears none of them.
"""

import json
import secrets
from contextlib import ExitStack

from paho.mqtt.client import MQTTMessage

from controller.doctor import broker
from controller.doctor.findings import Findings, failure, ok, sentence, some, warning
from controller.doctor.listener import Listener
from controller.mqtt import connection
from controller.mqtt.fleet_link import OF_ROVERS, OF_THE_DISPATCHER
from controller.mqtt.network import Channel, Client
from controller.mqtt.remote import Caller
from controller.mqtt.strangers import stranger_warning
from controller.units import counted

RULES = "Give this login the access rules of a fleet, which docs/reference/broker.md lists."
LIKE_MOSQUITTO = "A fleet needs retained messages and wills. Allow them, or use Mosquitto."
RETAINED_S = 0.1  # retained messages follow the subscription, and nothing marks the last


class Survey:
    """On a connection of its own, so that a refusal here spoils no other check."""

    def __init__(self, listener: Listener) -> None:
        self._listener, self._site, topics = listener, listener.site, listener.topics
        self._online = f"{topics.root}/rovers/+/online"
        patterns = [self._online]
        if self._site.fleet:
            patterns += [f"{topics.root}/rovers/+/{kind}" for kind in OF_ROVERS]
            patterns += [f"{topics.fleet}/{kind}" for kind in OF_THE_DISPATCHER]
        if listener.is_dispatcher:
            patterns += [f"{topics.root}/rovers/+/{kind}" for kind in ("holdings", "reply")]
        self._caller = Caller(listener.network, topics, tuple(patterns))
        self._caller.channel.open()

    def close(self) -> None:
        self._caller.channel.close(connection.CLOSING_S)

    def check(self) -> Findings:
        caller, channel = self._caller, self._caller.channel
        caller.wait(lambda: channel.up or bool(channel.trouble), broker.ANSWER_S)
        if not self._site.fleet:
            caller.wait(lambda: not channel.up, RETAINED_S)
            yield from self._strangers()
        elif not channel.up:
            trouble = channel.trouble or f"{caller.network.broker} does not answer"
            yield failure(f"on asking for the fleet's topics, {trouble}", RULES)
        elif denied := [pattern for pattern in channel.denied if pattern != self._online]:
            yield failure(f"the broker refuses to pass on {some(denied)}", RULES)
        else:
            yield from self._keeping()  # first, since all that is retained comes before its echo
            yield from self._members()
            yield from self._withheld()
            yield from self._strangers()
            yield from self._trespass()

    def _keeping(self) -> Findings:
        caller, mark = self._caller, secrets.token_hex(6)
        topic, text = f"{self._listener.probe}/{mark}", json.dumps({"id": mark})
        heard: list[tuple[bytes, bool]] = []

        def hear(message: MQTTMessage) -> None:
            heard.append((bytes(message.payload), bool(message.retain)))
            caller.ring()

        def comes(payload: str, retained: bool) -> bool:
            return caller.wait(lambda: (payload.encode(), retained) in heard, broker.ANSWER_S)

        with ExitStack() as stack:
            stack.callback(caller.hand_over, topic, "", broker.ANSWER_S, retain=True)
            caller.hand_over(topic, text, broker.ANSWER_S, retain=True)
            caller.channel.subscribe(topic, hear)
            if not comes(text, retained=True):
                yield failure(f"the broker does not retain a message on {topic}", LIKE_MOSQUITTO)
                return
            # A second connection with the same id ends the first, as a crash would.
            will = json.dumps({"id": mark, "will": True})
            for last_will in ((topic, will), None):
                client = Client(id=f"beamrover{mark}d", will=last_will, changed=caller.ring)
                stack.callback(self._connect(client).close, connection.CLOSING_S)
            has_wills = comes(will, retained=False)
        if has_wills:
            yield ok("the broker holds retained messages, and sends wills")
        else:
            yield warning("the broker sent no will for a connection that it ended", LIKE_MOSQUITTO)

    def _connect(self, client: Client) -> Channel:
        channel = self._caller.network.channel(client)
        channel.open()
        self._caller.wait(lambda: channel.up or bool(channel.trouble), broker.ANSWER_S)
        return channel

    def _members(self) -> Findings:
        assert self._site.fleet
        view, others = self._caller.view, self._site.fleet.others
        if view.has_dispatcher and view.dispatcher:
            yield ok(
                "a dispatcher is there"
                + f", on {view.dispatcher.host}" * bool(view.dispatcher.host)
            )
        elif self._listener.is_dispatcher:
            yield ok("no dispatcher is running")
        elif view.dispatcher:
            yield warning("the dispatcher is away, so no nodes change hands", "Start it again.")
        else:
            yield warning(
                "no dispatcher is heard of, and a rover serves only the nodes that one gives it",
                f"Start beamrover dispatch, or let this login read {self._caller.topics.fleet}/#.",
            )
        online = [name for name in others if view.online.get(name)]
        total = counted(len(others), "rover" if self._listener.is_dispatcher else "other rover")
        yield ok(f"online: {len(online)} of {total}" + f" ({some(online)})" * bool(online))

    def _withheld(self) -> Findings:
        """Mosquitto withholds without a word, so only a message that must be there shows it."""
        assert self._site.fleet
        view, topics = self._caller.view, self._caller.topics
        news = view.dispatcher.rovers if view.dispatcher and view.has_dispatcher else {}
        working = [name for name, it in news.items() if it.state == "working"]
        due = [
            f"{topics.of_rover(name)}/claim"
            for name in self._site.fleet.bases
            if view.online.get(name) or name in working
        ]
        due += [f"{topics.fleet}/shares"] * any(it.nodes for it in news.values())
        if not self._caller.wait(lambda: view.heard.issuperset(due), broker.ANSWER_S):
            yield failure(
                f"nothing comes on {some([it for it in due if it not in view.heard])}",
                f"{RULES} Check its writer's too, and that it runs with this [fleet].",
            )
        elif due:
            yield ok("this login hears the rovers that are at work")

    def _strangers(self) -> Findings:
        site = self._site
        known = site.fleet.bases if site.fleet else [site.rover_name]
        for name, online in list(self._caller.view.online.items()):
            if online and name not in known:
                text, mend = stranger_warning(name, in_fleet=bool(site.fleet))
                yield warning(text, sentence(mend))

    def _trespass(self) -> Findings:
        listener = self._listener
        if listener.site.mqtt.username and not listener.is_dispatcher:
            probe = f"{listener.topics.fleet}/doctor"
            if listener.offer(probe, {"id": "doctor"}, broker.ANSWER_S)[0]:
                yield warning("this rover's login may also write the dispatcher's topics", RULES)
