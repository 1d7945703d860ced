"""A simulation's connections to a real broker: the controller's, and the nodes' own."""

import dataclasses
import socket
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from paho.mqtt.client import MQTTMessage

from controller.errors import InputError, RunError
from controller.mqtt.client import MOST_QUEUED, Login
from controller.mqtt.connection import Connection, PahoNetwork
from controller.mqtt.network import Client
from controller.mqtt.topics import Topics
from controller.simulation.brokers.in_flight import InFlight, Subscriber
from controller.site.settings.network import MqttSettings
from controller.site.wording import shown

ANSWER_WITHIN_S = 30.0
HURRIED_S = 0.05
MOST_UNCONFIRMED = 50


def named_broker(address: str, own: MqttSettings) -> MqttSettings:
    """From HOST or HOST:PORT. The site's login and TLS go only to the site's own broker."""
    host, _, port = address.rpartition(":")
    if not host or (":" in host and not host.endswith("]")):
        host, port = address, ""
    host = host.strip("[]")
    with suppress(ValueError):
        if host == own.host and int(port or own.port) == own.port:
            return own
        return MqttSettings(host=host, port=int(port or 1883))
    raise InputError(f"--broker is {shown(address)}, but must be a host, or HOST:PORT.")


class _Severable(Connection):
    def sever_when(self, cut: threading.Event) -> None:
        self._cut, connect = cut, self._paho._create_socket_connection

        def connect_unless_cut() -> socket.socket:
            if cut.is_set():
                raise ConnectionRefusedError
            return connect()

        self._paho._create_socket_connection = connect_unless_cut  # type: ignore[method-assign]

    def sever(self) -> None:
        if isinstance(line := self._paho.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(line, socket.SHUT_RDWR)  # beneath any TLS

    def mend(self) -> None:
        """paho connects again by itself."""


class _Counted(_Severable):
    """The clock waits for what it says, and for what it is due to hear."""

    def __init__(self, login: Login, client: Client, in_flight: InFlight) -> None:
        self._in_flight, self._will = in_flight, client.will
        self._me = me = Subscriber(client.patterns)
        self._opened = False

        def hear(message: MQTTMessage) -> None:
            if client.handler:
                client.handler(message)
            in_flight.note_heard(me, message.topic, bytes(message.payload))

        def changed() -> None:
            client.changed()
            in_flight.note_up(me, self.up)

        super().__init__(login, dataclasses.replace(client, handler=hear, changed=changed))

    def open(self) -> None:
        self._opened = True
        self.mend()
        super().open()

    def publish(self, topic: str, text: str, qos: int = 1, retain: bool = False) -> int:
        if self._me.joined:
            self._in_flight.note_sent(topic, text, retain)
        return super().publish(topic, text, qos, retain)

    def close(self, wait_s: float = 0.0) -> None:
        self._opened = False
        self._in_flight.leave(self._me, for_good=True)
        super().close(wait_s)

    def sever(self) -> None:
        was_joined = self._me.joined
        self._in_flight.leave(self._me)
        if self._will and was_joined:
            self._in_flight.note_sent(*self._will, retain=True)
        super().sever()

    def mend(self) -> None:
        if self._opened and not (self._me.joined or self._cut.is_set()):
            self._in_flight.join(self._me)


class SeverableNetwork(PahoNetwork):
    """The broker sees a cut as it would a dead rover, and sends the will."""

    def __init__(
        self, settings: MqttSettings, site_path: Path, in_flight: InFlight | None = None
    ) -> None:
        super().__init__(settings, site_path)
        self._cut, self._channels = threading.Event(), list[_Severable]()
        self._in_flight = in_flight
        self.counts: Callable[[Client], bool] = _is_a_fleet_link  # as `in_flight`

    def channel(self, client: Client) -> Connection:
        if self._in_flight and self.counts(client):
            channel: _Severable = _Counted(self._login, client, self._in_flight)
        else:
            channel = _Severable(self._login, client)
        self._channels.append(channel)
        channel.sever_when(self._cut)
        return channel

    def cut(self) -> None:
        self._cut.set()
        for channel in self._channels:
            channel.sever()

    def mend(self) -> None:
        self._cut.clear()
        for channel in self._channels:
            channel.mend()


def _is_a_fleet_link(client: Client) -> bool:
    return bool(client.will and client.will[0].endswith("/gone"))


class Outside:
    """The one client of the simulated nodes and of a scenario's operator."""

    def __init__(
        self, settings: MqttSettings, site_path: Path, topics: Topics, fleet: bool = False
    ) -> None:
        self._broker, self._topics = settings.broker, topics
        self._changed = threading.Condition()
        self._sent = self._confirmed = 0
        self._retained: list[str] = []
        self._given_up_at = -1  # confirmations, when the broker last kept us waiting too long
        self.hurried = False  # real devices cannot wait for a broker, so messages may be lost
        rovers = f"{topics.root}/rovers"
        client = Client(
            changed=self._tell,
            patterns=(f"{rovers}/+/online", f"{rovers}/+/cmd", *[f"{topics.fleet}/+"] * fleet),
            handler=self._hear,
            confirmed=self._confirm,
        )
        self._channel = PahoNetwork(settings, site_path).channel(client)

    def open(self) -> None:
        channel = self._channel
        channel.open()
        with self._changed:
            self._changed.wait_for(lambda: channel.up or channel.trouble, ANSWER_WITHIN_S)
        if not channel.up:
            raise RunError(channel.trouble or f"{self._broker} does not answer")

    def refuse_a_real_rovers_broker(self) -> None:
        """Simulated reports would send that rover out, and we would use up its waiting e-stop."""
        self.publish(self._topics.presence, "")  # its confirmation comes after all that is retained
        self.flush()
        if self._retained or self._channel.denied:
            topic = (self._retained or self._channel.denied)[0]
            raise InputError(
                f"a real rover of this site may use {self._broker}, as it"
                f" {'has' if self._retained else 'withholds'} {topic}.\nUse another broker, or give"
                " the site another name. If only a killed simulation left that topic, clear it"
                " with mosquitto_pub -r -n."
            )

    def publish(self, topic: str, text: str, retain: bool = False) -> None:
        if self._sent - self._confirmed >= MOST_QUEUED:  # paho would drop it, and never confirm it
            return
        self._sent += 1
        self._channel.publish(topic, text, retain=retain)
        if self._sent - self._confirmed >= MOST_UNCONFIRMED:
            self.flush()

    def flush(self) -> None:
        if self.hurried and self._confirmed == self._given_up_at:
            return
        with self._changed:
            within_s = HURRIED_S if self.hurried else ANSWER_WITHIN_S
            if not self._changed.wait_for(lambda: self._confirmed >= self._sent, within_s):
                self._given_up_at = self._confirmed
                if not self.hurried:
                    raise RunError(f"{self._broker} no longer takes the simulation's messages")

    def clear(self, topics: Iterable[str]) -> None:
        self.hurried = False
        if self._channel.up:
            with suppress(RunError):  # the next simulation tells of what is left
                for topic in topics:
                    self.publish(topic, "", retain=True)
                self.flush()

    def close(self) -> None:
        self._channel.close(1.0)

    def _tell(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _confirm(self, _number: int, _refusal: str) -> None:
        self._confirmed += 1
        self._tell()

    def _hear(self, message: MQTTMessage) -> None:
        if message.retain and message.payload:
            self._retained.append(message.topic)
