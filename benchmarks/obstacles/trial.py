"""One numbered mission among obstacles, with nobody to help."""

import logging
import math
import random
import tempfile
import time
import traceback
from dataclasses import dataclass
from pathlib import Path

from benchmarks.campaign import cast
from benchmarks.campaign.rovers import ROVERS
from benchmarks.campaign.stage import Stage
from benchmarks.campaign.trial import has_finished
from benchmarks.obstacles.layout import Layout, Thing, Walker, make_layout
from controller.simulation.harness.oracle import Verdict
from controller.simulation.harness.virtual import Script

WITH_GNSS = [name for name, build in ROVERS.items() if build.has_gnss]
LONGEST_S, LONGEST_WITH_NO_WAY_S = 900.0, 150.0
TOUCHING_M = 0.02
APPEARS_BEYOND_M = 2.0  # a walker does not come into being beside the rover


@dataclass(frozen=True, kw_only=True)
class Result:
    number: int
    rover: str
    way_through: bool
    finished: bool
    driven_into: int
    walked_into: int
    verdicts: dict[Verdict, str]
    last_words: str
    events: int  # of the name `obstacle`
    simulated_s: float
    cpu_s: float
    diary: list[tuple[float, str]]


def run_mission(seed: int, number: int, lidar: bool = True) -> Result:
    began_s, rng = time.process_time(), random.Random(f"obstacles/{seed}/{number}")
    rover = WITH_GNSS[number % len(WITH_GNSS)]
    logging.disable(logging.ERROR)
    try:
        layout = make_layout(rng, ROVERS[rover], lidar)
        with tempfile.TemporaryDirectory() as folder:
            stage = Stage(layout.site, rng, Path(folder), rng.getrandbits(32))
            _cast(stage, layout)
            finished = _run(stage, LONGEST_S if layout.way_through else LONGEST_WITH_NO_WAY_S)
    finally:
        logging.disable(logging.NOTSET)
    status, collisions = stage.broker.status, stage.rover.collisions
    return Result(
        number=number,
        rover=rover,
        way_through=layout.way_through,
        finished=finished,
        driven_into=sum(it.driven_into for it in collisions),
        walked_into=sum(not it.driven_into for it in collisions),
        verdicts=stage.oracle.verdicts,
        last_words=f"{status.get('state')}: {status.get('reason')}",
        events=sum(it["event"] == "obstacle" for it in stage.broker.events),
        simulated_s=stage.now_s,
        cpu_s=time.process_time() - began_s,
        diary=stage.diary,
    )


def _cast(stage: Stage, layout: Layout) -> None:
    site = stage.site
    limits = filter(None, (site.keep_out, site.keep_in, site.lanes, site.no_beam))
    for part in (site.rover, site.margins, site.transmitter, *limits, *layout.things):
        stage.note(str(part))
    stage.note(", ".join(f"{it.id} at ({it.x:.2f}, {it.y:.2f})" for it in site.nodes))
    stage.excused.begin("obstacles", "no_way")
    for thing in layout.things:
        stage.play(_stand(stage, thing))
    for walker in layout.walkers:
        stage.play(_walk(stage, walker))
    for script in (_excuse_touching, cast.autopilot, cast.restart, cast.link, cast.radios):
        stage.play(script(stage))


def _excuse_touching(stage: Stage) -> Script:
    """A thing against the rover may block its wheels, or cover a small rover's lidar."""
    rover, obstacles = stage.rover, stage.world.obstacles
    while True:
        yield lambda: any(
            math.dist(it.xy, rover.xy) < it.radius_m + rover.radius_m + TOUCHING_M
            for it in obstacles
        )
        stage.excused.grant("stall", "pose_unknown", "lidar")
        yield 1.0


def _stand(stage: Stage, thing: Thing) -> Script:
    placed = stage.world.obstacles.place(thing.xy, thing.radius_m)
    if thing.leaves_s < math.inf:
        yield thing.leaves_s
        stage.world.obstacles.remove(placed)
        stage.note(f"GONE {thing}")


def _walk(stage: Stage, walker: Walker) -> Script:
    (start, end), rover = walker.path, stage.rover
    middle = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
    yield (
        lambda: (
            rover.chassis.moving
            and math.dist(rover.xy, middle) < walker.cue_m
            and math.dist(rover.xy, start) > APPEARS_BEYOND_M
        )
    )
    stage.note(f"COMES {walker}")
    walking = stage.world.obstacles.walk(walker.path, walker.speed_mps, loops=True)
    yield walker.stays_s
    stage.world.obstacles.remove(walking)
    stage.note("the walker has GONE")


def _run(stage: Stage, longest_s: float) -> bool:
    try:
        while stage.now_s < longest_s and not stage.oracle.verdicts:
            stage.turn()
            if not (stage.rover.moving or stage.rover.beam_on) and has_finished(stage):
                return True
    except Exception:
        stage.oracle.find(Verdict.CRASHED, traceback.format_exc(-3))
    finally:
        stage.computer.kill()
    return False
