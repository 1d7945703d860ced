"""The real-process harness on the benchmark's site, timing the halts that its RoboClaw is sent."""

import time
from pathlib import Path

from controller.mission.nodes.plausibility import REPEATS
from controller.mqtt.topics import Topics
from controller.simulation.harness.real_time import RealTimeHarness

SITE = Path(__file__).with_name("site.toml")
CUT_MOTORS = bytes([0x80, 34, 0, 0, 0, 0])  # both duties 0, which only a halt sends


class Bed(RealTimeHarness):
    def __init__(
        self, folder: Path, port: int, table: str, tables: str = "", rover: str = ""
    ) -> None:
        """`tables` are added to the site file, and `rover` to its [rover]."""
        (folder / "nodes.csv").write_text(table)
        text = SITE.read_text().replace("[rover]\n", f"[rover]\n{rover}")
        (folder / SITE.name).write_text(f"{text}\n{tables}\n[mqtt]\nport = {port}\n")
        super().__init__(folder / SITE.name, port)
        self.topics = Topics(self.site.name, self.site.rover_name)
        self.halts_s: list[float] = []
        self.on_packet = self._note_halt

    @property
    def speed_mps(self) -> float:
        return sum(wheel.speed_mps for wheel in self.rover.chassis.wheels) / 2

    @property
    def plans(self) -> int:
        return len(self.operator.heard["plan"])

    @property
    def nodes_wanting(self) -> int:
        return int(self.operator.last("status")["nodes_wanting"])

    def report_full(self, node_id: str) -> None:
        """So sudden a rise is believed only once it has been repeated."""
        for _ in range(REPEATS):
            self.operator.report(node_id, percent=100, time=time.time())

    def command(self, name: str) -> bool:
        """Whether it was carried out."""
        return bool(self.operator.command(name)["ok"])

    def _note_halt(self, data: bytes) -> None:
        if CUT_MOTORS in data:
            self.halts_s.append(self.packet_s)
