"""The nodes: a process that reports for each in turn, and remembers what it last said."""

import json
import multiprocessing
import random
import time
from multiprocessing.connection import Connection
from multiprocessing.synchronize import Event
from typing import NamedTuple

from controller.mqtt.client import make_client
from controller.mqtt.topics import Topics
from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.harness.real_time import wait_for

LONGEST_S = 1800
LATE_EVERY = 11  # one in so many reports is an old one, which must be passed over


class Sent(NamedTuple):
    newest_j: dict[str, float]
    per_s: float


class Flood:
    def __init__(self, port: int, topics: Topics, ids: list[str], per_s: float) -> None:
        context = multiprocessing.get_context("spawn")
        self.hungry, self._over = context.Event(), context.Event()
        self._result, theirs = context.Pipe(duplex=False)
        arguments = (port, topics, ids, per_s, self.hungry, self._over, theirs)
        self._process = context.Process(target=_report, args=arguments, daemon=True)
        self._process.start()
        theirs.close()

    def stop(self) -> Sent:
        self._over.set()
        sent: Sent = self._result.recv()
        return sent

    def close(self) -> None:
        self._process.kill()
        self._process.join()


def _report(
    port: int,
    topics: Topics,
    ids: list[str],
    per_s: float,
    hungry: Event,
    over: Event,
    result: Connection,
) -> None:
    client, chance, newest_j = make_client(), random.Random(0), {}
    client.connect("127.0.0.1", port)
    client.loop_start()
    wait_for(client.is_connected)
    parent, began_s = multiprocessing.parent_process(), time.monotonic()
    for count in range(round(LONGEST_S * per_s)):
        node_id, stamp_s = ids[count % len(ids)], time.time()
        # Little enough apart that the rover sees no reason to plan again.
        energy_j = (20 if hungry.is_set() else 80) + chance.random() / 2
        if count % LATE_EVERY == 0 and node_id in newest_j:
            stamp_s -= 60
        else:
            newest_j[node_id] = energy_j
        payload = json.dumps({"energy_j": energy_j, "time": stamp_s})
        last = client.publish(topics.node_state(node_id), payload, qos=1)
        if count % 10 == 0:
            ended = over.wait(began_s + count / per_s - time.monotonic())
            if ended or not (parent and parent.is_alive()):
                break
    last.wait_for_publish(PATIENCE_S)
    result.send(Sent(newest_j, count / (time.monotonic() - began_s)))
