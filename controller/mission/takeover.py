"""How a mission goes on with an edited site.

A new mission is made from the new settings, so nothing that was worked out from the old ones can
linger. It is restored as after a restart, and then inherits what a restart would lose. The plan is
left behind, since it was made for the old ground.

This is the one module that reaches into the mission's parts, as a keyframe does.
"""

import dataclasses
from collections.abc import Collection
from enum import Enum
from operator import attrgetter

from controller.mission.geofence import Room
from controller.mission.mission import Mission
from controller.mission.snapshot import Snapshot
from controller.mission.states import BUSY, Trigger
from controller.site.model import MissionSettings

# The parts whose state is inherited, each with the attributes that the new mission works out.
# The trail for backing off is not among them, since a new zone may lie across it.
INHERITED = {
    "_machine": (),
    "_holds": (),
    "_timer": ("_settle_s",),
    "_docking": ("doubt",),
    "_jogging": (),
    "_recovery": ("_back_m", "_trail"),
    "_replanner": (),
    "_trip.meter": (),
    "_trip.battery": ("_capacity_j", "_usable_j"),
    "_standby": ("_site", "_priced_at", "_home_j"),
    "outlook": ("_seen",),
    "outlook._pace": ("_speed_mps",),
    "nodes": ("_listed",),
    "nodes._index": (),
    "nodes.alarms": (),
    "nodes.unplaced": (),
    "nodes.turns": ("_most_s", "_cost"),
    "nodes.urgency": (),
    "nodes.forecaster": (),
    "nodes._plausibility": ("_listed", "_largest_j"),
    "nodes._plausibility.notices": (),
}
OF_A_FLEET = {
    "fleet": (),
    "fleet._roster": (),
    "fleet._lease": (),
    "fleet._share": (),
    "fleet._traffic": ("_braking_m",),
    "fleet._traffic.right_of_way": ("_sight_m",),
    "fleet._standoffs": (),
}


def ready_mission(settings: MissionSettings) -> Mission:
    """One to take over, with its geofence built, which is slow. Any thread may make it."""
    mission = Mission(settings)
    mission._geofence.breach(settings.base)
    return mission


def take_over(mission: Mission, new: Mission) -> list[str]:
    """Give `mission` the site of `new`, which is used up. Tell it the command `reload` first.

    Returns the nodes that the site no longer has.
    """
    now_s, used_j = mission._machine.now_s, mission._trip.battery.used_j
    new.restore(Snapshot.model_validate(mission.snapshot()), now_s)
    for path, from_the_site in (INHERITED | (OF_A_FLEET if new.fleet else {})).items():
        _inherit(attrgetter(path)(new), attrgetter(path)(mission), from_the_site)
    new._trip.battery.count_used(used_j)  # the leg in hand may have another price now
    new._trip.take_over(mission._trip)
    new._recovery.take_over(mission._recovery, new._geofence.room)
    new.hours.take_over(mission.hours)
    dropped = new.nodes.refit(mission._settings, now_s, new._trip.rover_state)
    new._note_who_still_wants()
    if mission._trip.seeks_dock and new.activity in BUSY:  # its legs have been laid out afresh
        new._sequencer.proceed(Trigger.INTERRUPT)
    vars(mission).update(vars(new))
    return dropped


def _inherit(new: object, old: object, but: Collection[str]) -> None:
    vars(new).update({key: it for key, it in vars(old).items() if key not in but and _is_state(it)})


def _is_state(value: object) -> bool:
    """And not the settings, or another of the mission's parts."""
    if dataclasses.is_dataclass(value):
        return not isinstance(value, MissionSettings | Room)
    return isinstance(value, tuple | Enum) or not type(value).__module__.startswith(__package__)
