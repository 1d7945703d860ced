"""Requests and empty nodes in mid-tour, with the whole controller on the twins.

Each plan takes the CPU time that it really took, times `--slower`. Exits 1 if a target is missed.
"""

import argparse
import dataclasses
import math
import random
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.month.field import Field
from controller.cli.arguments import add_seed, count
from controller.mission.actions import Face, Notice, StartPlanner
from controller.mission.events import PlanFailed, Planned
from controller.mission.states import State
from controller.runtime.process import keep_prompt
from controller.simulation.harness.planning import VirtualPlanner, plan_here
from controller.simulation.harness.virtual import InMemory
from controller.simulation.injection import Injector
from controller.simulation.running import ready_to_simulate
from controller.site.model import Site
from planner import Plan

PIPE_S = 0.02  # for the job to reach the planner's process, and the plan to come back
WANTING = 0.75  # of the nodes, so that each plan is a large one
IN_FORCE_S, IN_TIME = 1.0, 0.95  # after `settle_s`
DETOUR, SLACK_S = 1.2, 10.0
HALT_S, CRAWL_MPS = 0.1, 0.05
PATIENCE_S = 20_000.0


class TimedPlanner(VirtualPlanner):
    def __init__(self, clock: Callable[[], float], site: Site, slower: float) -> None:
        super().__init__(random.Random(), clock)
        self.follow(site.planner)
        self._slower, self.cpu_s = slower, 0.0

    def start(self, job: StartPlanner) -> None:
        super().start(job)
        began_s = time.process_time()
        self._answer = plan_here(job, self.settings, self.most_rounds)
        self.cpu_s += (took_s := time.process_time() - began_s)
        took_s = self._slower * (took_s + PIPE_S)
        self._takes_s = min(took_s, self.settings.time_limit_s)

    def _solve(self, job: StartPlanner) -> Planned | PlanFailed:
        return self._answer


class Tour(InMemory):
    """It notes each plan, and each halt: a standstill in a leg, or a wait for a plan."""

    def __init__(self, site: Site, folder: Path, seed: int, slower: float) -> None:
        super().__init__(site, folder, seed)
        self.planner = self._timed = TimedPlanner(lambda: self.now_s, self.site, slower)
        self.injector, self.watcher, self.on_step = (
            Injector(self, lambda _: None),
            self._count,
            self._look,
        )
        self.plans = self.halts = self.pivots = 0
        self.longest_tick_s = self._stood_s = self._moved_s = 0.0
        self._in_a_leg = self._was_fast = self._slowed = False
        self.start()

    @property
    def state(self) -> State:
        return self.computer.controller.mission.state

    @property
    def speed_mps(self) -> float:
        return sum(wheel.speed_mps for wheel in self.rover.chassis.wheels) / 2

    def wait_for(self, done: Callable[[], object]) -> float:
        began_s = self.now_s
        if not self.run_until(done, PATIENCE_S) or self.oracle.verdicts:
            raise RuntimeError(f"{self.broker.status}; {self.oracle.verdicts}")
        return self.now_s - began_s

    def full_nodes(self) -> list[int]:
        nodes, table = self.world.nodes, self.computer.controller.mission.nodes
        nodes.update()
        full = np.flatnonzero(nodes.energy_j > 0.6 * nodes.capacity_j).tolist()
        return [i for i in full if not table.need_j(nodes.ids[i])]

    def keep_the_tour_long(self) -> None:
        full, ids = self.full_nodes(), self.world.nodes.ids
        if len(full) > len(ids) / 2:
            for i in self.rng.sample(full, len(full) - round((1 - WANTING) * len(ids))):
                self.injector.drain(ids[i], 20.0, None)
            plans = self.plans
            self.wait_for(lambda: self.plans > plans)

    def _tick(self) -> None:
        busy, began_s = (
            self.rover.moving or self.rover.beam_on,
            time.process_time() - self._timed.cpu_s,
        )
        super()._tick()
        took_s = time.process_time() - self._timed.cpu_s - began_s
        self.longest_tick_s = max(self.longest_tick_s, took_s * busy)

    def _count(self, news: Notice | Plan) -> None:
        self.plans += isinstance(news, Plan)

    def _look(self) -> None:
        if not self.computer.alive:
            return
        parks = isinstance(self.computer.controller.mission.goal, Face)  # its last leg is over
        if parks or self.state not in (State.DRIVING, State.RETURNING, State.PLANNING):
            self._in_a_leg = self._was_fast = self._slowed = False
        elif self.rover.chassis.moving:
            self.halts += self._in_a_leg and self._stood_s - self._moved_s >= HALT_S
            self._in_a_leg, self._moved_s = True, self.now_s
            if self.speed_mps > 2 * CRAWL_MPS:
                self.pivots += self._slowed
                self._was_fast, self._slowed = True, False
            self._slowed |= self._was_fast and self.speed_mps < CRAWL_MPS
        else:
            self._stood_s = self.now_s


