"""`beamrover run` as a process, with a simulated RoboClaw on its port and a mock e-stop button."""

import itertools
import json
import os
import queue
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from paho.mqtt.client import MQTTMessage

from benchmarks.load.mosquitto import PATIENCE_S, wait_for
from controller.mqtt.client import Login
from controller.mqtt.topics import Topics
from controller.runtime.pdeathsig import with_pdeathsig
from controller.simulation.twins import Twins
from controller.site.loading import load_site
from firmware_bridge.simulated.port import PtyPort

BEAMROVER = str(Path(sys.executable).with_name("beamrover"))
SITE = Path(__file__).with_name("site.toml")
CUT_MOTORS = bytes([0x80, 34, 0, 0, 0, 0])  # both duties 0, which only a halt sends


class Bed:
    def __init__(self, folder: Path, port: int, table: str, stack: ExitStack) -> None:
        (folder / "nodes.csv").write_text(table)
        (folder / SITE.name).write_text(f"{SITE.read_text()}\n[mqtt]\nport = {port}\n")
        self.site = site = load_site(folder / SITE.name)
        self.topics, self.state_dir = Topics(site.name, site.rover_name), folder / "state"
        self.status: dict[str, Any] = {}
        self.plans = 0
        self.halts_s: list[float] = []
        self._beam_on, self._beam_changed_s = False, 0.0
        self._replies: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._ids, self._online = itertools.count(), threading.Event()

        self._twins, self._zero_s = Twins(site), time.monotonic()
        (folder / "port").symlink_to(stack.enter_context(closing(PtyPort(self._serial))).path)
        os.mkfifo(folder / "inputs")
        self._inputs = stack.enter_context((folder / "inputs").open("r+b", buffering=0))
        self._trace = stack.enter_context((folder / "pins.jsonl").open("a+"))

        self._client = Login(site.mqtt, site.path).client(
            on_up=lambda client: client.subscribe(f"{self.topics.rover}/#", qos=1),
            on_down=print,
            on_message=self._hear,
        )
        self._client.loop_start()
        stack.callback(self._client.disconnect)
        command = [BEAMROVER, "run", str(site.path), "--state-dir", str(self.state_dir)]
        log = stack.enter_context((folder / "log").open("w"))
        self.process = stack.enter_context(subprocess.Popen(with_pdeathsig(command), stderr=log))
        stack.callback(self.process.kill)
        wait_for(self._online.is_set)

    @property
    def speed_mps(self) -> float:
        return sum(wheel.speed_mps for wheel in self._twins.chassis.wheels) / 2

    def beam(self) -> tuple[bool, float]:
        """Whether the enable line is high, and since when."""
        for change in map(json.loads, self._trace.readlines()):
            if change["pin"] == self.site.gpio.enable_pin:
                self._beam_on, self._beam_changed_s = bool(change["level"]), change["monotonic_s"]
        return self._beam_on, self._beam_changed_s

    def set_button(self, pressed: bool) -> None:
        change = {"pin": self.site.gpio.estop_pin, "level": int(pressed)}
        self._inputs.write(json.dumps(change).encode() + b"\n")

    def report(self, node_id: str, percent: float) -> None:
        self._client.publish(self.topics.node_state(node_id), json.dumps({"percent": percent}), 1)

    def command(self, name: str) -> bool:
        """Whether it was carried out."""
        number = next(self._ids)
        self._client.publish(self.topics.cmd, json.dumps({"command": name, "id": number}), 1)
        while (reply := self._replies.get(timeout=PATIENCE_S))["id"] != number:
            pass
        return bool(reply["ok"])

    def await_state(self, state: str) -> None:
        wait_for(lambda: self.status.get("state") == state)

    def _serial(self, data: bytes, arrived_s: float) -> bytes:
        if CUT_MOTORS in data:
            self.halts_s.append(arrived_s)
        self._twins.advance(arrived_s - self._zero_s)
        return self._twins.drive.receive(data, arrived_s)

    def _hear(self, message: MQTTMessage) -> None:
        self.plans += message.topic == self.topics.plan
        if message.topic == self.topics.status:
            self.status = json.loads(message.payload)
        elif message.topic == self.topics.reply:
            self._replies.put(json.loads(message.payload))
        elif message.payload == b"online":
            self._online.set()
