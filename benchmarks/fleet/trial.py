"""One seeded mission of a fleet, with its faults, judged by the world."""

import dataclasses
import itertools
import logging
import math
import random
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

import numpy as np
import shapely

from benchmarks.fleet.faults import FAULTS, FOR_GOOD, Script
from benchmarks.fleet.sites import LAYOUTS, write_site
from controller.mission.faults import Fault
from controller.mission.states import State
from controller.simulation.harness.goal_level_fleet import FleetRover, GoalLevelFleet
from controller.site.loading import load_rovers
from planner import PlanningError, plan
from planner.geometry import Bools, as_point

FAULTS_WITHIN_S, MOST_FAULTS = 200.0, 4
LAG_S = 0.3
LOOK_EVERY_S = 5.0
STILL_S = 4000.0  # with no node served; each node reports again within an hour
QUIET_S = 200.0  # with no rover moving or beaming, before those that were lost for good return
SERVED = 0.6  # of the capacity
DOUBT_M = 6.0  # about a lost rover: the longest claim on these sites
PERSON_S = 300.0  # before somebody answers a rover that asks where another is


@dataclasses.dataclass
class Result:
    number: int
    layout: str
    rovers: int
    faults: list[str]
    troubles: dict[str, str] = dataclasses.field(default_factory=dict)
    closest_m: float = math.inf
    gave_way: int = 0
    served_twice: int = 0
    needed_a_person: bool = False
    simulated_s: float = 0.0
    cpu_s: float = 0.0
    diary: list[tuple[float, str]] = dataclasses.field(default_factory=list)


def run_mission(seed: int, number: int) -> Result:
    rng, began_s = random.Random(f"{seed} {number}"), time.process_time()
    layout, count = [*LAYOUTS][number % len(LAYOUTS)], rng.randint(2, 6)
    with tempfile.TemporaryDirectory() as name:
        sites = load_rovers(write_site(folder := Path(name), layout, count, rng))
        fleet = GoalLevelFleet(sites, folder, seed=number, most_rounds=2, lag_s=LAG_S)
        faults = rng.choices([*FAULTS], k=rng.randint(0, MOST_FAULTS))
        trial = Trial(fleet, Result(number, layout, count, faults), rng)
        logging.disable(logging.WARNING)  # the faults are no news
        try:
            trial.run()
        except Exception as error:
            trial.result.troubles["crash"] = "".join(traceback.format_exception(error, limit=-3))
        finally:
            logging.disable(logging.NOTSET)
    trial.result.cpu_s = time.process_time() - began_s
    return trial.sum_up()


