"""The link to the broker. It keeps trying, and never blocks the control loop."""

import hashlib
import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage

from controller.mqtt import refusals
from controller.mqtt.connection import PahoNetwork
from controller.mqtt.mailbox import Mailbox
from controller.mqtt.network import Client, Handler, Network
from controller.mqtt.outbox import Letter, Outbox, Payload, Refusal
from controller.mqtt.presence import Beat, Presence, parse_beat
from controller.mqtt.receiver import Receiver
from controller.mqtt.retained_estop import Save, is_kept_estop
from controller.mqtt.sender import Sender
from controller.mqtt.strangers import Strangers
from controller.mqtt.topics import Topics
from controller.site.model import Site
from controller.site.settings.network import MqttSettings

log = logging.getLogger(__name__)

FAREWELL_S = 1.0
CONNECT_WITHIN_S = 5.0  # of start-up, before the rover does without its broker
ECHO_WITHIN_S = 15.0  # a broker that has hung is noticed sooner
SAVE_WITHIN_S = 10.0


class Loss(NamedTuple):
    """Of a message, on its way out or in."""

    reason: str
    may_be_estop: bool = False


class Link:
    """Five connections, since a broker keeps one queue for each, and hangs up on each alone.

    The main one takes commands, and the `Sender` publishes. Reports have their own, so that no
    command waits behind them. MQTT does not mark a message as queued, so only the `Mailbox` has a
    lasting session, and it is heard only when it says `estop`. Only its client id is the same at
    each start: a second controller with this name can cut off no other. The fifth looks out for
    `Strangers`, and the rover can do without it.

    Incoming messages go straight to the receiver. All else is done by `_work`, on one thread.
    """

    def __init__(
        self,
        settings: MqttSettings,
        topics: Topics,
        receiver: Receiver,
        ring: Callable[[], None],
        site_path: Path,
        network: Network | None = None,
        fleet: Collection[str] = (),
    ) -> None:
        """Raises InputError if a secret, which lies relative to `site_path`, cannot be read."""
        self._network = network = network or PahoNetwork(settings, site_path)
        self.topics, self._receiver, self._ring = topics, receiver, ring
        self.ready = threading.Event()  # commands and reports can reach the rover
        self.catching_up = True  # with an e-stop or another controller that may be waiting
        self.undelivered: dict[str, str] = {}  # why, by the kind of message
        self._jobs: deque[Callable[[], None]] = deque()
        self._lost: deque[Loss] = deque(maxlen=100)
        self._flushes: list[threading.Event] = []
        self._shown: object = None
        self._logged = ""
        self._session: int | None = None  # the main connection's losses, when it came up
        self._online = self._muted = self._closing = self._closed = False
        self._opened_s, self._echo_s, self._save_s = math.inf, math.inf, math.inf
        self._kept = self._kept_while_away = False  # an e-stop that is to be cleared on reset
        self._cleared: set[str] = set()
        self._save: Save | None = None

        self._outbox = Outbox(self._taken, self._refused)
        self._presence = Presence(partial(self.publish, topics.presence))
        digest = hashlib.sha256(topics.rover.encode()).hexdigest()
        # MQTT promises only 23 characters.
        self._name = name = f"beamrover{digest[:6]}{self._presence.run}"
        self._sender = Sender(network, f"{name}p", self._outbox, self._post)
        self._mailbox = Mailbox(
            network,
            f"beamrover{digest[:12]}e",
            topics,
            self._presence,
            receiver.mailbox,
            self._post,
            self._overflowed,
        )
        client = partial(Client, changed=self._changed)
        self._main = network.channel(client(id=name, will=(topics.online, "offline")))
        self._reports = network.channel(
            client(id=f"{name}r", patterns=tuple(receiver.patterns), handler=receiver.report)
        )
        self._strangers = Strangers(network, f"{name}o", topics, fleet, ring)
        self.subscribe(topics.cmd, self._hear_command)
        self.subscribe(topics.online, self._hear_online)
        self.subscribe(topics.presence, self._hear_beat)

    @property
    def network(self) -> Network:
        return self._network

    @property
    def connected(self) -> bool:
        """Whether a command can reach the rover. Each change rings, as for all that it shows."""
        return self._main.up and self.topics.cmd not in self._main.denied

    @property
    def trouble(self) -> str:
        """What is known to be wrong. Never a copy, or a loss would show before its cause."""
        if not self._main.up:  # the others share its fate, and need no telling
            return self._main.trouble
        broker, channels = self._network.broker, [self._main, self._reports]
        mailbox = self._mailbox.channel
        if mailbox and (mailbox.up or not mailbox.losses):  # else another controller has taken it
            channels.append(mailbox)
        if denied := [pattern for each in channels for pattern in each.denied]:
            return f"{broker} refuses to pass on {denied[0]}: check its access rules"
        if self._muted:
            return f"{broker} withholds {self.topics.online}: check its access rules"
        return next((each.trouble for each in channels if each.trouble), self._sender.trouble)

    @property
    def duplicate(self) -> str:
        """The reason, while another controller has this rover's name."""
        return self._presence.duplicate

    def open(self) -> None:
        self._opened_s = self._network.now_s()
        self._reports.open()
        self._main.open()
        self._strangers.channel.open()
        self._network.serve(self._work)

    def subscribe(self, pattern: str, handler: Handler) -> None:
        """The handler shares the commands' thread, so it must be quick. It may publish."""
        self._main.subscribe(pattern, handler)

    def publish(self, topic: str, payload: Payload, retain: bool = False) -> None:
        """Text goes bare. A mapping goes as JSON, later, so it must not change afterwards.

        Without a broker, it keeps each topic's latest retained message, and the last others.
        """
        self._post(partial(self._outbox.put, Letter(topic, payload, retain)))

    def take_up(self, site: Site) -> None:
        self._receiver.take_up(site)

    def note_estop(self, latched: bool) -> None:
        was_latched, self._presence.estop = self._presence.estop, latched
        if was_latched and not latched and self._kept:
            self.publish(self.topics.cmd, "", retain=True)

    def take_losses(self) -> list[Loss]:
        return [self._lost.popleft() for _ in range(len(self._lost))]

    def take_strangers(self) -> list[str]:
        """A warning for each rover that has appeared on the site, and is not of this fleet."""
        return self._strangers.take()

    def flush(self, timeout_s: float) -> None:
        """Wait until the broker has what was published, or is lost."""
        flushed = threading.Event()
        self._post(partial(self._flushes.append, flushed))
        flushed.wait(timeout_s)

    def close(self) -> None:
        if self._opened_s == math.inf or self._closing:
            return
        self._closing, closed = True, threading.Event()
        self.publish(self.topics.online, "offline", retain=True)  # a clean disconnect sends no will
        self.flush(FAREWELL_S)
        self._post(partial(self._end, closed))
        closed.wait(FAREWELL_S)

    # On the connections' threads

    def _post(self, job: Callable[[], None]) -> None:
        self._jobs.append(job)
        self._network.wake()

    def _changed(self) -> None:
        self._ring()
        self._network.wake()

    def _hear_command(self, message: MQTTMessage) -> None:
        if self._kept and not message.payload:
            self._kept = False
            return self._post(self._estop_cleared)
        if is_kept_estop(bytes(message.payload)):
            self._kept = True
            self._kept_while_away |= bool(message.retain)
        return self._receiver.live(message)

    def _hear_online(self, message: MQTTMessage) -> None:
        if not message.retain:
            self._post(partial(self._echoed, message.payload == b"online"))

    def _hear_beat(self, message: MQTTMessage) -> None:
        if not message.retain and (beat := parse_beat(bytes(message.payload))):
            self._post(partial(self._beaten, beat))

    # On the link's own thread

    def _work(self) -> float | None:
        self._follow_session()
        for _ in range(len(self._jobs)):  # those that come meanwhile wake it again
            self._jobs.popleft()()
            if self._closed:
                return None
        now_s = self._network.now_s()
        due_s = self._attend(now_s) if self._session is not None else math.inf
        if self._save and (self._save.ended or now_s >= self._save_s):
            self._save.channel.close()
            self._save, self._save_s = None, math.inf
        untried = self._session is None and not (self._main.losses or self._main.trouble)
        if starting := untried and now_s < self._opened_s + CONNECT_WITHIN_S:
            due_s = self._opened_s + CONNECT_WITHIN_S
        self.catching_up = starting or self._mailbox.reading
        self._show()
        return min(due_s, self._save_s)

    def _follow_session(self) -> None:
        session, now_s = self._main.losses if self._main.up else None, self._network.now_s()
        if session == self._session:
            return
        if self._session is not None:
            self._sender.stop()
            self._mailbox.stop()
            self._outbox.hold()
            self._online, self._echo_s = False, math.inf
        self._session = session
        if session is not None:
            self._cleared.clear()
            self._sender.start(now_s)
            self._outbox.resume()
            self._presence.connected(now_s)
            self._mailbox.start(now_s)

    def _attend(self, now_s: float) -> float:
        mailbox, duplicate = self._mailbox, self.duplicate
        due_s = mailbox.work(now_s, can_beat="presence" not in self.undelivered)
        due_s = min(due_s, self._presence.work(now_s, mailbox.reading))
        if duplicate and not self.duplicate:
            self._outbox.resume()  # the other has written over the retained topics
        if not self._reports.up:
            self._online, self._echo_s = False, math.inf
        elif not self._online and (not mailbox.reading or (mailbox.channel and mailbox.channel.up)):
            self._online, self._muted, self._echo_s = True, False, now_s + ECHO_WITHIN_S
            self._say_online()
            log.info("connected to %s", self._network.broker)
        elif now_s >= self._echo_s:
            # In MQTT 3.1.1 a broker drops what its rules forbid, and confirms it all the same.
            self._muted, self._echo_s = True, math.inf
        return min(due_s, self._sender.work(now_s), self._echo_s)

    def _show(self) -> None:
        trouble, before = self.trouble, self._logged
        self._logged = trouble
        if trouble and trouble != before and not self._closing:
            log.warning("%s; the rover keeps trying", trouble)
        (self.ready.set if self._online and not self.catching_up else self.ready.clear)()
        shown = (trouble, self.duplicate, self.catching_up, self.undelivered, self.ready.is_set())
        if shown != self._shown or self._lost:
            self._shown = shown
            self._ring()
        while self._flushes and not (self._outbox.busy or self._jobs):
            self._flushes.pop().set()

    def _say_online(self) -> None:
        if self._online and not self._closing:
            self._outbox.put(Letter(self.topics.online, "online", retain=True))

    def _echoed(self, online: bool) -> None:
        if online:
            self._muted, self._echo_s = False, math.inf
        else:  # the will or the farewell of another run
            self._say_online()

    def _beaten(self, beat: Beat) -> None:
        if self._presence.hear(beat, self._network.now_s()) and not self._presence.estop:
            self._receiver.missed_estop()

    def _overflowed(self, commands: int) -> None:
        reason = (
            f"the broker's queue filled up with {commands:,} commands while the rover was away, "
            "so an e-stop may be lost: send resume if none was sent, and poll at QoS 0"
        )
        self._lose(Loss(reason, may_be_estop=True))

    def _lose(self, loss: Loss) -> None:
        log.warning("%s", loss.reason)
        self._lost.append(loss)

    def _estop_cleared(self) -> None:
        """Unless the broker saves that too, a crash would bring the e-stop back."""
        if self._kept_while_away and not self._save:
            self._save = Save(self._network, self._network.wake, f"{self._name}s")
            self._save_s = self._network.now_s() + SAVE_WITHIN_S
        self._kept_while_away = False

    def _taken(self, topic: str) -> None:
        self._cleared.discard(topic)
        if topic == self.topics.presence:
            self._mailbox.open()
        if (kind := self.topics.kind(topic)) in self.undelivered:
            self.undelivered = {key: it for key, it in self.undelivered.items() if key != kind}

    def _refused(self, refusal: Refusal) -> None:
        topic, kind = refusal.topic, self.topics.kind(refusal.topic)
        topics = self.topics
        if topic in (topics.plan, topics.status, topics.eta) and topic not in self._cleared:
            self._cleared.add(topic)
            self.publish(topic, "", retain=True)  # or an older one would pass for it
        if kind not in self.undelivered:
            self.undelivered = self.undelivered | {kind: refusal.why}
            self._lose(Loss(refusals.dropped(refusal)))

    def _end(self, closed: threading.Event) -> None:
        self._closed = True
        if self._save:
            self._save.channel.close()
        self._strangers.channel.close()
        for close in (self._main.close, self._reports.close, self._mailbox.stop, self._sender.stop):
            close(FAREWELL_S / 4)
        closed.set()
