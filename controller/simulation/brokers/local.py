"""An MQTT broker on loopback, for as long as a simulation lasts."""

import importlib.util
import logging
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError, RunError
from controller.runtime.pdeathsig import with_pdeathsig

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
START_WITHIN_S = 30.0
AMQTT = "amqtt>=0.12.1,<0.13"
# The virtual clock waits for each message, and all nodes report at the start.
SETTINGS = f"""listener 1883 {LOOPBACK}
allow_anonymous true
set_tcp_nodelay true
max_queued_messages 100000"""


class Running(NamedTuple):
    port: int
    process: subprocess.Popen[bytes]
    log: Path


@contextmanager
def local_broker(port: int | None = None) -> Iterator[int]:
    """The system's Mosquitto, or else amqtt. Yields its port: a free one, unless it is named."""
    if port:
        _require_free(port)
    with ExitStack() as stack:
        found = None
        if find_mosquitto():
            try:
                found = stack.enter_context(mosquitto(port))
            except RunError as error:  # it may be confined, so that it cannot read its settings
                log.info("%s; trying amqtt", error)
        yield (found or stack.enter_context(amqtt(port))).port


def _require_free(port: int) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise InputError(
            f"the simulation's broker cannot listen on port {port}: {cause}.\n"
            f"Choose another, or use a broker that is there with --broker {LOOPBACK}:{port}."
        ) from None


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def mosquitto(
    port: int | None = None, config: Path | None = None, more: str = ""
) -> Iterator[Running]:
    """With the settings of a simulation, or else those of `config`, on this port; and `more`."""
    if not (program := find_mosquitto()):
        raise RunError("Mosquitto is not installed")
    port, given = port or free_port(), config.read_text() if config else SETTINGS
    # Only root heeds `user`, who would else change user, and so outlive us.
    settings = given.replace("listener 1883 ", f"listener {port} "), "user root", more
    with tempfile.TemporaryDirectory(prefix="beamrover-") as folder:
        (path := Path(folder, "mosquitto.conf")).write_text("\n".join(settings) + "\n")
        with _started("Mosquitto", [program, "-c", str(path)], port) as running:
            yield running


@contextmanager
def amqtt(port: int | None = None) -> Iterator[Running]:
    """It comes with the package, so that a simulation needs nothing but Python."""
    if not importlib.util.find_spec("amqtt"):
        pip = shlex.join([sys.executable, "-m", "pip", "install", AMQTT])
        raise RunError(
            "a simulation needs a broker. Install Mosquitto, or else amqtt:\n"
            f"    sudo apt install mosquitto\n    {pip}"
        )
    port, server = port or free_port(), Path(__file__).with_name("amqtt_server.py")
    command = [sys.executable, "-P", str(server), LOOPBACK, str(port)]
    with _started("amqtt", command, port) as running:
        yield running


@contextmanager
def _started(name: str, command: list[str], port: int) -> Iterator[Running]:
    """Enters once the broker says that it is running, and kills it at the end."""
    # Mosquitto would tell systemd that it is ready, in the name of whoever started it.
    environment = {key: it for key, it in os.environ.items() if key != "NOTIFY_SOCKET"}
    with tempfile.TemporaryDirectory(prefix="beamrover-") as folder:
        with (output := Path(folder, "log")).open("wb") as file:
            broker = subprocess.Popen(
                with_pdeathsig(command),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env=environment,
                start_new_session=True,
            )
        try:
            _await_running(name, broker, output)
            yield Running(port, broker, output)
        finally:
            broker.kill()
            broker.wait()


def _await_running(name: str, broker: subprocess.Popen[bytes], output: Path) -> None:
    deadline_s = time.monotonic() + START_WITHIN_S
    while " running\n" not in output.read_text(errors="replace"):
        if broker.poll() is not None or time.monotonic() > deadline_s:
            last_words = "".join(output.read_text(errors="replace").strip().splitlines()[-1:])
            raise RunError(f"the simulation's broker, {name}, did not start: {last_words}")
        time.sleep(0.01)