class Trial:
    def __init__(self, fleet: GoalLevelFleet, result: Result, rng: random.Random) -> None:
        self._fleet, self.result = fleet, result
        self._scripts: dict[Script, float] = {}
        for fault in result.faults:
            rover = rng.choice([*fleet.rovers.values()])
            script = self._told(
                f"{fault}, {rover.site.rover_name}", FAULTS[fault](fleet, rover, rng)
            )
            self._scripts[script] = rng.uniform(0, FAULTS_WITHIN_S)
        self._heard: Counter[str] = Counter()
        self._served_by: dict[int, set[str]] = {}
        self._beaming: set[str] = set()
        self._unsure_s = math.inf

    def run(self) -> None:
        fleet = self._fleet
        fleet.start()
        fleet.nodes.prompt()
        served, served_s, spent_j, moved_s = 0, 0.0, 0.0, 0.0
        while not (self.result.troubles or (not self._scripts and self._is_done())):
            fleet.until(min([fleet.now_s + LOOK_EVERY_S, *self._scripts.values()]), self._watch)
            self._play()
            self._send_a_person()
            if (now_served := int(self._served.sum())) > served or self._faults_go_on:
                served, served_s = now_served, fleet.now_s
            if fleet.spent_j > spent_j or self._faults_go_on or self._is_recharging:
                spent_j, moved_s = fleet.spent_j, fleet.now_s
            if self._scripts and fleet.now_s > moved_s + QUIET_S and not self._neglected():
                self._scripts, served_s = dict.fromkeys(self._scripts, fleet.now_s), fleet.now_s
            if fleet.now_s > served_s + STILL_S:
                left = self._neglected() if self._scripts else self._unserved()
                states = {name: it.mission.reason for name, it in fleet.rovers.items()}
                self.result.troubles["unserved" if left else "deadlock"] = f"{left} {states}"

    def sum_up(self) -> Result:
        fleet, result = self._fleet, self.result
        assert fleet.world.spacing
        result.closest_m, result.simulated_s = fleet.world.spacing.closest_m, fleet.now_s
        result.gave_way = sum(it.events["gave_way"] for it in fleet.rovers.values())
        result.diary += [(at_s, f"dispatcher: {it.reason}") for at_s, it in fleet.notices]
        result.diary.sort(key=lambda entry: entry[0])
        return result

    def _told(self, name: str, script: Script) -> Script:
        self.result.diary.append((self._fleet.now_s, f"BEGINS {name}"))
        yield from script
        self.result.diary.append((self._fleet.now_s, f"ENDS {name}"))

    def _play(self) -> None:
        for script, due_s in list(self._scripts.items()):
            if due_s <= self._fleet.now_s:
                if (wait_s := next(script, None)) is None:
                    del self._scripts[script]
                else:
                    self._scripts[script] = self._fleet.now_s + wait_s

    def _send_a_person(self) -> None:
        """To a fleet that stands because nobody knows where a rover is. All is then put right."""
        fleet = self._fleet
        faults = (it.mission.faults.get(Fault.CUT_OFF) for it in fleet.rovers.values() if it.alive)
        asks = any(fault and "nobody knows" in fault.reason for fault in faults)
        self._unsure_s = min(self._unsure_s, fleet.now_s) if asks else math.inf
        if fleet.now_s > self._unsure_s + PERSON_S and not self._faults_go_on:
            self.result.needed_a_person = True
            self._scripts = dict.fromkeys(self._scripts, fleet.now_s)

    def _watch(self) -> bool:
        """After every step."""
        fleet, result = self._fleet, self.result
        if breach := fleet.breach:
            result.troubles["breach"] = breach
        for name, rover in fleet.rovers.items():
            news = itertools.islice(
                reversed(rover.notices), rover.events.total() - self._heard[name]
            )
            for notice in reversed([*news]):
                where = "{:.1f}, {:.1f}".format(*rover.rover.xy)
                told = f"{name} at {where}: {notice.event}: {notice.reason}"
                result.diary.append((fleet.now_s, told))
            self._heard[name] = rover.events.total()
            if rover.rover.beam_on and name not in self._beaming:
                self._note_beam(name, rover)
        self._beaming = {name for name, it in fleet.rovers.items() if it.rover.beam_on}
        return bool(result.troubles)

    def _note_beam(self, name: str, rover: FleetRover) -> None:
        """A request is served twice if a beam is only for nodes that another rover has filled."""
        nodes, itinerary = self._fleet.nodes, rover.mission.itinerary
        meant = filter(rover.mission.nodes.need_j, itinerary.watts if itinerary else ())
        rows = [nodes.ids.index(node_id) for node_id in meant]
        nodes.update()
        full = nodes.energy_j >= rover.site.policy.fill_to * nodes.capacity_j
        by_another = (self._served_by.get(row, set()) - {name} for row in rows)
        self.result.served_twice += bool(rows) and bool(full[rows].all()) and all(by_another)
        for row in rows:
            self._served_by.setdefault(row, set()).add(name)

    @property
    def _faults_go_on(self) -> bool:
        """Other than those that last until the rest of the fleet has done what it can."""
        due_s = self._scripts.values()
        return any(it < FOR_GOOD for it in due_s) and self._fleet.now_s < 3 * FAULTS_WITHIN_S

    @property
    def _is_recharging(self) -> bool:
        rovers = self._fleet.rovers.values()
        return any(it.alive and it.mission.state is State.RECHARGING for it in rovers)

    @property
    def _served(self) -> Bools:
        served: Bools = self._fleet.nodes.energy_j >= SERVED * self._fleet.nodes.capacity_j
        return served

    def _unserved(self) -> list[str]:
        return [self._fleet.nodes.ids[row] for row in np.flatnonzero(~self._served)]

    def _is_done(self) -> bool:
        rovers = self._fleet.rovers.values()
        home = all(it.rover.at_base and it.mission.state is State.IDLE for it in rovers)
        return home and not self._unserved()

    def _neglected(self) -> list[str]:
        """The unserved nodes that a sound rover could serve, keeping well clear of the others.

        A rover counts as in the way if it is lost, or stands in the field because of one that is.
        """
        rovers, left = self._fleet.rovers.values(), self._unserved()
        sound = [
            it
            for it in rovers
            if it.alive and it.radio.hears and not it.mission.latched and it.rover.at_base
        ]
        discs = [
            shapely.Point(it.rover.xy).buffer(DOUBT_M * (not it.rover.at_base) + 2.1, quad_segs=4)
            for it in rovers
            if it not in sound
        ]
        zones = [tuple(map(as_point, shapely.get_coordinates(it)[:-1])) for it in discs]
        reachable: set[str] = set()
        for rover in sound if left else ():
            site = rover.site
            nodes = [it.to_plan(demand_j=float(it.id in left)) for it in site.nodes]
            try:
                problem = dataclasses.replace(
                    site.problem(nodes), keep_out=(*site.keep_out, *zones), no_beam=zones
                )
                found = plan(problem, algorithm="o2o-greedy", tour_solver="or-opt")
            except (ValueError, PlanningError):  # its base is shut in
                continue
            reachable |= set(left) - {it.id for it in found.unserved}
        return sorted(reachable)
