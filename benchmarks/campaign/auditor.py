"""Holds each status against the truth: has a hold a cause, and is the pose as good as stated?"""

import math

import shapely

from benchmarks.campaign.excuses import Excuses
from benchmarks.campaign.rovers import COUNT_M, Build
from controller.drives.kind import drive_traits
from controller.simulation.brokers.memory import Json
from controller.simulation.harness.oracle import SafetyOracle, Verdict
from controller.simulation.injection import UNSAVED_S
from controller.simulation.rover import SimulatedRover
from controller.simulation.slopes import Slopes

WRONG_SHARE = 0.5  # of a margin: the rest is for steering, so a pose that is further out is wrong
FAR_BEYOND = 2.0  # times the stated uncertainty, and a margin on top
OVERCONFIDENT_S = 3.0  # of work on such a pose
FINDS_HEADING_M = 2.0  # of driving, with one antenna
PROBING_ROOM_M = 2.7  # for that drive, in any direction
WRONG_POSE = ("pose_unknown", "stale_pose", "off_limits", "dock_mismatch")
UNSEEN = "something that the rover could not see"


def holds_in(status: Json) -> dict[str, Json]:
    """Its faults by name, and the e-stop or a pause."""
    holds = {str(it["fault"]): it for it in status.get("faults", ())}
    state, stopped = str(status.get("state")), {"hold", "latch"}
    if state == "estop" or (
        state == "paused" and all(it["grade"] not in stopped for it in holds.values())
    ):
        holds[state] = {"grade": "latch", "reason": status["reason"]}
    return holds


def room_m(rover: SimulatedRover) -> float:
    """From where the rover truly is to the nearest limit; 0 or less if it is off limits."""
    site, (x, y) = rover.site, rover.xy
    (west, south), (east, north) = site.bounds
    here, radius_m = shapely.Point(x, y), site.rover.width_m / 2
    obstacles = [shapely.Polygon(zone) for zone in site.keep_out]
    if (limit_deg := site.rover.max_slope_deg) and (slopes := Slopes.of(site.travel)):
        obstacles += list(slopes.under(here, east - west, limit_deg)[0])
    gaps_m = [obstacle.distance(here) - radius_m for obstacle in obstacles]
    ways_m = [
        site.margins.position_m - shapely.LineString(it.line).distance(here) for it in site.lanes
    ]
    for area in map(shapely.Polygon, site.keep_in):
        ways_m.append(area.exterior.distance(here) * area.contains(here) - radius_m)
    gaps_m.append(max(ways_m, default=math.inf))
    return float(min(x - west, east - x, y - south, north - y, *gaps_m))


