"""The manual's script, word for word, between a real controller and an ntfy server on loopback."""

import json
import os
import shutil
import signal
import subprocess
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from controller.simulation.brokers.local import free_port
from controller.simulation.harness.real_time import wait_for
from tests.docs.pages import blocks
from tests.hil.brokers import mosquitto
from tests.hil.testbed import Testbed

TOPIC, OTHER = "a-topic", "beamrover/yard/rovers/other/events"
pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ("mosquitto_sub", "jq", "curl"))),
    reason="it needs mosquitto-clients, jq and curl",
)


@contextmanager
def started(command, **options):
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def mock_ntfy(_folder):
    """Like ntfy, it takes JSON at its root. It refuses the first request, as a busy one may."""
    taken, refused = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            good = self.path == "/" and message["topic"] == TOPIC and bool(refused)
            (taken if good else refused).append(message)
            self.send_response(200 if good else 429)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.server_port, taken.copy
        finally:
            server.shutdown()


@contextmanager
def real_ntfy(folder):
    if not shutil.which("ntfy"):
        pytest.skip("ntfy is not installed")
    port = free_port()

    def ask(path):
        with suppress(OSError), closing(HTTPConnection("127.0.0.1", port, timeout=10)) as server:
            server.request("GET", path)
            return [json.loads(line) for line in server.getresponse().read().splitlines()]
        return []

    (config := folder / "ntfy.yml").write_text(
        f"listen-http: 127.0.0.1:{port}\nvisitor-request-limit-exempt-hosts: 127.0.0.1\n"
    )
    with started(["ntfy", "serve", "--config", config]):
        wait_for(lambda: ask("/v1/health"))
        yield port, lambda: ask(f"/{TOPIC}/json?poll=1")


@pytest.mark.parametrize("ntfy", [mock_ntfy, real_ntfy])
def test_alarms_and_the_loss_of_rover_and_broker_reach_the_phone(tmp_path, ntfy):
    (script,) = blocks("alarms", "sh")
    with ntfy(tmp_path) as (port, messages), ExitStack() as stack, ExitStack() as with_broker:
        broker = with_broker.enter_context(mosquitto())
        origin = {"lat": 46.78, "lon": -117.08}
        bed = with_broker.enter_context(closing(Testbed(tmp_path, broker.port, origin=origin)))
        bed.start()
        settings = {"BROKER": "127.0.0.1", "PORT": str(broker.port), "CHECK_S": "0.2"}
        settings |= {"NTFY": f"http://127.0.0.1:{port}", "TOPIC": TOPIC, "PATH": os.environ["PATH"]}
        stack.enter_context(started(["sh", "-c", script], env=settings))

        def titled(title):
            return [it for it in messages() if it["title"] == title]

        # Nothing tells when the script has subscribed, so the first alarm is kept for it.
        first = {"event": "estop", "severity": "alarm", "reason": '"$(é)\\', "place": {"x": 1}}
        bed.operator.publish(OTHER, first, retain=True)
        (odd,) = wait_for(lambda: titled("yard other: estop"))
        assert odd["message"].startswith('"$(é)\\\n')
        assert "click" not in odd
        for nonsense in (b"not JSON", b"[1]", b""):
            bed.operator.publish(OTHER, nonsense, retain=True)

        bed.operator.command("pause")
        bed.operator.report("far", energy_j=0.0)
        (empty,) = wait_for(lambda: titled("yard rover1: node_empty"))
        assert empty["message"].startswith("far: reports that it is empty\nat x 12")
        assert (empty["click"], empty["priority"]) == ("geo:0,0?q=46.78,-117.0798429", 5)
        bed.stop(signal.SIGKILL)
        wait_for(lambda: titled("yard rover1 is offline"))
        with_broker.close()
        wait_for(lambda: titled("the broker is offline"))
        assert len(messages()) == 4
