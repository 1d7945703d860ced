"""A site for the map's tests, and someone who speaks HTTP to it."""

import json
import socket
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import numpy as np

from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.harness.threaded import Threaded
from tests.yard import make_site

ZONE = [[4.0, 3.0], [6.0, 3.0], [6.0, 5.0]]
TOKEN = "0123456789abcdef-secret"


def staged(folder, web=None, **changes):
    return Threaded(make_site(folder, web={"port": 0} | (web or {}), **changes))


def grid(count):
    return {f"n{i}": (1.0 + i % 50, 1.0 + i // 50) for i in range(count)}


def hill(folder):
    """It rises to the east, with a bank at y = 6 to 7 and a hole at (9, 5)."""
    heights = np.arange(15) / 10 + 2 * (np.arange(8, -3, -1) > 6)[:, None]
    heights[3, 11] = -9999
    rows = [" ".join(f"{it:g}" for it in row) for row in heights]
    head = "ncols 15\nnrows 11\nxllcenter -2\nyllcenter -2\ncellsize 1\nNODATA_value -9999"
    (folder / "hill.asc").write_text("\n".join([head, *rows]))
    return {
        "bounds": [[-2.0, -2.0], [12.0, 8.0]],
        "travel": {"model": "terrain", "file": "hill.asc"},
        "rover": {"mass_kg": 5.0, "max_slope_deg": 20.0},
    }


class Reply(NamedTuple):
    status: int
    headers: object
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Viewer:
    def __init__(self, url):
        self.port = urlsplit(url).port

    def ask(self, path, body=None, method=None, **headers):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method or ("POST" if body else "GET"), path, body, headers)
        with connection.getresponse() as response:
            return Reply(response.status, response.headers, response.read())

    def state(self, **known):
        reply = self.ask(f"/api/state?{urlencode(known)}")
        assert reply.status == 200, reply.body
        return reply.json

    def nodes(self):
        state = self.state()
        fields = state["site"]["node_fields"]
        return {row[0]: dict(zip(fields, row, strict=True)) for row in state["nodes"]}

    def command(self, name, fields=None, **headers):
        body = json.dumps({"command": name} | (fields or {}))
        return self.ask("/api/command", body, **{"Content_Type": "application/json"} | headers)

    def connect(self, sent=b""):
        connection = socket.create_connection(("127.0.0.1", self.port), PATIENCE_S)
        connection.sendall(sent)
        return connection
