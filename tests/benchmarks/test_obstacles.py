import dataclasses
import math
import random

from benchmarks.campaign.rovers import ROVERS
from benchmarks.obstacles import layout
from benchmarks.obstacles.__main__ import shortfalls
from benchmarks.obstacles.trial import run_mission


def test_a_mission_finishes_and_each_shortfall_would_be_told():
    result = run_mission(0, 0)
    assert (result.way_through, result.finished, result.events > 0) == (True, True, True)
    assert shortfalls([result], lidar=True) == []
    for change in ({"finished": False}, {"driven_into": 1}, {"verdicts": {"a rule": "broken"}}):
        assert len(shortfalls([dataclasses.replace(result, **change)], lidar=True)) == 1


def test_only_things_that_stay_can_leave_no_way_through():
    site, _ = layout._site(random.Random(0), ROVERS["roboclaw-dual"], lidar=True)
    ring = [(z.real, z.imag) for z in (1.5 * 1j ** (k / 4) for k in range(16))]
    for leaves_s in (10.0, math.inf):
        things = [layout.Thing(xy, 0.3, leaves_s) for xy in ring]
        assert (layout._dearest_trip_j(site, things) == math.inf) == (leaves_s == math.inf)
