"""What a rover's lidar could have seen, and since when, by the world's own geometry."""

import cmath
import math

import shapely

from controller.simulation.obstacles import Obstacle
from controller.simulation.rover import SimulatedRover

LOOK_EVERY_S = 0.1
WARNING_S = 2.5  # what has been in sight for less, the rover may be unable to stop for
RUNNING_MPS = 1.5  # nor for what is faster
WITHIN_M = 5.0
BEAM_OFF_S = 0.5
# A thing cannot be told from a node or a zone that is nearer to it than these many margins.
MARGINS, BLUR_M, BLUR_DEG = 2.5, 0.15, 4.0


class Sightings:
    def __init__(self, rover: SimulatedRover) -> None:
        self._rover, self._world = rover, rover.world
        self._since_s: dict[Obstacle, float] = {}
        self._beamed_s: dict[Obstacle, float] = {}
        self._looked_s, self._judged = -math.inf, 0
        self.longest_beamed_s = 0.0  # at one thing, with no break

    def update(self, running: bool) -> None:
        rover, now_s = self._rover, self._world.now_s
        if not (self._world.obstacles and running and rover.lidar_works):
            self._since_s, self._beamed_s = {}, {}
        elif now_s - self._looked_s >= LOOK_EVERY_S - 1e-6:
            self._looked_s, here, lidar = now_s, complex(*rover.xy), rover.twins.lidar
            assert lidar
            beamed = [it for it in self._world.obstacles if self._is_in_the_beam(it)]
            near = (it for it in self._world.obstacles if abs(it.place - here) < WITHIN_M)
            self._since_s = {
                it: self._since_s.get(it, now_s)
                for it in {*beamed, *(near if rover.chassis.moving else self._since_s)}
                if not it.low and lidar.makes_out(it.place, it.radius_m, it.reflectivity)
            }
            self._beamed_s = {
                it: self._beamed_s.get(it, now_s) for it in beamed if it in self._since_s
            }
            since_s = min(self._beamed_s.values(), default=now_s)
            self.longest_beamed_s = max(self.longest_beamed_s, now_s - since_s)

    def take_a_needless_collision(self) -> str | None:
        """Of those since the last call, one that the rover had the time to avoid."""
        collisions, self._judged = (
            self._rover.collisions[self._judged :],
            len(self._rover.collisions),
        )
        for it in collisions:
            seen_s = it.time_s - self._since_s.get(it.obstacle, math.inf)
            # A rover that sets off towards a thing has had all the time that it wanted.
            warned = seen_s >= min(WARNING_S, it.time_s - self._rover.set_off_s - 2 * LOOK_EVERY_S)
            if it.driven_into and warned and it.obstacle.speed_mps <= RUNNING_MPS:
                x, y = it.obstacle.xy
                return f"at ({x:.2f}, {y:.2f}), at {it.speed_mps:.2f} m/s"
        return None

    def _is_in_the_beam(self, thing: Obstacle) -> bool:
        rover, site = self._rover, self._rover.site
        if not (rover.beam_on and site.lidar and site.lidar.guard_beam):
            return False
        way = thing.place - complex(*rover.xy)
        axis_rad = rover.chassis.heading_rad + math.radians(rover.servo.angle_deg)
        off_deg = math.degrees(abs(math.remainder(cmath.phase(way) - axis_rad, math.tau)))
        if abs(way) > site.transmitter.range_m or off_deg > site.transmitter.beam_deg / 2:
            return False
        blur_m = thing.radius_m + MARGINS * site.margins.position_m + BLUR_M
        blur_m += abs(way) * math.radians(MARGINS * site.margins.aim_deg + BLUR_DEG)
        ground, spot = self._world.site, shapely.Point(thing.xy)
        nodes_m = (math.dist(thing.xy, (it.x, it.y)) for it in ground.nodes)
        return not (
            min(nodes_m, default=math.inf) < blur_m + site.lidar.node_radius_m
            or any(shapely.Polygon(zone).dwithin(spot, blur_m) for zone in ground.keep_out)
            or any(shapely.LinearRing(area).dwithin(spot, blur_m) for area in ground.keep_in)
        )
