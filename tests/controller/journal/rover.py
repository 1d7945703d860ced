"""An ideal rover with a journal, on a virtual clock. It can be killed, and its disk can fail."""

import sqlite3
from contextlib import ExitStack, closing

from controller.journal import open_journal
from controller.journal.clock import Moment
from controller.mission.actions import Adopt, GoTo, Locate, Notice, Radiate
from controller.mission.events import Report
from tests.controller.mission.ideal import Ideal

EPOCH_S = 1_900_000_000.0  # 2030-03-17 17:46:40 UTC


class Rover(Ideal):
    """It is its own rig."""

    checkpoint_due = False

    def __init__(self, site, folder, **options):
        self.folder, self.options, self._stack = folder, options, ExitStack()
        self.pragmas, self.saves = [], 0
        super().__init__(site)

    @property
    def transmitting(self):
        return isinstance(self.mission.goal, Radiate)

    @property
    def at_rest(self):
        return not isinstance(self.mission.goal, GoTo)

    def checkpoint(self):
        self.checkpoint_due = False
        return {"x": self.pose.x, "y": self.pose.y}

    def start(self):
        options = {"clocks": self._clocks, "threaded": False, "tune": self._tune} | self.options
        self.journal = self._stack.enter_context(open_journal(self.folder, self.site, **options))
        self.recorder, recovered = self.journal.recorder, self.journal.recovered
        super().start()
        self.world.now_s = max(self.now_s, recovered.clock_s)
        self.recorder.forget(self.mission.nodes.restore(recovered.nodes, self.now_s))
        if recovered.mission:
            self.mission.restore(recovered.mission, self.now_s)
        if recovered.damage:
            self.mission.start_held(recovered.damage, self.now_s)
        return recovered

    def stop(self):
        self._stack.close()

    def kill(self):
        self.journal.abandon()
        self.stop()

    def restart(self):
        self.kill()
        return self.start()

    def tell(self, event):
        known = len(self.actions)
        answer = super().tell(event)
        for action in self.actions[known:]:
            if isinstance(action, Notice | Adopt):
                self.recorder.watch(getattr(action, "plan", action), self.now_s)
            elif isinstance(action, Locate):
                self.recorder.located()
        if isinstance(event, Report):
            self.recorder.heard(self.mission.nodes, event.node_id)
        return answer

    def sense(self):
        super().sense()
        self.recorder.tick(self.mission, self, self.now_s)

    def serve(self, **demands_j):
        for node_id, demand_j in demands_j.items():
            self.report(node_id, energy_j=10.0, demand_j=demand_j, stamp_s=self.now_s)

    def query(self, sql):
        with closing(sqlite3.connect(f"{self.journal.path.as_uri()}?mode=ro", uri=True)) as db:
            return db.execute(sql).fetchall()

    def _clocks(self):
        return Moment(boot_id="boot", monotonic_s=self.now_s, wall_s=EPOCH_S + self.now_s)

    def _tune(self, db):
        self.saves += 1
        for pragma in ["synchronous = OFF", *self.pragmas]:
            db.execute(f"PRAGMA {pragma}")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
