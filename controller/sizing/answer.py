"""The answer to "will one rover do?", and the steps that lead to it."""

import dataclasses
import logging
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.errors import InputError
from controller.hardware.margins import with_working_margins
from controller.simulation.twins import simulated_site
from controller.site.loading import warn_of
from controller.site.model import Caution, Origin, Site
from controller.site.tables.nodes import how_to_supply
from controller.sizing.base import best_base
from controller.sizing.causes import causes_of
from controller.sizing.day import Day, day_of
from controller.sizing.doubts import CUT_SHORT, lost_on_the_way, warnings_of
from controller.sizing.rehearsal import Rehearsal, rehearse
from controller.sizing.survey import Survey, survey_of
from controller.units import DAY_S, with_unit
from planner import Margins, Unserved
from planner.geometry import Floats

log = logging.getLogger(__name__)

FIRST_EMPTY, COSTLIEST = 10, 5
Progress = Callable[[str, float], None]  # a step, and the share of it that is done


@dataclass(frozen=True)
class Empty:
    id: str
    after_s: float


@dataclass(frozen=True)
class Costly:
    id: str
    load: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class Base:
    x: float  # on the planning plane
    y: float
    lat: float | None = None  # where the site says where on Earth it is
    lon: float | None = None
    crs_x: float | None = None  # in the site's crs, if it has one
    crs_y: float | None = None
    distance_m: float  # from the present one
    saves_j_per_day: float
    saves_load: float


@dataclass(frozen=True, kw_only=True)
class Answer:
    """Its fields are the keys of `--json`. The load and the day leave out the unserved."""

    name: str
    enough: bool = False
    failure: str | None = None  # why the rover cannot do the job, whatever the load
    warnings: list[str]  # why the answer may not hold in the field
    load: float | None = None  # None if no node can be served
    rovers_needed: int | None = None
    load_parts: dict[str, float] = dataclasses.field(default_factory=dict)
    working_share: float  # of the week; the load is a share of this
    margins: Margins
    unserved: list[Unserved]
    first_empty: list[Empty]  # with no rover
    run_empty: list[Empty] = dataclasses.field(default_factory=list)  # with one
    starved: list[str] = dataclasses.field(default_factory=list)
    least_battery_j: float | None
    least_battery_node: str | None
    spent_j_per_day: float = 0.0
    drained_j_per_day: float
    trips_per_day: float = 0.0
    steepest_deg: float | None = None
    best_base: Base | None = None
    costliest: list[Costly] = dataclasses.field(default_factory=list)
    node_loads: dict[str, float] = dataclasses.field(default_factory=dict)
    simulated_s: float = 0.0
    cut_short: bool = False


def ready_to_size(site: Site) -> Site:
    """With a drain and a level for every node, and the margins and speed that `run` would use."""
    drains_w = [node.drain_w for node in site.nodes if node.drain_w is not None]
    if not any(drains_w):
        raise InputError(
            f"{site.nodes_path}: no node has a drain_w above 0, and size works from the watts that"
            f" the nodes use.\n{how_to_supply('drain_w')}"
        )
    usual_w = statistics.median(filter(None, drains_w))
    if lacking := len(site.nodes) - len(drains_w):
        guess = Caution(
            f"no drain_w for {lacking} of the nodes: they get the median, "
            f"{with_unit(usual_w, 'W')}",
            "Give each node its drain_w.",
        )
        warn_of([guess])
        site = dataclasses.replace(site, cautions=(*site.cautions, guess))
    if lacking := sum(node.energy_j is None for node in site.nodes):
        log.info("no energy_j for %d of the nodes: they start at [policy] fill_to", lacking)
    nodes = (
        dataclasses.replace(
            node,
            drain_w=usual_w if node.drain_w is None else node.drain_w,
            energy_j=site.policy.fill_to * node.capacity_j
            if node.energy_j is None
            else node.energy_j,
            demand_j=None,
        )
        for node in site.nodes
    )
    # No voltage is simulated here, so a recharge goes by the clock.
    battery = dataclasses.replace(site.battery, charged_v=None, low_v=None)
    simulated = simulated_site(dataclasses.replace(site, nodes=tuple(nodes), battery=battery))
    return dataclasses.replace(with_working_margins(simulated), origin=site.origin)


