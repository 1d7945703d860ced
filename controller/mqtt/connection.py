"""The real network: paho's connections, whose subscriptions are renewed each time."""

import logging
import math
import threading
import time
from contextlib import suppress
from pathlib import Path

from paho.mqtt.reasoncodes import ReasonCode

from controller.mqtt.client import LONGEST_RETRY_S, Login
from controller.mqtt.network import Client, Handler, Work
from controller.site.settings.network import MqttSettings

log = logging.getLogger(__name__)

CLOSING_S = 1.0


class Connection:
    def __init__(self, login: Login, client: Client) -> None:
        self._patterns, self._changed = list(dict.fromkeys(client.patterns)), client.changed
        self._lock = threading.Lock()
        self._asked: dict[int | None, list[str]] = {}
        self._closed = False
        self.up = False
        self.losses = 0
        self.trouble = ""
        self.denied: list[str] = []
        self._paho = paho = login.client(
            on_up=lambda _: self._connected(),
            on_down=self._lost,
            on_message=client.handler,
            client_id=client.id,
            persistent=client.persistent,
            version_5=client.version_5,
        )
        paho.on_subscribe = lambda _c, _d, mid, codes, _p: self._subscribed(mid, codes)
        if confirmed := client.confirmed:
            paho.on_publish = lambda _c, _d, mid, code, _p: confirmed(
                mid, str(code).lower() if code.is_failure else ""
            )
        if client.will:
            paho.will_set(*client.will, qos=1, retain=True)

    def open(self) -> None:
        self._paho.loop_start()

    def subscribe(self, pattern: str, handler: Handler) -> None:
        self._paho.message_callback_add(pattern, lambda _c, _d, message: handler(message))
        with self._lock:
            self._patterns.append(pattern)
        self.subscribe_again(pattern)

    def subscribe_again(self, pattern: str) -> None:
        with self._lock:
            if self._paho.is_connected():
                self._ask([pattern])

    def publish(self, topic: str, text: str, qos: int = 1, retain: bool = False) -> int:
        return self._paho.publish(topic, text, qos, retain).mid

    def close(self, wait_s: float = 0.0) -> None:
        """By another thread, since paho may wait for ever on a broker that has hung."""
        self._closed = True
        ender = threading.Thread(target=self._end, daemon=True)
        ender.start()
        ender.join(wait_s)

    def _end(self) -> None:
        self._paho.disconnect()
        with suppress(AttributeError):  # paho's thread may clear itself as paho is about to join it
            self._paho.loop_stop()

    def _connected(self) -> None:
        if self._closed:  # while it was still connecting
            self._paho.disconnect()
            return
        with self._lock:
            self._asked, self.denied = {}, []
            if self._patterns:
                self._ask(self._patterns)
                return
        self._come_up()

    def _ask(self, patterns: list[str]) -> None:
        _, mid = self._paho.subscribe([(pattern, 1) for pattern in patterns])
        self._asked[mid] = list(patterns)

    def _subscribed(self, mid: int, codes: list[ReasonCode]) -> None:
        with self._lock:
            answers = dict(zip(self._asked.pop(mid, ()), codes, strict=False))
            refused = [pattern for pattern, code in answers.items() if code.is_failure]
            self.denied = [pattern for pattern in self.denied if pattern not in answers] + refused
        if refused:  # the access rules may be mended meanwhile
            timer = threading.Timer(LONGEST_RETRY_S, self._ask_again, (refused, self._asked))
            timer.daemon = True
            timer.start()
        self._come_up()

    def _ask_again(self, patterns: list[str], asked: object) -> None:
        with self._lock:
            if asked is self._asked and self._paho.is_connected():  # still the same session
                self._ask(patterns)

    def _come_up(self) -> None:
        self.up, self.trouble = True, ""
        self._changed()

    def _lost(self, why: str) -> None:
        self.trouble = why  # first, for a thread that sees it down and asks why
        was_up, self.up = self.up, False
        self.losses += was_up
        self._changed()


class PahoNetwork:
    def __init__(self, settings: MqttSettings, site_path: Path) -> None:
        """Raises InputError if a secret, which lies relative to `site_path`, cannot be read."""
        self.broker, self._login = settings.broker, Login(settings, site_path)
        self._woken = threading.Event()

    def now_s(self) -> float:
        return time.monotonic()

    def channel(self, client: Client) -> Connection:
        return Connection(self._login, client)

    def serve(self, work: Work) -> None:
        threading.Thread(target=self._serve, args=(work,), name="link", daemon=True).start()

    def wake(self) -> None:
        self._woken.set()

    def _serve(self, work: Work) -> None:
        while True:
            self._woken.clear()
            try:
                due_s = work()
            except Exception:  # or the rover would fall silent, and nothing would show why
                log.exception("MQTT: the link has failed, and goes on")
                due_s = self.now_s() + 1.0
            if due_s is None:
                return
            self._woken.wait(None if due_s == math.inf else due_s - self.now_s())
