"""Seeded missions of a fleet's whole controllers on the twins, each with a kill or a cut-off."""

import argparse
import dataclasses
import logging
import math
import random
import sys
import tempfile
import time
import traceback
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.fleet.sites import LAYOUTS, write_site
from benchmarks.fleet.trial import SERVED
from controller.cli.arguments import add_seed, count, whole
from controller.experiments.workers import usable_cores, work_through
from controller.mission.actions import Notice
from controller.simulation.harness.virtual import InMemory, Script
from controller.simulation.injection import Injector, timed
from controller.simulation.running import ready_fleet
from controller.simulation.summary import PARKED
from controller.site.loading import load_rovers
from planner import Plan

FAULT_FROM_S, FAULT_UNTIL_S = 5.0, 60.0
SPELLS_S = (1, 7), (8, 50), (70, 150)  # the last are longer than the lease
STILL_S = 900.0  # with no node served
PERSON_S = 60.0  # before somebody locates a rover that asks for that


@dataclasses.dataclass
class Result:
    number: int
    layout: str
    rovers: int
    fault: str = ""
    trouble: str = ""
    closest_m: float = math.inf
    located: int = 0
    simulated_s: float = 0.0
    cpu_s: float = 0.0

    def __str__(self) -> str:
        return (
            f"| {self.number} | {self.layout} | {self.rovers} | {self.fault} | {self.closest_m:.2f}"
            f" | {self.located} | {self.simulated_s:.0f} | {self.trouble or 'served, and home'} |"
        )


class Trial:
    def __init__(self, path: Path, result: Result, tells: bool) -> None:
        self._result, self._tells = result, tells
        self._as_written = load_rovers(path)
        sites = ready_fleet(self._as_written)
        self._harness = first = InMemory(sites[0], path.parent, result.number)
        for site in sites[1:]:
            InMemory(site, path.parent, result.number, beside=first)
        self._injector = Injector(first, self._tell)
        for harness in first.fleet[1:]:
            Injector(harness, self._tell, self._injector)

    def run(self, rng: random.Random, stack: ExitStack) -> None:
        first, result = self._harness, self._result
        dispatcher = first.add_dispatcher(self._as_written)
        dispatcher.watcher = partial(self._watch, "dispatcher")
        stack.callback(dispatcher.shut_down)
        dispatcher.start()
        for harness in first.fleet:
            harness.watcher = partial(self._watch, harness.site.rover_name)
            stack.callback(harness.computer.shut_down)
            harness.start()
            first.play(self._person(harness))
        ends_s = self._plan_a_fault(rng)
        while not (first.breach or (first.now_s > ends_s and self._is_done())):
            served = self._served
            if not first.run_until(partial(self._has_got_on, served, ends_s), STILL_S):
                reasons = {it.site.rover_name: it.broker.status["reason"] for it in first.fleet}
                result.trouble = f"{len(first.world.nodes.ids) - served} nodes left: {reasons}"
                break
        first.judge()
        assert first.world.spacing
        result.trouble = first.breach or result.trouble
        result.closest_m, result.simulated_s = first.world.spacing.closest_m, first.now_s

    def _plan_a_fault(self, rng: random.Random) -> float:
        """Returns when it will be over."""
        name, kind = rng.choice([*self._injector.fleet]), rng.choice(("kill", "cut_off"))
        at_s, for_s = rng.uniform(FAULT_FROM_S, FAULT_UNTIL_S), rng.uniform(*rng.choice(SPELLS_S))
        change = getattr(self._injector.fleet[name], kind)
        self._harness.play(timed(self._harness, at_s, change, for_s))
        self._result.fault = f"{kind}, {for_s:.0f} s"
        return at_s + for_s

    def _person(self, harness: InMemory) -> Script:
        def asks() -> bool:
            return harness.computer.alive and "locate" in harness.computer.controller.mission.reason

        while True:
            yield asks
            yield PERSON_S
            if asks():
                self._result.located += 1
                self._injector.fleet[harness.site.rover_name].locate()

    @property
    def _served(self) -> int:
        (nodes := self._harness.world.nodes).update()
        return int((nodes.energy_j >= SERVED * nodes.capacity_j).sum())

    def _is_done(self) -> bool:
        return self._served == len(self._harness.world.nodes.ids) and all(
            it.computer.alive
            and it.computer.controller.mission.state in PARKED
            and it.rover.at_base
            for it in self._harness.fleet
        )

    def _has_got_on(self, served: int, ends_s: float) -> bool:
        is_over = self._harness.now_s > ends_s and self._is_done()
        return bool(is_over or self._harness.breach or self._served > served)

    def _watch(self, name: str, news: Notice | Plan) -> None:
        if isinstance(news, Notice):
            self._tell(f"{name}: {news.event}: {news.reason}")

    def _tell(self, text: str) -> None:
        if self._tells:
            places = " ".join(
                "({:.2f}, {:.2f})".format(*it.xy) for it in self._harness.world.rovers
            )
            print(f"{self._harness.now_s:8.2f}  {places}  {text}")


def run_mission(seed: int, number: int, lidar: bool = False, tells: bool = False) -> Result:
    rng, began_s = random.Random(f"twins {seed} {number}"), time.process_time()
    result = Result(number, [*LAYOUTS][number % len(LAYOUTS)], rng.randint(2, 3))
    with ExitStack() as stack:
        logging.disable(logging.WARNING)  # each cut would be told of
        stack.callback(logging.disable, logging.NOTSET)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        path = write_site(folder, result.layout, result.rovers, rng, nodes=2 * result.rovers)
        path.write_text(path.read_text() + "\n[lidar]\n" * lidar)
        try:
            Trial(path, result, tells).run(rng, stack)
        except Exception as error:
            result.trouble = "".join(traceback.format_exception(error, limit=-3))
    result.cpu_s = time.process_time() - began_s
    return result


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fleet.twins", description=__doc__)
    parser.add_argument("--missions", type=count, default=12, metavar="N", help="default: 12")
    add_seed(parser)
    parser.add_argument("--lidar", action="store_true", help="give every rover one")
    parser.add_argument("--only", type=whole, metavar="N", help="run one, and tell its course")
    parser.add_argument("--workers", type=count, default=usable_cores(), metavar="N")
    asked, results = parser.parse_args(argv), list[Result]()

    run = partial(run_mission, asked.seed, lidar=asked.lidar)

    def keep(result: Result) -> None:
        results.append(result)
        print(result, flush=True)

    print("| Mission | Site | Rovers | Fault | Closest, m | Located | Seconds | Outcome |")
    print("|---" * 8 + "|")
    if asked.only is None:
        work_through(range(asked.missions), run, keep, asked.workers)
    else:
        keep(run(asked.only, tells=True))
    failed, cpu_s = sum(bool(it.trouble) for it in results), sum(it.cpu_s for it in results)
    print(f"\n{failed} of {len(results)} failed, in {cpu_s:.0f} s of CPU.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
