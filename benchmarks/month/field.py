"""The benchmark's site: an instance of the online study."""

from dataclasses import dataclass
from pathlib import Path

from controller.experiments.settings import Operation
from controller.experiments.sites import Instance
from controller.simulation.world import World
from controller.site.model import Site


@dataclass(frozen=True, kw_only=True)
class Field:
    nodes: int = 200
    seed: int = 0
    life_h: float = Operation.life_h
    gain_spread: float = Operation.gain_spread
    lost_share: float = Operation.lost_share

    def site(self, folder: Path, *, baseline: bool) -> Site:
        """The threshold baseline differs in `learn` and `algorithm` alone."""
        algorithm = "ra-dmcs" if baseline else "joint"
        return self._instance.site(
            folder, policy={"learn": not baseline}, planner={"algorithm": algorithm}
        )

    def world(self, site: Site) -> World:
        return self._instance.world(site)

    @property
    def _instance(self) -> Instance:
        settings = tuple((it, getattr(self, it)) for it in ("gain_spread", "life_h", "lost_share"))
        return Instance(nodes=self.nodes, seed=self.seed, online=True, settings=settings)
