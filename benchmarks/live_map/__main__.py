"""What the map adds to an idle controller of 3,000 nodes: python -m benchmarks.live_map

Times are CPU time, so other work on the machine counts for little.
"""

import dataclasses
import json
import socket
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

from controller.cli.demo import SITE
from controller.journal.node_history import MOST_POINTS, History
from controller.simulation.harness.threaded import Threaded
from controller.site.loading import load_site
from controller.site.model import SiteNode
from controller.site.settings.network import WebSettings
from controller.web.board import FRESH_S
from controller.web.listener import MOST_CONNECTIONS
from controller.web.snapshots import node_row
from planner.problem import MAX_NODES

TICKS, POLLS = 2000, 20
IMPORT = """
import os, controller.runtime.assembly, controller.site.loading
from benchmarks.load.usage import watch
before = watch(os.getpid(), 0.01).resident_mb
import controller.web.serving
print(watch(os.getpid(), 0.01).resident_mb - before)
"""


def tick_us(stage: Threaded) -> float:
    def ticks() -> float:
        began_s = time.thread_time()
        for _ in range(TICKS):
            stage.controller.step(stage.world.now_s)
        return (time.thread_time() - began_s) / TICKS * 1e6

    return min(stage.do(ticks) for _ in range(3))


def poll_ms(stage: Threaded) -> tuple[float, float]:
    """Of the loop's thread, and of all the process, with the viewer's own share."""
    known, opener = "", build_opener(ProxyHandler({}))
    loop_s, all_s = stage.do(time.thread_time), time.process_time()
    for _ in range(POLLS):
        with opener.open(f"{stage.map.url}api/state?{known}") as response:
            state = json.load(response)
        known = f"run={state['run']}&version={state['version']}"
        time.sleep(FRESH_S)
    loop_s, all_s = stage.do(time.thread_time) - loop_s, time.process_time() - all_s
    return loop_s / POLLS * 1e3, all_s / POLLS * 1e3


def stall(stage: Threaded, stack: ExitStack) -> None:
    """Viewers that ask for everything, and read nothing."""
    url = urlsplit(stage.map.url)
    for _ in range(MOST_CONNECTIONS):
        viewer = stack.enter_context(socket.socket())
        viewer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        viewer.connect((url.hostname, url.port))
        viewer.sendall(f"GET /api/state HTTP/1.1\r\nHost: {url.netloc}\r\n\r\n".encode())
    time.sleep(2.0)


def held_mb(make: Callable[[], object]) -> float:
    tracemalloc.start()
    _kept = make()
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return size / 1e6


def full_history(count: int) -> History:
    history = History()
    for number in range(count):
        for at_s in range(MOST_POINTS - 1):
            history.add(str(number), at_s, 0.5)
    return history


def main() -> None:
    nodes = [
        SiteNode(id=f"n{i}", x=i % 60, y=i // 60, capacity_j=80.0, energy_j=64.0)
        for i in range(MAX_NODES)
    ]
    site = dataclasses.replace(
        load_site(SITE), nodes=tuple(nodes), bounds=((-9, -9), (70, 70)), web=WebSettings(port=0)
    )
    with Threaded(site) as stage, ExitStack() as stack:
        stage.report({node.id: {"percent": 80} for node in nodes})
        scene = stage.map.scene
        assert scene
        rows, row_of = stage.map.rows, partial(node_row, clock_s=scene.clock_s)
        rows_mb = stage.do(lambda: held_mb(lambda: rows.refresh_all(scene.mission.nodes, row_of)))
        alone_us, (loop_ms, all_ms) = tick_us(stage), poll_ms(stage)
        stall(stage, stack)
        stalled_us = tick_us(stage)
    code_mb = float(subprocess.check_output([sys.executable, "-c", IMPORT]))
    history_mb = 10 * held_mb(lambda: full_history(MAX_NODES // 10))
    print(f"a tick, with no viewer: {alone_us:.0f} us")
    print(f"with {MOST_CONNECTIONS} stalled viewers: {stalled_us / alone_us:.2f} times that")
    print(f"one update of a page: {loop_ms:.2f} ms of the loop, {all_ms:.2f} ms in all")
    print(f"memory: code {code_mb:.1f} MB, nodes {rows_mb:.1f} MB, history {history_mb:.1f} MB")


if __name__ == "__main__":
    main()
