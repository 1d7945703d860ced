"""When the plan in force reaches each of its nodes, and when the rover is free for others."""

import math
from typing import NamedTuple

from controller.mission.itinerary import Itinerary
from controller.mission.nodes.table import NodeTable
from controller.mission.outlook.pace import Pace
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from planner import Move, Transmit


class Timetable(NamedTuple):
    """In seconds from now."""

    beams_s: dict[str, float]  # until the first beam for each node that needs one
    ready_s: float  # until it has ended this trip, and recharged


def timetable(
    settings: MissionSettings, trip: Trip, nodes: NodeTable, pace: Pace, now_s: float
) -> Timetable:
    itinerary, battery, used_j = trip.itinerary, trip.battery, trip.battery.used_j
    beams_s: dict[str, float] = {}
    at_s, ready_s = 0.0, math.inf
    for index in range(itinerary.index, len(itinerary.steps)) if itinerary else ():
        assert itinerary
        step = itinerary.steps[index]
        if index == itinerary.index and isinstance(step, Move | Transmit):
            used_j += itinerary.route.after(index).joules
        if isinstance(step, Move):
            left = _share_left(itinerary, trip) if index == itinerary.index else 1.0
            at_s += left * (step.seconds + pace.leg_delay_s.value)
        elif isinstance(step, Transmit):
            beamed_s, planned_s = 0.0, step.seconds
            if index == itinerary.index:
                beamed_s, planned_s = itinerary.beamed_s, itinerary.planned_s
            at_s += 0.0 if beamed_s else pace.aim_s.value
            for node_id in itinerary.watts_of(index):
                if node_id not in beams_s and nodes.need_j(node_id):
                    beams_s[node_id] = at_s
            at_s += max(pace.beam_share.value * planned_s - beamed_s, 0.0)
        else:
            at_s += _recharge_s(settings, trip, used_j, now_s, first=ready_s == math.inf)
            ready_s, used_j = min(ready_s, at_s), itinerary.route.after(index).joules
    if used_j or battery.suspect:
        at_s += _recharge_s(settings, trip, used_j, now_s, first=ready_s == math.inf)
    later = {node_id for node_id, wait_s in beams_s.items() if wait_s >= ready_s}
    if not nodes.forecaster.is_worth_a_trip(later):
        beams_s = {node_id: wait_s for node_id, wait_s in beams_s.items() if node_id not in later}
    return Timetable(beams_s, min(ready_s, at_s))


def _share_left(itinerary: Itinerary, trip: Trip) -> float:
    """Of the leg in hand."""
    origin, target = (
        itinerary.route.origin(itinerary.index),
        itinerary.route.target(itinerary.index),
    )
    return min(math.dist(trip.meter.xy, target) / max(math.dist(origin, target), 1e-9), 1.0)


def _recharge_s(
    settings: MissionSettings, trip: Trip, used_j: float, now_s: float, first: bool
) -> float:
    battery = trip.battery
    if not (settings.rover.battery_j or battery.suspect):
        return 0.0
    if first and battery.on_charge:
        return max(min(battery.full_s, battery.expected_full_s) - now_s, 0.0)
    return battery.recharge_takes_s(used_j)
