"""A site with twins on its ports, and the doctor's findings on it."""

import json
import threading
import time
from contextlib import ExitStack, closing

from controller.cli.main import main
from controller.simulation.twins import Twins
from controller.site.loading import load_site
from firmware_bridge.simulated.port import PtyPort
from tests.yard import write_site

ORIGIN = {"lat": 47.0, "lon": 8.0}
WIDE = {"bounds": [[-50.0, -50.0], [50.0, 50.0]], "margins": {"position_m": 0.3, "aim_deg": 8.0}}
DRIVES = {
    "roboclaw": {"drive": {"track_m": 0.3, "counts_per_m": 20_000.0}},
    "waveshare": {"drive": {"model": "ugv-rover"}, **WIDE},
    "ardupilot": {"drive": {}, "origin": ORIGIN, **WIDE},
}


class Clinic(ExitStack):
    def __init__(self, folder, capsys, broker_port):
        super().__init__()
        self.folder, self.state_dir, self.sent = folder, folder / "state", b""
        self._capsys, self._lock, self.broker_port = capsys, threading.Lock(), broker_port

    def write(self, kind="roboclaw", **changes):
        settings = DRIVES[kind] | {"gpio": {"backend": "mock"}} | changes
        settings["drive"] = {"kind": kind, "port": "port", **settings["drive"]}
        settings["mqtt"] = {"port": self.broker_port, **changes.get("mqtt", {})}
        self.path = write_site(self.folder, **settings)
        self.site = load_site(self.path)

    def plug_in(self, kind="roboclaw", **changes):
        self.write(kind, **changes)
        self.twins, self._zero_s = Twins(self.site), time.monotonic()
        self.attach("port", lambda *sent: self._pass(self.twins.drive, *sent))
        if self.site.gnss and self.site.gnss.port:
            self.attach("gnss", lambda *sent: self._pass(self.twins.gnss, *sent))
        return self.twins.drive

    def attach(self, name, device):
        port = self.enter_context(closing(PtyPort(device, streams=True)))
        (self.folder / name).unlink(missing_ok=True)
        (self.folder / name).symlink_to(port.path)

    def restart_drive(self):
        with self._lock:
            self.twins.drive.restart()

    def examine(self, wait_s=0.01, rover=None):
        self._capsys.readouterr()
        words = [self.path, "--json", "--state-dir", self.state_dir, "--wait", wait_s]
        words += ["--rover", rover] * bool(rover)
        self.code = main(["doctor", *map(str, words)])
        self.printed = self._capsys.readouterr()
        self.findings = json.loads(self.printed.out)["findings"]
        for each in self.findings:
            assert bool(each["mend"]) == (each["verdict"] in ("warning", "failure")), each
            assert "broke off" not in each["text"]
        return self

    def said(self, check, verdict):
        return "\n".join(
            f"{each['text']} -> {each['mend']}"
            for each in self.findings
            if (each["check"], each["verdict"]) == (check, verdict)
        )

    def checks(self, verdict):
        return {each["check"] for each in self.findings if each["verdict"] == verdict}

    def _pass(self, twin, data, arrived_s):
        with self._lock:
            self.sent += data
            self.twins.advance(time.monotonic() - self._zero_s)
            return twin.receive(data, arrived_s)
