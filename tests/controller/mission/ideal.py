"""The goal-level harness with an ideal rover, and a record of all that the mission does."""

import dataclasses
import json
import math

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.snapshot import Snapshot
from controller.mqtt.messages import COMMANDS
from controller.simulation.harness.goal_level import GoalLevelHarness
from firmware_bridge.pose import Pose

ORDERS = [name for name in COMMANDS if name != "locate"]  # which, sent at random, would be a lie
MOST_ROUNDS = 2  # these tests need sound plans, not good ones


def broken(_job):
    return on.PlanFailed("it crashed")


def complaint(rover):
    """The simulated world's, of the track that it has driven."""
    rover.rover.trail.settle()
    return rover.rover.trail.violations.complaint


class Ideal(GoalLevelHarness):
    def __init__(self, site):
        self.actions, self.states, self.trail, self._records = [], ["idle"], [site.base], {}
        self.planner = self.really_plan = super().plan
        self.dock = self.volts = lambda: None
        self.planning_s = self._asked_s = 0.0  # how long a plan takes, and when it was begun
        super().__init__(site, most_rounds=MOST_ROUNDS, ideal=True)

    @property
    def state(self):
        return self.mission.state

    @property
    def goal(self):
        return dataclasses.replace(self.mission.goal, number=0)

    @property
    def pose(self):
        return self.rover.pose

    @pose.setter
    def pose(self, pose):
        self.rover.place(pose)

    @property
    def beam_s(self):
        return self.rover.beam_s

    @property
    def battery(self):
        return self.rover.battery

    @property
    def jobs(self):
        return [action for action in self.actions if isinstance(action, do.StartPlanner)]

    @property
    def problems(self):
        return [job.problem for job in self.jobs]

    @property
    def plans(self):
        return [action.plan for action in self.actions if isinstance(action, do.Adopt)]

    def said(self, kind):
        return [notice.reason for notice in self.notices if notice.event == kind]

    def faults(self, event="fault"):
        return [(it.fault, it.grade) for it in self.notices if it.event == event]

    def demands(self, index=-1):
        return {node.id: node.demand_j for node in self.problems[index].nodes if node.demand_j}

    def plan(self, job):
        return self.planner(job)

    def tell(self, event):
        self.actions += (actions := super().tell(event))
        if any(isinstance(action, do.StartPlanner) for action in actions):
            self._asked_s = self.now_s
        if self.state != self.states[-1]:
            self.states.append(self.state)
        return next((action for action in actions if isinstance(action, do.Answer)), None)

    @property
    def _plan_is_ready(self):
        return self.job and self.now_s >= self._asked_s + self.planning_s

    def report(self, node_id, **fields):
        self.tell(on.Report(node_id=node_id, **fields))

    def command(self, name, pose=None, node_id=""):
        return self.tell(on.Command(name, pose=pose, node_id=node_id))

    def sense(self):
        self.tell(on.Tick(self.pose, self.rover.at_rest, self.dock(), self.volts()))

    def restart(self):
        """As after a kill, with all of it saved."""
        self._records |= self.mission.nodes.take_changed()
        snapshot = Snapshot.model_validate(json.loads(json.dumps(self.mission.snapshot())))
        self.start()
        self.mission.nodes.restore(self._records, self.now_s)
        self.mission.restore(snapshot, self.now_s)
        self.sense()

    def carry_to(self, x, y):
        """Its trail starts afresh there."""
        self.pose, self.trail = Pose(x, y, 0), [(x, y)]
        self.sense()

    def tick(self):
        before = self.rover.xy
        self.step()
        if self.rover.xy != before:
            self.trail.append(self.rover.xy)

    def run(self, seconds):
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            self.tick()

    def run_until(self, state, within_s=3000):
        until_s = self.now_s + within_s
        while self.state != state:
            assert self.now_s < until_s, f"still {self.state}, not {state}"
            self.tick()

    def run_until_asked(self):
        """Until the planner is at work on a new plan."""
        jobs, until_s = len(self.jobs), self.now_s + 3000
        while len(self.jobs) == jobs:
            assert self.now_s < until_s, "no plan is asked for"
            self.tick()

    def finish(self):
        self.run_until("returning")
        self.run_until("idle")
        assert math.dist(self.rover.xy, self.site.base) < 1e-6