class Auditor:
    def __init__(self, rover: SimulatedRover, oracle: SafetyOracle, excused: Excuses) -> None:
        self._rover, self._oracle, self._excused = rover, oracle, excused
        self._margins, self._build = rover.site.margins, Build.of(rover.site)
        self._in_force: dict[str, str] = {}  # the grade of each hold that has been judged
        self._ended_s: dict[str, float] = {}
        self._located = False
        # On the way driven. Only a site with lanes may lack the room to find the first heading.
        self._unseen_at_m = 0.0 if rover.site.lanes else -math.inf
        self._overconfidence, self._overconfident_s = "", 0.0
        self._way_m = 0.0  # truly driven since a person last gave the pose
        self._counts_from_zero = True

    def hear_command(self, name: str) -> None:
        if name == "locate":
            self._located, self._way_m = True, 0.0
            self.counts_shifted()
        if name in ("pause", "locate", "reset"):
            self._excused.begin("a pause", "paused")
        elif name in ("resume", "return") and not self._oracle.latched:
            self._excused.end("a pause")
        elif name == "estop":
            self._excused.grant("estop")

    def counts_shifted(self) -> None:
        """From now on, part of a count stands between the encoders and the true heading."""
        self._counts_from_zero = False

    def drove(self, metres: float) -> None:
        self._way_m += metres

    def unseen(self) -> None:
        """The wheels may truly have moved, and the encoders cannot tell how.

        Odometry then needs a person. One antenna needs a short drive, and two need only a fix.
        """
        if self._build.has_gnss:
            self._excused.grant("stale_pose")
            self._unseen_at_m = self._rover.trail.driven_m
        else:
            self._located = False
            self._excused.begin(UNSEEN, "pose_unknown")

    def killed(self, unsaved_since_s: float) -> None:
        """The next controller may bring back the holds that this one had, or had just ended."""
        since_s = unsaved_since_s - UNSAVED_S
        unsaved = [hold for hold, ended_s in self._ended_s.items() if ended_s >= since_s]
        self._excused.grant(*self._in_force, *unsaved)
        self._overconfidence = ""

    def read(self, status: Json, timely: bool) -> None:
        """A status that is not `timely` was made before a hang, so its pose is an old one."""
        off_m, off_deg = self._error(status["pose"])
        holds = holds_in(status)
        for hold in self._in_force.keys() - holds.keys():
            self._ended_s[hold] = self._rover.world.now_s
        for hold, it in holds.items():
            before = self._in_force.get(hold)
            is_new = before is None or (it["grade"] == "latch" and before != "latch")
            if is_new and not self._has_grounds(hold, off_m, off_deg):
                truth = f"; the pose is {off_m:.2f} m and {off_deg:.1f}° out" * (hold in WRONG_POSE)
                verdict = Verdict.STRANDED if hold == "stranded" else Verdict.NEEDLESS_HOLD
                self._oracle.find(verdict, f"{hold}: {it['reason']}{truth}")
        self._in_force = {hold: it["grade"] for hold, it in holds.items()}
        if timely:
            self._weigh(status["uncertainty"] or {}, off_m, off_deg)

    def works(self, seconds: float) -> None:
        """The controller has driven or transmitted for that long."""
        if self._located:  # only now is it sure that the pose has been taken and stored
            self._located = False
            self._excused.withdraw(UNSEEN)
        self._overconfident_s = (self._overconfident_s + seconds) * bool(self._overconfidence)
        if self._overconfident_s > OVERCONFIDENT_S:
            self._oracle.find(Verdict.OVERCONFIDENT, self._overconfidence)

    @property
    def _cannot_find_its_heading(self) -> bool:
        rover, site = self._rover, self._rover.site
        if self._build.antennas != 1 or rover.trail.driven_m - self._unseen_at_m > FINDS_HEADING_M:
            return False
        berth_m = site.rover.clearance_m + site.rover.width_m / 2
        nodes = site.nodes if site.rover.clearance_m else ()
        gaps_m = [math.dist(rover.xy, (it.x, it.y)) - berth_m for it in nodes]
        return min([room_m(rover), *gaps_m]) < PROBING_ROOM_M

    @property
    def _may_have_drifted(self) -> bool:
        """A heading that is one count out swings all of the way that follows."""
        site = self._rover.site
        if self._build.has_gnss or self._counts_from_zero:
            return False
        count_rad = COUNT_M.get(site.drive.kind, 0.0) / drive_traits(site).track_m
        return count_rad * self._way_m > WRONG_SHARE * site.margins.position_m

    def _error(self, pose: Json) -> tuple[float, float]:
        true_deg = math.degrees(self._rover.chassis.heading_rad)
        off_deg = abs(math.remainder(pose["heading_deg"] - true_deg, 360))
        return math.dist((pose["x"], pose["y"]), self._rover.xy), off_deg

    def _has_grounds(self, hold: str, off_m: float, off_deg: float) -> bool:
        if hold in self._excused or (hold == "stale_pose" and self._cannot_find_its_heading):
            return True
        if hold == "pose_unknown" and self._may_have_drifted:
            return True
        misplaced = off_m > WRONG_SHARE * self._margins.position_m
        if hold in ("pose_unknown", "stale_pose"):
            return misplaced or off_deg > WRONG_SHARE * self._margins.aim_deg
        if hold == "off_limits":
            return misplaced or room_m(self._rover) <= off_m
        return hold == "dock_mismatch" and misplaced

    def _weigh(self, stated: Json, off_m: float, off_deg: float) -> None:
        """A rover that states no uncertainty claims to have none; a null is an infinite one."""
        self._overconfidence = ""
        for key, off, margin, unit in (
            ("position_m", off_m, self._margins.position_m, " m"),
            ("heading_deg", off_deg, self._margins.aim_deg, "°"),
        ):
            bound = stated.get(key, 0.0)
            if bound is not None and off > FAR_BEYOND * bound + margin:
                self._overconfidence = f"it is {off:.2f}{unit} out, and states {bound:g}{unit}"
