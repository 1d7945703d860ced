"""From what a rehearsal measured to an average day on which every drain is made good."""

import math
from dataclasses import dataclass

import numpy as np

from controller.mission.battery import PLANNED_SHARE
from controller.site.model import Site
from controller.sizing.rehearsal import Tally
from controller.sizing.survey import Survey
from controller.units import DAY_S
from planner.geometry import Floats


@dataclass(frozen=True, kw_only=True)
class Day:
    """Each array is by node. The seconds may come to more than a day has."""

    beam_s: Floats
    beam_j: Floats
    moving_s: Floats
    moving_j: Floats
    trips: float
    recharge_s_per_j: float  # of the working hours
    working_s: float  # all of the day, on a site without hours

    @property
    def spent_j(self) -> float:
        return float((self.beam_j + self.moving_j).sum())

    @property
    def beam_load(self) -> Floats:
        """With the recharging that it causes."""
        return (self.beam_s + self.recharge_s_per_j * self.beam_j) / self.working_s

    @property
    def moving_load(self) -> Floats:
        return (self.moving_s + self.recharge_s_per_j * self.moving_j) / self.working_s

    @property
    def load(self) -> float:
        return float((self.beam_load + self.moving_load).sum())


def day_of(site: Site, survey: Survey, measured: Tally) -> Day:
    """A rehearsal's nodes store more or less than they drain: an overloaded rover's, much less.

    So each measured cost is put on the joules that were stored, and then taken for a day's drains.
    A joule's beam is dear where the node gets few watts. Its driving is dear where the node is far
    off and takes few joules in a visit.
    """
    served = survey.served & (survey.watts > 0)

    def scaled(dear: Floats, cheap: Floats) -> Floats:
        """By node: its part of a day, for each unit of a measured cost."""
        weight = np.divide(dear, cheap, out=np.zeros(len(served)), where=served)
        stored = float(weight @ measured.stored_j)
        return weight * survey.drain_w * DAY_S / stored if stored else 0 * weight

    by_beam = scaled(np.ones(len(served)), survey.watts)
    # Even a node beside the base is worth some of a round's driving.
    by_way = scaled(survey.way_j + (survey.way_j[served].mean() or 1.0) / 4, survey.fill_j)
    beam_j = survey.problem.beam_w * measured.beam_s
    moving_j = max(measured.spent_j - beam_j, 0.0)
    day_j = float((beam_j * by_beam + moving_j * by_way).sum())
    trips_per_j = measured.trips / measured.spent_j if measured.spent_j else 0.0
    battery_j = site.rover.battery_j
    trips_per_j = max(trips_per_j, 1 / (battery_j or math.inf))  # the rehearsal may end in mid-trip
    # Every recharge lasts a little longer than the battery's use calls for.
    batteries_per_j = 1 / battery_j + (1 - PLANNED_SHARE) * trips_per_j if battery_j else 0.0
    recharge_s_per_j, working_s = float(site.recharge_s * batteries_per_j), DAY_S
    if site.hours and day_j:
        week = site.hours.week
        left = week.recharging_left(recharge_s_per_j * day_j / DAY_S, site.recharge_s)
        recharge_s_per_j, working_s = left * DAY_S / day_j, week.share * DAY_S
    return Day(
        beam_s=measured.beam_s * by_beam,
        beam_j=beam_j * by_beam,
        moving_s=measured.moving_s * by_way,
        moving_j=moving_j * by_way,
        trips=float(trips_per_j * day_j),
        recharge_s_per_j=recharge_s_per_j,
        working_s=working_s,
    )
