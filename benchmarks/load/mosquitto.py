"""Mosquitto on loopback, as deploy/mosquitto.conf sets it up. The tests use it too."""

import getpass
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

from controller.runtime.pdeathsig import with_pdeathsig
from controller.simulation.broker import find_mosquitto, free_port

PROGRAM = find_mosquitto()
SHIPPED = Path(__file__).parents[2] / "deploy" / "mosquitto.conf"
PATIENCE_S = 60.0

Result = TypeVar("Result")


class Broker(NamedTuple):
    port: int
    process: subprocess.Popen[bytes]


def wait_for(condition: Callable[[], Result]) -> Result:
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError("the condition never came true")
        time.sleep(0.01)
    return result


@contextmanager
def mosquitto(folder: Path, port: int | None = None, settings: str = "") -> Iterator[Broker]:
    """`settings` are added to the shipped ones."""
    if not PROGRAM:
        raise FileNotFoundError("Mosquitto is not installed")
    port, config, log = port or free_port(), folder / "mosquitto.conf", folder / "mosquitto.log"
    shipped = SHIPPED.read_text().replace("listener 1883 ", f"listener {port} ")
    # Started by root, it would become a user who cannot read the folder.
    config.write_text(f"{shipped}\nuser {getpass.getuser()}\n{settings}\n")
    with log.open("w") as file:
        process = subprocess.Popen(with_pdeathsig([PROGRAM, "-c", str(config)]), stderr=file)
    try:
        wait_for(lambda: "running" in log.read_text() or process.poll() is not None)
        if process.poll() is not None:
            raise RuntimeError(log.read_text())
        yield Broker(port, process)
    finally:
        process.kill()
        process.wait()
