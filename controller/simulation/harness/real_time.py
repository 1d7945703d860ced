"""The real-process harness: `beamrover run`, with twins on its port and pins, on the real clock."""

import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from controller.hardware.lidar import lidar_port
from controller.runtime.pdeathsig import with_pdeathsig
from controller.simulation.harness.operator import PATIENCE_S, Operator
from controller.simulation.rover import SimulatedRover
from controller.simulation.world import World
from controller.site.loading import load_site
from firmware_bridge.simulated.port import PtyPort

BEAMROVER = str(Path(sys.executable).with_name("beamrover"))
STEP_S = 0.005

Result = TypeVar("Result")


def wait_for(condition: Callable[[], Result]) -> Result:
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError("the condition never came true")
        time.sleep(0.01)
    return result


class RealTimeHarness:
    """The site names mock pins with a trace, and the drive's and any lidar's port, made here.

    The controller's log and state go beside the site file. Each `rover` of a fleet has a harness,
    and all but the first are made `beside` another, whose world they share.
    """

    def __init__(
        self,
        path: Path,
        broker_port: int,
        rover: str | None = None,
        beside: "RealTimeHarness | None" = None,
    ) -> None:
        self.path, self.folder, self.broker_port = path, path.parent, broker_port
        self.site, self.state_dir = load_site(path, rover=rover), path.parent / "state"
        self._choice = ["--rover", rover] if rover else []
        self._log = self.folder / (f"{rover}.log" if rover else "log")
        drive, gpio = self.site.drive, self.site.gpio
        if not (drive.port and gpio.backend == "mock" and gpio.mock_trace):
            raise ValueError(f"{path} needs [drive] port, and mock pins with a mock_trace")
        self._link = self.folder / drive.port
        self._trace = (self.folder / gpio.mock_trace).open("a+")
        self._lock: threading.RLock = beside._lock if beside else threading.RLock()
        self._zero_s: float = beside._zero_s if beside else time.monotonic()
        self._fleet: list[RealTimeHarness] = beside._fleet if beside else []
        self._unread = ""
        self.process: subprocess.Popen[bytes] | None = None
        # On the world's clock, the last of each.
        self.pulse_s = self.packet_s = self.lit_s = self.rolled_s = self.switched_s = -math.inf
        self.left_running = False  # the wheels, by the last packet
        self.on_packet: Callable[[bytes], None] = lambda _: None
        with self._lock:
            world = beside.world if beside else World(self.site)
            self._rover: SimulatedRover = SimulatedRover(world, self.site, len(self._fleet))
            self._fleet.append(self)
        self.operator = Operator(broker_port, self.site.name, self.site.rover_name)
        self.plug_in()
        self._lidar_port: PtyPort | None = None
        if self.site.lidar:
            self.plug_in_lidar()

    @property
    def now_s(self) -> float:
        return time.monotonic() - self._zero_s

    @property
    def rover(self) -> SimulatedRover:
        """Brought up to now, with each change of a pin at its own time."""
        with self._lock:
            now_s = self.now_s
            changes = [change for it in self._fleet for change in it._read_the_trace()]
            for at_s, harness, change in sorted(changes, key=lambda it: it[0]):
                self._advance(at_s)
                harness._set_pin(change["pin"], change["level"], at_s)
            self._advance(now_s)
            return self._rover

    @property
    def world(self) -> World:
        """Brought up to now, with its nodes."""
        with self._lock:
            world = self.rover.world
            world.nodes.update()
            return world

    @property
    def enabled(self) -> bool:
        """Whether the transmitter's enable line is high."""
        return self.rover.transmitter.on_until_s > -math.inf

    @property
    def log(self) -> str:
        return self._log.read_text()

    def plug_in(self) -> None:
        self._port = PtyPort(self._receive, self._rover.twins.kind.speaks_unasked)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(self._port.path)

    def unplug(self) -> None:
        self._port.close()
        self._link.unlink()

    def plug_in_lidar(self) -> None:
        self._lidar_port = PtyPort(self._scan, streams=True)
        self._lidar_link.unlink(missing_ok=True)
        self._lidar_link.symlink_to(self._lidar_port.path)

    def unplug_lidar(self) -> None:
        assert self._lidar_port
        self._lidar_port.close()
        self._lidar_link.unlink()

    def start(self, await_online: bool = True) -> None:
        command = [BEAMROVER, "run", str(self.path), "--state-dir", str(self.state_dir)]
        command += self._choice
        with self._log.open("a") as log:
            self.process = process = subprocess.Popen(with_pdeathsig(command), stderr=log)
        if await_online:
            wait_for(lambda: self.operator.last("online") == "online" or process.poll())
            if process.poll() is not None:
                raise RuntimeError(self.log)
            with self._lock:
                self._rover.wire(self._pass_on_the_bumper)

    def press(self, pressed: bool) -> None:
        """The e-stop button, by the site's `mock_inputs`."""
        self._set_input(self.site.gpio.estop_pin, pressed, os.O_WRONLY)

    def freeze_when(self, condition: Callable[[], object]) -> None:
        """SIGSTOP it at such a moment. On a busy machine, the moment can pass first."""
        assert self.process
        while True:
            wait_for(condition)
            self.process.send_signal(signal.SIGSTOP)
            os.waitpid(self.process.pid, os.WUNTRACED)
            if condition():
                return
            self.process.send_signal(signal.SIGCONT)

    def stop(self, number: int = signal.SIGTERM) -> int:
        assert self.process
        self.process.send_signal(number)
        code = self.process.wait(PATIENCE_S)
        wait_for(lambda: self.operator.last("online") == "offline")
        return code

    def close(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
        self.operator.close()
        self._port.close()
        if self._lidar_port:
            self._lidar_port.close()
        with self._lock:
            self._fleet.remove(self)
        self._trace.close()

    @property
    def _lidar_link(self) -> Path:
        if not (port := lidar_port(self.site)):
            raise ValueError(f"{self.path} needs [lidar] port")
        return Path(port)

    def _scan(self, data: bytes, _arrived_s: float) -> bytes:
        with self._lock:
            rover = self.rover
            assert rover.twins.lidar
            return rover.twins.lidar.receive(data, rover.world.now_s)

    def _pass_on_the_bumper(self, pin: int, high: bool) -> None:
        if pin == self.site.gpio.bumper_pin:
            self._set_input(pin, high, os.O_RDWR)  # which does not wait for a dead controller

    def _set_input(self, pin: int | None, high: bool, mode: int) -> None:
        assert self.site.gpio.mock_inputs
        with os.fdopen(os.open(self.folder / self.site.gpio.mock_inputs, mode), "w") as fifo:
            fifo.write(json.dumps({"pin": pin, "level": int(high)}) + "\n")

    def _read_the_trace(self) -> list[tuple[float, "RealTimeHarness", Any]]:
        *lines, self._unread = (self._unread + self._trace.read()).split("\n")
        return [(it["monotonic_s"] - self._zero_s, self, it) for it in map(json.loads, lines)]

    def _set_pin(self, pin: int, level: float, at_s: float) -> None:
        self._rover.set_pin(pin, level)
        if pin == self.site.gpio.keepalive_pin and level:
            self.pulse_s = self._rover.world.now_s
        elif pin == self.site.gpio.enable_pin:
            self.switched_s = at_s

    def _advance(self, until_s: float) -> None:
        world = self._rover.world
        while world.now_s < until_s:
            lit = [it for it in self._fleet if it._rover.beam_on]
            rolling = [it for it in self._fleet if it._rover.chassis.moving]
            busy = lit or any(it._rover.moving for it in self._fleet)
            world.advance(min(until_s, world.now_s + STEP_S) if busy else until_s)
            for harness in lit:
                harness.lit_s = world.now_s
            for harness in rolling:
                harness.rolled_s = world.now_s

    def _receive(self, data: bytes, arrived_s: float) -> bytes:
        with self._lock:
            rover = self.rover
            reply = rover.twins.drive.receive(data, arrived_s)
            if data:
                self.packet_s = rover.world.now_s
                self.left_running = any(wheel.wanted_mps for wheel in rover.chassis.wheels)
                self.on_packet(data)
            return reply