def requests(tour: Tour, number: int) -> tuple[bool, bool]:
    waits_s, halted, turned = [], 0, 0
    for _ in range(number):
        tour.keep_the_tour_long()
        tour.wait_for(lambda: tour.state is State.CHARGING)
        tour.wait_for(lambda: tour.state is State.DRIVING and tour.speed_mps > 0.5)
        plans, halts, pivots = tour.plans, tour.halts, tour.pivots
        tour.injector.drain(tour.world.nodes.ids[tour.rng.choice(tour.full_nodes())], 20.0, None)
        waits_s.append(tour.wait_for(lambda: tour.plans > plans))  # noqa: B023
        tour.wait_for(lambda: tour.state in (State.CHARGING, State.RECHARGING))
        halted, turned = halted + (tour.halts > halts), turned + (tour.pivots > pivots)
    within_s = tour.site.policy.settle_s + IN_FORCE_S
    in_time = sum(it <= within_s for it in waits_s)
    print(
        f"{number} requests in mid-leg: {halted} halts, and {turned} turns on the spot. In force"
        f" within {within_s:g} s: {in_time}; median {np.median(waits_s):.2f} s,"
        f" longest {max(waits_s):.2f} s"
    )
    return not halted, in_time >= IN_TIME * number


def empty_nodes(tour: Tour, number: int, nearest: bool) -> bool:
    """The battery is full enough for each. None is emptied twice, as it would have to wait."""
    nodes, rover, spare_s = tour.world.nodes, tour.site.rover, []
    battery_j = rover.battery_j or math.inf
    for _ in range(number):
        tour.keep_the_tour_long()
        tour.run_for(tour.rng.uniform(60, 200))
        tour.wait_for(
            lambda: (
                tour.state in (State.DRIVING, State.AIMING, State.CHARGING)
                and tour.rover.battery.used_j < 0.7 * battery_j
            )
        )
        away_m = [math.dist(tour.rover.xy, (it.x, it.y)) for it in tour.site.nodes]
        full = [i for i in tour.full_nodes() if not (nodes.watts[i] or nodes.ran_empty[i])]
        i = min(full, key=away_m.__getitem__) if nearest else tour.rng.choice(full)
        straight_s = away_m[i] / rover.speed_mps
        tour.injector.drain(nodes.ids[i], 0.0, None)
        took_s = tour.wait_for(lambda: nodes.watts[i] > 0)  # noqa: B023
        spare_s.append(DETOUR * straight_s + SLACK_S - took_s)
    in_time = sum(it >= 0 for it in spare_s)
    print(
        f"{number} empty nodes in mid-tour: {in_time} in time. To spare: median"
        f" {np.median(spare_s):.1f} s, least {min(spare_s):.1f} s"
    )
    return in_time == number


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=count, default=100)
    parser.add_argument("--empty", type=count, default=40)
    parser.add_argument("--slower", type=count, default=1, help="6 is as a Pi may be")
    parser.add_argument(
        "--near", action="store_true", help="a range of 2 m, and the nearest node runs empty"
    )
    add_seed(parser)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        site = Field(seed=asked.seed).site(Path(folder), baseline=False)
        # No node drains or asks but those that the benchmark tells to.
        nodes = (
            dataclasses.replace(it, energy_j=0.9 * it.capacity_j, drain_w=0.0) for it in site.nodes
        )
        if asked.near:
            short = dataclasses.replace(site.transmitter, range_m=2.0)
            site = dataclasses.replace(site, transmitter=short)
        site, _ = ready_to_simulate(dataclasses.replace(site, nodes=tuple(nodes)), {})
        tour = Tour(site, Path(folder), asked.seed, asked.slower)
        keep_prompt()
        tour.run_for(10)
        rolls, is_prompt = requests(tour, asked.requests)
        met = (
            empty_nodes(tour, asked.empty, asked.near) and rolls and (is_prompt or asked.slower > 1)
        )
        print(
            f"The longest tick in motion or in a beam: {1000 * tour.longest_tick_s:.0f} ms of CPU"
        )
        tour.computer.shut_down()
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
