"""The benchmark's site: the paper's Table III, with drains, margins and a battery."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.simulation.world import World
from controller.site.loading import load_site
from controller.site.model import Site

M2_A_NODE = 200.0
SITE = """\
name = "month"
nodes = "nodes.csv"
base = {{ x = {middle_m}, y = {middle_m} }}
transmitter = {{ power_w = 4, range_m = 20, beam_deg = 45, delta = 4000, alpha = 100, beta = 2 }}
rover = {{ speed_mps = 1, move_j_per_m = 4, stop_j = 20, battery_j = 10000, recharge_s = 3600 }}
margins = {{ position_m = 0.5, aim_deg = 3 }}
policy = {{ learn = {learn} }}
planner = {{ algorithm = "{algorithm}", tour_solver = "or-opt" }}
"""


@dataclass(frozen=True, kw_only=True)
class Field:
    nodes: int = 200
    seed: int = 0
    life_h: float = 16.0  # from full to empty; each node's is between half and twice this
    gain_spread: float = 0.3
    lost_share: float = 0.1

    def site(self, folder: Path, *, baseline: bool) -> Site:
        """The threshold baseline differs in `learn` and `algorithm` alone."""
        rng, side_m = np.random.default_rng([self.seed, 1]), (M2_A_NODE * self.nodes) ** 0.5
        rows = ["id,x,y,capacity_j,energy_j,drain_w"]
        for number in range(self.nodes):
            x, y, capacity_j, share, doublings = rng.uniform(
                (0, 0, 60, 0.4, -1), (side_m, side_m, 90, 0.9, 1)
            )
            drain_w = capacity_j / (3600 * self.life_h * 2**doublings)
            rows.append(f"n{number},{x},{y},{capacity_j},{share * capacity_j},{drain_w}")
        (folder / "nodes.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
        learn, algorithm = ("false", "ra-dmcs") if baseline else ("true", "joint")
        text = SITE.format(middle_m=side_m / 2, learn=learn, algorithm=algorithm)
        (folder / "site.toml").write_text(text, encoding="utf-8")
        return load_site(folder / "site.toml")

    def world(self, site: Site) -> World:
        world, rng = World(site, self.seed), np.random.default_rng([self.seed, 2])
        world.nodes.gain = 1 + rng.uniform(-self.gain_spread, self.gain_spread, self.nodes)
        world.nodes.lost_share = self.lost_share
        return world
