"""The reader of "Build and start a rover": a pretend Pi, twins, and Mosquitto on loopback."""

import re
import shlex
import signal
import subprocess
import tomllib

from controller.runtime.pdeathsig import with_pdeathsig
from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.harness.real_time import BEAMROVER, RealTimeHarness, wait_for
from tests.controller.calibration.person import Person
from tests.controller.calibration.test_drive import Floor
from tests.controller.calibration.test_servo import Desk
from tests.deploy.test_access import Broker
from tests.docs.reader import Reader, set_keys

CALIBRATE = "controller.cli.calibrate"


class Builder(Reader):
    """It runs each command without `sudo`, and with the Pi's paths under the pretend Pi's root."""

    def __init__(self, folder, monkeypatch, capsys, mocker, pi, stack):
        super().__init__(folder, monkeypatch, capsys)
        self.mocker, self.pi, self.stack = mocker, pi, stack
        self.broker, self.site = Broker(pi, stack), pi.root / "etc/beamrover/site.toml"
        self.bed = self.controller = self.watcher = None
        self.lamp = {}  # whether it was lit after each `send`
        # The harness's own client has no login, and the reader sends everything anyway.
        mocker.patch("controller.simulation.harness.real_time.Operator")

    def run(self, command):
        plain = re.sub(r"sudo (-u beamrover )?", "", command)
        plain = re.sub(r"(?<= )(?=/(etc|var/lib)/beamrover)", str(self.pi.root), plain)
        match words := shlex.split(plain):
            case ["install", *_]:
                return self.process(words)
            case ["deploy/install.py", *flags]:
                return self.pi.install(*flags), ""
            case ["reboot"]:
                self.broker.start()
                self.watcher = self.broker.client("operator")
                self._plug_in()
                boot = self.pi.text("boot/firmware/config.txt")
                return self.only_check(command, re.search(r"gpio=.*17.*=op,dl", boot))
            case ["systemctl", "enable", "--now", service]:
                return self.only_check(command, self._start_as(service))
            case ["mosquitto_pub", *_]:
                assert self.bed.rover.chassis.x == 0
                return self.process(["sh", "-c", f"{plain} -h 127.0.0.1 -p {self.broker.port}"])
            case ["beamrover", "run", *_]:
                return self._start(words[1:])
            case ["beamrover", "calibrate", part, *_]:
                return self._calibrate(part, plain)
            case ["beamrover", "status", *_]:
                wait_for(lambda: self.bed.rover.beam_on)
                assert self.bed.rover.chassis.x > 0.2
                return wait_for(lambda: self._status_in_a_beam(plain))
            case ["beamrover", "send", _, order]:
                answer = super().run(plain)
                self.lamp[order] = self.bed.enabled
                return answer
        return super().run(plain)

    def _plug_in(self):
        """Twins that are as the site file says, in place of the Pi's port and pins."""
        if self.bed:
            self.bed.close()
        else:
            self.stack.callback(lambda: self.bed.close())
        stand_ins = {
            "mqtt": {"port": self.broker.port},
            "web": {"port": 0},
            "drive": {"port": "roboclaw"},
            "gpio": {"backend": "mock", "mock_trace": "pins.jsonl"},
        }
        set_keys(self.site, stand_ins)
        self.bed = RealTimeHarness(self.site, self.broker.port)

    def _calibrate(self, part, command):
        """A person measures the twins on a virtual clock, and puts the lines in the site file."""
        if part == "servo":
            desk = Desk(travel_deg=170.0, ends_us=(600, 2400))
            person = Person(desk.careful(), lambda _, seconds: desk.servo.advance(seconds))
            self.mocker.patch(f"{CALIBRATE}.open_pins", return_value=desk.pins())
        else:
            floor = Floor(self.site.parent.parent)
            person = floor.person = Person(floor.by_hand(), floor._advance)
            hardware = floor.twins.hardware(floor.pins)
            self.mocker.patch(f"{CALIBRATE}.real_hardware", return_value=hardware)
        self.mocker.patch(f"{CALIBRATE}.Terminal", return_value=person)
        code, printed = super().run(command)
        set_keys(self.site, tomllib.loads(printed))
        self._plug_in()
        return code, printed

    def _start(self, arguments):
        log = self.pi.root / "controller.log"
        with log.open("w") as file:
            command = with_pdeathsig([BEAMROVER, *arguments])
            self.controller = self.stack.enter_context(subprocess.Popen(command, stderr=file))
        self.stack.callback(self.controller.kill)
        wait_for(lambda: self._last("online") == "online" or self.controller.poll() is not None)
        return self.controller.poll() or 0, log.read_text()

    def _start_as(self, service):
        """After Ctrl-C, by the installed unit's command line. Whether it comes up paused."""
        self.controller.send_signal(signal.SIGINT)
        assert self.controller.wait(PATIENCE_S) == 0
        wait_for(lambda: self._last("online") == "offline")
        unit = self.pi.text(f"etc/systemd/system/{service}.service")
        _, *arguments = re.search(r"(?m)^ExecStart=(.*)", unit)[1].split()
        code, log = self._start([re.sub("^(?=/)", str(self.pi.root), it) for it in arguments])
        assert code == 0, log
        return super().run(f"beamrover status {self.site}")[1].split(": ")[1].startswith("paused")

    def _status_in_a_beam(self, command):
        """On a busy machine, a late tick ends the beam for a moment."""
        code, printed = super().run(command)
        return "charging" in printed and (code, printed)

    def _last(self, topic):
        return self.watcher.heard.get(f"beamrover/{self.bed.site.name}/rovers/rover1/{topic}")
