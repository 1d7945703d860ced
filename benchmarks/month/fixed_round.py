"""The second baseline: one round of all the nodes, planned once and driven by the clock."""

import dataclasses
import math

import numpy as np

from controller.mission import actions as do
from controller.mission.battery import Battery, Meter
from controller.mission.machine import Machine
from controller.mission.planner_request import LEAST_ROUNDS, ROUNDS_PER_NODE
from controller.simulation.kinematic import KinematicRover
from controller.simulation.world import World
from controller.site.model import Site
from planner import Move, Transmit, plan

SEARCH = 4  # times the controller's rounds, since it plans only once


class FixedRound:
    """It is told the true drains and gains, and hears no report.

    Each round gives every node what it drains in a period. By default the period is the time in
    which the quickest node falls from `fill_to` to `request_below`.
    """

    def __init__(
        self,
        site: Site,
        world: World,
        seed: int,
        period_s: float | None = None,
        rounds: int | None = None,
    ) -> None:
        self.site, self.world, self.nodes = site, world, world.nodes
        self.rover, policy = KinematicRover(world, site, seed), site.policy
        settings = site.mission_settings
        life_s = float(np.min(self.nodes.capacity_j / self.nodes.drain_w))
        self.period_s = period_s or (policy.fill_to - policy.request_below) * life_s
        wanting = [
            dataclasses.replace(node.to_plan(demand_j=drain_w * self.period_s), gain=gain)
            for node, drain_w, gain in zip(
                site.nodes, self.nodes.drain_w.tolist(), self.nodes.gain.tolist(), strict=True
            )
        ]
        rover = Battery(settings, Machine(), Meter(settings)).rover_for_planning
        self.plan = plan(
            dataclasses.replace(site, rover=rover).problem(wanting),
            tour_solver=site.planner.tour_solver,
            rounds=rounds or SEARCH * (LEAST_ROUNDS + ROUNDS_PER_NODE * len(wanting)),
        )
        self.rounds, self.busy_s, self.recharging_s = 0, 0.0, 0.0
        self._full_at_j = 0.0

    @property
    def now_s(self) -> float:
        return self.world.now_s

    def until(self, end_s: float) -> None:
        """A round that has begun by then is finished."""
        while (begins_s := max(self.rounds * self.period_s, self.now_s)) < end_s:
            self.world.advance(begins_s)
            self._drive_the_round()
            self.rounds, self.busy_s = self.rounds + 1, self.busy_s + self.now_s - begins_s
        self.world.advance(max(end_s, self.now_s))
        self.nodes.update()

    def _drive_the_round(self) -> None:
        for step in self.plan.schedule:
            if isinstance(step, Move):
                self._meet(do.GoTo(step.x, step.y))
            elif isinstance(step, Transmit):
                self._meet(do.Aim(step.heading_deg))
                self._keep(do.Radiate(), step.seconds)
            else:
                self._recharge()
        self._recharge()

    def _recharge(self) -> None:
        used = (self.rover.spent_j - self._full_at_j) / (self.site.rover.battery_j or math.inf)
        self._keep(do.Hold(), seconds := used * self.site.recharge_s)
        self._full_at_j, self.recharging_s = self.rover.spent_j, self.recharging_s + seconds

    def _meet(self, goal: do.GoTo | do.Aim) -> None:
        self.rover.pursue(goal)
        self.world.advance(self.rover.done_s)

    def _keep(self, goal: do.Radiate | do.Hold, seconds: float) -> None:
        self.rover.pursue(goal)
        self.world.advance(self.now_s + seconds)
        self.rover.pursue(do.Hold())
