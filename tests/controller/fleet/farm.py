"""Small fleets at the goal level."""

import random

from benchmarks.fleet.sites import write_site
from controller.mission.states import State
from controller.mqtt.fleet_link import encode
from controller.simulation.harness.goal_level_fleet import GoalLevelFleet
from controller.site.loading import load_rovers

LEASE_S = 40.0
SITE = """\
name = "farm"
nodes = "nodes.csv"
base = {{ x = 0.0, y = 0.0 }}
[transmitter]
power_w = 4.0
range_m = {range_m}
beam_deg = 60.0
delta = 4000.0
alpha = 100.0
beta = 2.0
[rover]
speed_mps = 1.0
move_j_per_m = 4.0
{rover}
[margins]
position_m = 0.1
aim_deg = 2.0
[planner]
tour_solver = "or-opt"
{more}
[fleet]
lease_s = {lease_s}
"""
TWO = {"west": (0, 0), "east": (40, 0)}
FOUR_NODES = {"a": (-5, 20), "b": (5, 25), "c": (35, 25), "d": (45, 20)}


def write(folder, nodes=FOUR_NODES, bases=TWO, *, more="", rover="", range_m=3.0, lease_s=LEASE_S):
    """A node is x and y, and perhaps its joules and its drain. It holds 30 J."""
    rows = [(name, *(*it, *(5, 0)[len(it) - 2 :])) for name, it in nodes.items()]
    table = ["id,x,y,energy_j,drain_w,capacity_j", *(",".join(map(str, (*it, 30))) for it in rows)]
    (folder / "nodes.csv").write_text("\n".join(table) + "\n")
    text = SITE.format(more=more, rover=rover, range_m=range_m, lease_s=lease_s)
    for name, (x, y) in bases.items():
        text += f'[[fleet.rover]]\nname = "{name}"\nbase = {{ x = {x}, y = {y} }}\n'
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


class Farm(GoalLevelFleet):
    def __init__(self, path, lag_s=0.1):
        super().__init__(load_rovers(path), path.parent, most_rounds=2, lag_s=lag_s)
        self.overlaps = set()

    @classmethod
    def started(cls, folder, *args, **kwargs):
        farm = cls(write(folder, *args, **kwargs))
        farm.start()
        return farm

    @classmethod
    def drawn(cls, folder, layout, count, seed):
        farm = cls(write_site(folder, layout, count, random.Random(seed), nodes=2 * count), 0.3)
        farm.start()
        return farm

    def __getitem__(self, name):
        return self.rovers[name]

    def step(self, end_s):
        super().step(end_s)
        assert self.breach is None
        shares = [it for name in self.rovers if self[name].alive for it in self.share(name)]
        self.overlaps |= {it for it in shares if shares.count(it) > 1}

    def run_until(self, done, within_s=900):
        assert self.until(self.now_s + within_s, done), {
            name: it.mission.reason for name, it in self.rovers.items()
        }

    def run_for(self, seconds):
        self.until(self.now_s + seconds)

    def share(self, name):
        return set(self[name].mission.nodes.share)

    @property
    def shares(self):
        return {name: self.share(name) for name in self.rovers}

    def impose(self, **shares):
        """In place of the dispatcher's first shares. It is then away."""
        self.run_until(lambda: any(self.shares.values()))
        self.kill_dispatcher()
        for name, share in shares.items():
            self[name].mission.nodes.take_share(frozenset(share), {}, self.now_s)

    def percent(self, node_id):
        self.nodes.update()
        row = self.nodes.ids.index(node_id)
        return 100 * self.nodes.energy_j[row] / self.nodes.capacity_j[row]

    def is_done(self):
        living = [it for it in self.rovers.values() if it.alive]
        home = all(it.mission.state is State.IDLE and it.rover.at_base for it in living)
        return home and all(self.percent(it) > 80 for it in self.nodes.ids)

    def drain(self, node_id, energy_j=5.0):
        self.nodes.set_level(row := self.nodes.ids.index(node_id), energy_j)
        self.nodes.prompt(row)

    def forge(self, level, message):
        text = message if isinstance(message, str) else encode(message)
        self.server.soon(lambda: self.server.publish(f"beamrover/farm/{level}", text, retain=True))
