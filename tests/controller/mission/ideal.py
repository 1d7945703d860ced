"""A mission with ideal devices and the real planner, on a virtual clock."""

import dataclasses
import json
import math

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.mission import Mission
from controller.mission.snapshot import Snapshot
from controller.mqtt.messages import COMMANDS
from firmware_bridge.pose import Pose
from planner import PlanningError, plan

ORDERS = [name for name in COMMANDS if name != "locate"]  # which, sent at random, would be a lie
TICK_S = 0.25
MOST_ROUNDS = 2  # these tests need sound plans, not good ones


def broken(_job):
    return on.PlanFailed("it crashed")


class Ideal:
    def __init__(self, site):
        self.site, self.mission = site, Mission(site.mission_settings)
        self.pose, self.now_s, self.beam_s = Pose(*site.base, 0.0), 0.0, 0.0
        self.problems, self.notices, self.actions, self.states = [], [], [], ["idle"]
        self.planner = self.really_plan
        self.dock = self.volts = lambda: None
        self.asked, self._records = None, {}
        self.jobs, self.trail = [], [site.base]
        self.trips_j = [0.0]  # on level ground
        self._last_stop, self._docked_s = None, 0.0

    def really_plan(self, job):
        options = {"rounds": min(job.rounds, MOST_ROUNDS), "warm_start": job.warm_start}
        try:
            return on.Planned(plan(job.problem, algorithm=self.site.planner.algorithm, **options))
        except (PlanningError, ValueError) as error:
            return on.PlanFailed(str(error))

    @property
    def state(self):
        return self.mission.state

    @property
    def goal(self):
        return dataclasses.replace(self.mission.goal, number=0)

    @property
    def plans(self):
        return [action.plan for action in self.actions if isinstance(action, do.Adopt)]

    def events(self, kind):
        return [notice.reason for notice in self.notices if notice.event == kind]

    def demands(self, index=-1):
        return {node.id: node.demand_j for node in self.problems[index].nodes if node.demand_j}

    def tell(self, event):
        actions = self.mission.handle(event, self.now_s)
        self.actions += actions
        for action in actions:
            if isinstance(action, do.StartPlanner):
                self.asked = action
                self.jobs.append(action)
                self.problems.append(action.problem)
            elif isinstance(action, do.CancelPlanner):
                self.asked = None
            elif isinstance(action, do.Locate):
                self.pose = action.pose
            elif isinstance(action, do.Notice):
                self.notices.append(action)
        if self.state != self.states[-1]:
            self.states.append(self.state)
        return next((action for action in actions if isinstance(action, do.Answer)), None)

    def report(self, node_id, **fields):
        self.tell(on.Report(node_id=node_id, **fields))

    def command(self, name, pose=None, node_id=""):
        return self.tell(on.Command(name, pose=pose, node_id=node_id))

    def faults(self, event="fault"):
        return [(it.fault, it.grade) for it in self.notices if it.event == event]

    def sense(self, at_rest=True):
        self.tell(on.Tick(self.pose, at_rest, self.dock(), self.volts()))

    def restart(self):
        """As after a kill, with all of it saved."""
        self._records |= self.mission.nodes.take_changed()
        memory = Snapshot.model_validate(json.loads(json.dumps(self.mission.snapshot())))
        self.mission, self.asked = Mission(self.site.mission_settings), None
        self.mission.nodes.restore(self._records, self.now_s)
        self.mission.restore(memory, self.now_s)
        self.sense()

    def carry_to(self, x, y):
        """Its trail starts afresh there."""
        self.pose, self.trail = Pose(x, y, 0), [(x, y)]
        self.sense()

    def tick(self):
        dt_s = max(min(TICK_S, self.mission.wake_s - self.now_s), 1e-4)
        self.now_s += dt_s
        goal, pose = self.mission.goal, self.pose
        if self.asked:
            job, self.asked = self.asked, None
            self.tell(self.planner(job))
        elif isinstance(goal, do.Radiate):
            self.beam_s += dt_s
            self.tell(on.Beamed(dt_s))
        elif isinstance(goal, do.GoTo) and (left_m := pose.distance_m(goal.x, goal.y)) > 1e-9:
            share = min(1, self.site.rover.speed_mps * dt_s / left_m)
            self.pose = Pose(
                pose.x + share * (goal.x - pose.x), pose.y + share * (goal.y - pose.y), 9
            )
            self.trail.append((self.pose.x, self.pose.y))
        elif isinstance(goal, do.GoTo | do.Aim | do.Face):
            if isinstance(goal, do.Face):
                self.pose = Pose(pose.x, pose.y, goal.heading_deg)
            self.tell(on.Reached())
        self._count_battery(pose, dt_s, isinstance(goal, do.Radiate))
        self.sense(at_rest=not pose.distance_m(self.pose.x, self.pose.y))

    def _count_battery(self, before, dt_s, beaming):
        site, xy = self.site, (self.pose.x, self.pose.y)
        used_j = site.rover.move_j_per_m * before.distance_m(*xy)
        if beaming:
            moved = self._last_stop is None or math.dist(xy, self._last_stop) > 0.01
            used_j += site.transmitter.power_w * dt_s + site.rover.stop_j * moved
        self._last_stop = xy if beaming else None if used_j > 0.04 else self._last_stop
        self.trips_j[-1] += used_j
        docked = not used_j and math.dist(xy, site.base) < 0.1
        self._docked_s = self._docked_s + dt_s if docked else 0.0
        share = self.trips_j[-1] / (site.rover.battery_j or math.inf)
        if share and self._docked_s >= share * site.recharge_s:
            self.trips_j.append(0.0)

    def run(self, seconds):
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            self.tick()

    def run_until(self, state, within_s=3000):
        until_s = self.now_s + within_s
        while self.state != state:
            assert self.now_s < until_s, f"still {self.state}, not {state}"
            self.tick()

    def finish(self):
        self.run_until("returning")
        self.run_until("idle")
        assert math.dist((self.pose.x, self.pose.y), self.site.base) < 1e-6