def size(
    site: Site,
    seed: int = 0,
    progress: Progress = lambda step, share: None,
    clock: Callable[[], float] = time.monotonic,
    effort: float = 1.0,
) -> Answer:
    """Of a site from `ready_to_size`. `effort` scales the rehearsal's work and its time limit."""
    progress("Finding each node's stop", 0.0)
    survey = survey_of(site)
    if not survey.served.any():
        return _without_a_rover(site, survey)
    rehearsal = rehearse(
        site, survey, seed, clock, lambda share: progress("Simulating", share), effort
    )
    survey = dataclasses.replace(survey, unserved=survey.unserved | rehearsal.set_aside)
    breach = rehearsal.breach and f"in the simulation, {rehearsal.breach}"
    failure = breach or lost_on_the_way(site, survey, rehearsal.trips)
    answer = dataclasses.replace(
        _without_a_rover(site, survey, rehearsal.steepest_deg),
        failure=failure,
        simulated_s=float(rehearsal.seconds),
    )
    if not survey.served.any():
        return answer
    progress("Trying places for the base", 0.0)
    day, ids = day_of(site, survey, rehearsal.measured), [node.id for node in site.nodes]
    loads, served = day.beam_load + day.moving_load, np.flatnonzero(survey.served)
    costliest = served[np.argsort(-loads[served], kind="stable")[:COSTLIEST]]
    starved = [ids[node] for node in np.flatnonzero(rehearsal.starved & survey.served)]
    rovers = max(math.ceil(day.load), 2 if starved else 1)
    return dataclasses.replace(
        answer,
        enough=rovers == 1 and not (answer.unserved or failure),
        warnings=answer.warnings + [CUT_SHORT] * rehearsal.cut_short,
        load=day.load,
        rovers_needed=None if failure else rovers,
        load_parts={
            "transmitting": float(day.beam_s.sum()) / day.working_s,
            "moving": float(day.moving_s.sum()) / day.working_s,
            "recharging": day.recharge_s_per_j * day.spent_j / day.working_s,
        },
        run_empty=_in_order(site, rehearsal.empty_s),
        starved=starved,
        spent_j_per_day=day.spent_j,
        trips_per_day=day.trips,
        best_base=None if failure else _base(site, survey, rehearsal, day),
        costliest=[
            Costly(ids[node], float(loads[node]), reason)
            for node, reason in zip(costliest, causes_of(survey, day, costliest), strict=True)
        ],
        node_loads={ids[node]: float(loads[node]) for node in served},
        cut_short=rehearsal.cut_short,
    )


def _without_a_rover(site: Site, survey: Survey, steepest_deg: float | None = None) -> Answer:
    """What takes no simulation."""
    lasts_s = np.full(len(site.nodes), math.inf)
    energy_j = np.array([node.energy_j for node in site.nodes], float)
    np.divide(energy_j, survey.drain_w, out=lasts_s, where=survey.drain_w > 0)
    dearest = int(survey.battery_j.argmax())
    battery_j = float(survey.battery_j[dearest]) or None
    return Answer(
        name=site.name,
        warnings=warnings_of(site, steepest_deg),
        steepest_deg=steepest_deg,
        working_share=site.hours.week.share if site.hours else 1.0,
        margins=site.margins,
        unserved=[Unserved(id=node, reason=reason) for node, reason in survey.unserved.items()],
        first_empty=_in_order(site, lasts_s)[:FIRST_EMPTY],
        least_battery_j=battery_j,
        least_battery_node=site.nodes[dearest].id if battery_j else None,
        drained_j_per_day=DAY_S * float(survey.drain_w[survey.served].sum()),
    )


def _in_order(site: Site, empty_s: Floats) -> list[Empty]:
    order = empty_s.argsort(kind="stable")[: np.isfinite(empty_s).sum()]
    return [Empty(site.nodes[node].id, float(empty_s[node])) for node in order]


def _base(site: Site, survey: Survey, rehearsal: Rehearsal, day: Day) -> Base | None:
    if site.travel.prices_by_ends or not rehearsal.trips:  # a matrix knows only the present base
        return None
    (x, y), trip_j = best_base(survey.problem, rehearsal.trips)
    moving_j = float(day.moving_j.sum())
    saved_j = min(trip_j * day.trips, moving_j)
    return Base(
        x=x,
        y=y,
        **_on_earth(site.origin, x, y),
        distance_m=math.dist(site.base, (x, y)),
        saves_j_per_day=saved_j,
        saves_load=float(day.moving_load.sum()) * saved_j / moving_j if saved_j else 0.0,
    )


def _on_earth(origin: Origin | None, x: float, y: float) -> dict[str, float]:
    if not origin:
        return {}
    lat, lon = origin.to_lat_lon(x, y)
    place = {"lat": lat, "lon": lon}
    if origin.projection:
        in_crs = origin.projection.xy(np.array([lat]), np.array([lon]))
        place["crs_x"], place["crs_y"] = in_crs.ravel().tolist()
    return place
