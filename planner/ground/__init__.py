"""Where the rover may drive, and the paths round the rest."""

from planner.ground.free_space import Ground
from planner.ground.limits import Limits
from planner.ground.paths import Paths

__all__ = ["Ground", "Limits", "Paths"]
