"""Where the rover may drive, and the ways around the rest."""

from planner.ground.free_space import Ground
from planner.ground.limits import Limits
from planner.ground.paths import Ways

__all__ = ["Ground", "Limits", "Ways"]
