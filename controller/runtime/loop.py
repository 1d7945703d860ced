"""The one control loop. It alone touches the devices; its caller owns the clock."""

import dataclasses
import math

from controller.journal import Recorder
from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.actions import Answer
from controller.mission.commands import in_words
from controller.mission.event_names import EventName
from controller.mission.events import Command
from controller.mission.faults import Fault
from controller.mission.jogging import ENDING_A_JOG
from controller.mission.mission import Mission
from controller.mission.nodes.reports import BadReportError
from controller.mission.states import BUSY, State
from controller.mission.takeover import take_over
from controller.mqtt.fleet_link import FleetLink, News
from controller.mqtt.messages import BadMessage
from controller.mqtt.receiver import is_estop
from controller.recording.recorder import FlightRecorder
from controller.runtime.executor import Executor
from controller.runtime.fault_monitor import Conditions, FaultMonitor
from controller.runtime.inbox import PER_TICK, Inbox
from controller.runtime.obstacle_monitor import ObstacleMonitor
from controller.runtime.publisher import Publisher
from controller.runtime.reloading import Change, Outcome, Reloader
from controller.runtime.services import BrokerLink, Planner
from controller.runtime.tickets import LATE, STOPS, VALID_S, CommandTickets, TicketAnswer, Tickets
from controller.runtime.wall_clock import WallClock
from controller.site.model import Site
from firmware_bridge.devices import STILL
from firmware_bridge.pose import wrap_deg
from firmware_bridge.rig import Rig
from firmware_bridge.transmitter import BRIDGED_S
from planner import Plan
from planner.geometry import Point

ANSWERS_KEPT = 1000
DOUBLED_WITHIN_S = 2.0
# The others do no harm twice, and those that stop the rover must never be passed over.
ONCE_IF_DOUBLED = ("start", "resume", "replan", "return", "reset", "forget")
LOCATED_M, LOCATED_DEG = 0.05, 2.0  # a pose that is further from the one given has not taken it up

MOVING_TICK_S = 0.05
BUSY_TICK_S = 0.15  # half of what the keep-alive bridges, which leaves room for a busy machine
IDLE_TICK_S = 5.0
LEAST_TICK_S = 1e-4
SHORT_PRESS_S = 2.0
MOST_GOALS_PER_TICK = 8
LATCH_SAVED_WITHIN_S = 0.25  # a slower disk does not hold up the news of it
ORDER_SAVED_WITHIN_S = 0.05  # the wheels may still be turning
STAND = do.Hold(number=-1)  # no goal of the mission's


class Controller:
    def __init__(
        self,
        *,
        mission: Mission,
        rig: Rig,
        executor: Executor,
        planner: Planner,
        inbox: Inbox,
        link: BrokerLink,
        publisher: Publisher,
        wall_clock: WallClock,
        recorder: Recorder,
        flight: FlightRecorder,
        reloader: Reloader,
        ahead_s: float,
        fleet: FleetLink | None = None,
    ) -> None:
        """The mission's clock outlasts restarts, and is `ahead_s` ahead of the caller's."""
        self.mission, self.planner, self.inbox, self.link = mission, planner, inbox, link
        self.fleet = fleet
        self.rig, self._publisher, self._recorder = rig, publisher, recorder
        self._flight, self._ahead_s, self._latched = flight, ahead_s, mission.latched
        self._conditions = Conditions(self._tell, mission.needs_broker)
        self._monitor = FaultMonitor(rig, executor, self._conditions, self._tell)
        self.reloader, self._answers, self._doubles = reloader, Answers(), Doubles()
        self._obstacles = ObstacleMonitor(rig)
        self.tickets, self._jogging = Tickets(), False
        self._jog_ended_s = -math.inf
        self._command_tickets = CommandTickets(link.network.now_s)
        self._reloading: dict[object, int] = {}  # how often each command's id has come
        self._wall_clock, self._now_s = wall_clock, 0.0
        self._pressed_s = math.inf  # since when the e-stop or the inhibit has been active
        self._starting = True  # until it has heard what the broker kept for it

    def step(self, now_s: float) -> float:
        """One tick. Returns when the next is due; it is due at once if the inbox rings."""
        now_s = float(now_s)  # a NumPy number would spread to what the journal stores
        self._flight.begin_tick(now_s + self._ahead_s)
        try:
            return self._tick(now_s)
        finally:
            self._flight.rest()

    def _tick(self, now_s: float) -> float:
        rig, conditions = self.rig, self._conditions
        beamed_s = now_s - self._now_s if rig.transmitting else 0.0
        if beamed_s > BRIDGED_S:  # held up, so how long the beam was on is unknown
            beamed_s = 0.0
        self._now_s = now_s
        inputs = rig.inputs()
        reports, commands = self.inbox.take()
        if any(map(is_estop, commands)) or (inputs.estop and not conditions.pressed):
            self._monitor.estop()  # before anything that could take time
            self._command_tickets.note_stop()
            self.inbox.note_stop()
        if beamed_s:
            self._tell(on.Beamed(beamed_s))
        conditions.inputs(inputs)
        if observation := self.inbox.take_observation():
            rig.observe(observation)
        self._monitor.sense(now_s)
        conditions.note(Fault.DISK_FULL, self._recorder.trouble)
        self._heed_the_link()
        for message in (*reports, *commands, *(self.fleet.take(PER_TICK) if self.fleet else ())):
            self._receive(message)
        reloaded = self.reloader.poll(now_s)
        self._publisher.site_status = self.reloader.status
        if reloaded and reloaded.change:
            self._take_up(reloaded.site, reloaded.change)
        elif not reloaded and (answer := self.planner.poll()):
            self._tell(answer)
            return now_s  # a large plan is slow to take up, so look for an e-stop before going on
        if clock := self._wall_clock.news(self.mission.hours, now_s + self._ahead_s):
            self._tell(clock)
        self._tell(on.Tick(rig.pose, rig.at_rest, inputs.docked, rig.battery_v))
        if reloaded:  # by now the geofence has had its say
            self._tell_the_outcome(reloaded)
            return now_s  # as after a plan
        if self.inbox.has_estop:  # it came during this tick, so nothing may start
            return now_s
        self._act()
        for event in self._obstacles.events(self.mission.goal, self.mission.marks, now_s):
            self._tell(event)
        self.planner.stand_by(self.mission.may_plan_soon)
        self._recorder.tick(self.mission, rig, now_s + self._ahead_s)
        self._flight.end_tick(self.mission, rig.at_rest and not rig.transmitting)
        self._publisher.show(self.mission, rig, self.inbox, now_s + self._ahead_s, self.reloader)
        self._pressed_s = (
            min(self._pressed_s, now_s) if inputs.estop or inputs.inhibit else math.inf
        )
        is_behind = self.inbox.behind or (self.fleet and self.fleet.has_news)
        return now_s if is_behind else self._next_tick_s()

    def shut_down(self) -> None:
        """Beam off, then motors, and then a last status that says so."""
        self.rig.shut_down()
        self._tell(on.Ending())
        self._announce(do.Notice(EventName.SHUT_DOWN, "the controller is ending"))
        self._recorder.tick(self.mission, self.rig, self._now_s + self._ahead_s)
        self._publisher.hurry()
        self._report_status()

    def _heed_the_link(self) -> None:
        link, conditions = self.link, self._conditions
        catching_up = link.catching_up  # first, since it ends only once the rest is known
        self._starting &= catching_up
        connected = link.connected and not (catching_up and self.mission.needs_broker)
        conditions.broker(connected, link.trouble, self._now_s)
        conditions.note(Fault.DUPLICATE_ROVER, link.duplicate)
        for loss in link.take_losses():
            self._announce(do.Notice(EventName.UNDELIVERED, loss.reason))
            if loss.may_be_estop:
                self._tell(on.TakenOver(loss.reason))
        for warning in link.take_strangers():
            self._announce(do.Notice(EventName.OTHER_ROVER, warning))

    def _receive(self, message: on.Report | on.Command | News) -> None:
        match message:
            case on.Report():
                try:
                    self._tell(message)
                    self._recorder.heard(self.mission.nodes, message.node_id)
                    self._publisher.heard(message.node_id)
                except BadReportError as error:
                    topic = self.link.topics.node_state(message.node_id)
                    self._publisher.bad_message(
                        BadMessage(topic, str(error)), self._now_s, self._xy
                    )
            case on.Command() if too_late := self._too_late(message):
                self._publisher.reply(message.id, Answer(False, too_late))
            case on.Command("reload") if not self._answers.recall(message):
                self._reload(message)
            case on.Command("jog"):
                self._publisher.reply(
                    message.id, self._answers.recall(message) or self._jog(message)
                )
            case on.Command():
                if message.name in STOPS:
                    self._command_tickets.note_stop()
                if message.name in ENDING_A_JOG and isinstance(self.mission.goal, do.Jog):
                    self._jog_ended_s = self._now_s  # or the sender's next jog would drive on
                answer = self._answers.recall(message) or self._obey(message)
                self._publisher.reply(message.id, answer)
            case on.Linked() | on.Heard():
                self._tell(message)
            case BadMessage():
                self._publisher.bad_message(message, self._now_s, self._xy)

    def _too_late(self, command: on.Command) -> str | None:
        """Why, if it is. A repeat of a command that came in time gets the first reply."""
        if objection := self.inbox.objection_to(command):
            return objection
        if not command.valid_s or self._answers.recall(command) or command.id in self._reloading:
            return None
        return self._command_tickets.objection(command.name, command.ticket, command.valid_s)

    def _jog(self, command: on.Command) -> TicketAnswer:
        moves, version = command.jog and command.jog.moves, self.mission.snapshot_version
        if moves and not self.tickets.is_valid(command.ticket, self._now_s):
            answer = do.Answer(False, LATE)
        elif moves and self._now_s < self._jog_ended_s + VALID_S:
            answer = do.Answer(False, "another command has just ended the jog")
        elif self._starting:
            answer = do.Answer(False, "the controller is starting")
        elif self.rig.travelled_m is None:  # this tick could not read it
            answer = do.Answer(False, f"the drive is not under control: {self.mission.reason}")
        else:
            answer = self._tell(command) or do.Answer(False, "not understood")
        if answer.ok and moves and self.rig.slowed:
            answer = do.Answer(True, f"something in the way slows or stops it; {answer.reason}")
        if self.mission.snapshot_version != version:  # it must come back paused after a kill
            self._save(ORDER_SAVED_WITHIN_S)
        ticketed = TicketAnswer(answer.ok, answer.reason, self.tickets.issue(self._now_s))
        self._answers.keep(command, ticketed)
        return ticketed

    def _reload(self, command: on.Command) -> None:
        """The reply waits for the outcome. So does that to a repeat, which reads nothing."""
        if command.id in self._reloading:
            self._reloading[command.id] += 1
            return

        def reply(answer: do.Answer) -> None:
            self._answers.keep(command, answer)
            for _ in range(self._reloading.pop(command.id, 1)):
                self._publisher.reply(command.id, answer)

        if command.id is not None:
            self._reloading[command.id] = 1
        self.reloader.ask(reply)

    def _take_up(self, site: Site, change: Change) -> None:
        # The leg or the beam in hand may be barred now, and what follows takes a moment.
        if self.rig.transmitting or self.rig.speeds_mps != STILL:
            self._monitor.halt()
        self._tell(on.Command("reload"))
        self._recorder.forget(take_over(self.mission, change.mission))
        self.rig.take_up(change.surroundings)
        self._flight.take_up(site, change.settings, self.mission)
        for follow in self.reloader.followers:
            follow(site)

    def _tell_the_outcome(self, outcome: Outcome) -> None:
        answer = outcome.answer
        if outcome.change and (breach := self.mission.faults.get(Fault.OFF_LIMITS)):
            answer = do.Answer(True, f"{answer.reason}; stopped until reset: {breach.reason}")
        event = EventName.RELOADED if answer.ok else EventName.RELOAD_FAILED
        self._announce(do.Notice(event, answer.reason))
        self._publisher.hurry()
        self._report_status()
        for reply in outcome.replies:
            reply(answer)

    def _obey(self, command: on.Command) -> do.Answer:
        if first := self._doubles.recall(command, self.mission, self._now_s):
            self._answers.keep(command, first)
            return first
        told = self._tell(command) or do.Answer(False, "not understood")
        answer = self._as_it_turned_out(command, told) if told.ok else told
        self._answers.keep(command, answer)
        self._doubles.keep(command, answer, self.mission, self._now_s)
        # The devices are told before the sender is, but nothing starts until all are read:
        # the next command may be an e-stop.
        self._publisher.hurry()
        if command.name == "status":
            self.reloader.hurry()
        if isinstance(self.mission.goal, do.Hold | do.Halt):
            self._act()
        elif command.name == "status":
            self._report_status()
        if told.ok and command.name in ("pause", "return", "locate", "reset"):
            self._save(ORDER_SAVED_WITHIN_S)
        return answer

    def _as_it_turned_out(self, command: on.Command, answer: do.Answer) -> do.Answer:
        """The mission answers before the devices have had their say."""
        mission, pose = self.mission, self.rig.pose
        if command.name == "status":
            return TicketAnswer(True, answer.reason, self._command_tickets.issue())
        if command.name == "reset" and mission.state is State.FAULT:
            if mission.latched:
                then = "It has stopped again. Once that is fixed, send reset and then resume"
            else:
                then = "When that has passed, the rover stays paused until resume"
            return do.PartAnswer(False, f"reset, but a fault remains: {mission.reason}. {then}")
        if command.name == "locate":
            given = command.pose or mission.base_pose
            turned_deg = abs(wrap_deg(pose.heading_deg - given.heading_deg))
            if pose.distance_m(given.x, given.y) > LOCATED_M or turned_deg > LOCATED_DEG:
                measured = f"its own positioning puts it {in_words(pose)}, and it keeps to that"
                return do.Answer(True, f"{measured}; you said {answer.reason}")
        return answer

    def _tell(self, event: on.Event) -> do.Answer | None:
        answer, for_the_rig = None, []
        actions = self._flight.tell(self.mission, event)
        if actions:
            self._save_a_new_latch()
        for action in actions:
            match action:
                case do.StartPlanner():
                    self.planner.start(action)
                case do.CancelPlanner():
                    self.planner.cancel()
                case do.Adopt(plan):
                    self._announce(plan)
                case do.Notice():
                    self._announce(action)
                case do.Tell(message):
                    assert self.fleet
                    self.fleet.tell(message)
                case do.Answer():
                    answer = action
                case _:
                    for_the_rig.append(action)
        for action in for_the_rig:  # last, since what comes of these is told to the mission in turn
            if isinstance(action, do.Locate):
                self._recorder.located()
            self._monitor.carry_out(action, self._now_s)
        return answer

    def _save_a_new_latch(self) -> None:
        """Whoever has been told of a latch may pull the plug."""
        was_latched, self._latched = self._latched, self.mission.latched
        if self._latched and not was_latched:
            self._monitor.halt()
            self._save(LATCH_SAVED_WITHIN_S)

    def _save(self, timeout_s: float) -> None:
        self._recorder.tick(self.mission, self.rig, self._now_s + self._ahead_s)
        self._recorder.flush(timeout_s)

    @property
    def _xy(self) -> Point:
        return self.rig.pose.x, self.rig.pose.y

    def _announce(self, news: do.Notice | Plan) -> None:
        if isinstance(news, do.Notice) and not news.place:
            news = dataclasses.replace(news, place=self._xy)
        self._recorder.watch(news, self._now_s + self._ahead_s)
        if isinstance(news, Plan):
            self._publisher.plan(news)
        else:
            self._publisher.notice(news)

    def _act(self) -> None:
        """Pursue the goal, and the next if that one is already met."""
        for _ in range(MOST_GOALS_PER_TICK):
            goal = self.mission.goal
            if self._starting and not isinstance(goal, do.Hold | do.Halt):
                goal = STAND
            was_jogging, self._jogging = self._jogging, isinstance(goal, do.Jog)
            if was_jogging and not self._jogging:  # at once, and even if the pose is stale
                self._monitor.halt()
            outcome = self._monitor.pursue(goal, self._now_s)
            self._report_status()
            if outcome is None:
                return
            self._tell(outcome)
            if isinstance(outcome, on.Disturbed):  # only a fresh reading can mend that
                return

    def _report_status(self) -> None:
        self.link.note_estop(self.mission.state is State.ESTOP)
        self._publisher.status(self.mission, self.rig, self.inbox.dropped, self._now_s)

    def _next_tick_s(self) -> float:
        state = self.mission.state
        just_pressed = 0 <= self._now_s - self._pressed_s < SHORT_PRESS_S  # it may end unrung
        if self._jogging or (self._monitor.sensed and not self.rig.at_rest):
            tick_s = MOVING_TICK_S
        elif state in (State.CHARGING, State.PLANNING) or just_pressed:
            tick_s = BUSY_TICK_S
        else:
            tick_s = MOVING_TICK_S if self.mission.activity in BUSY else IDLE_TICK_S
        due_s = min(
            self._now_s + min(tick_s, self.rig.longest_tick_s),
            self.mission.wake_s - self._ahead_s,
            self._publisher.due_s,
            self._monitor.due_s,
            self._conditions.due_s,
        )
        return max(due_s, self._now_s + LEAST_TICK_S)


class Answers:
    def __init__(self) -> None:
        self._given: dict[object, tuple[str, Answer]] = {}

    def recall(self, command: Command) -> Answer | None:
        # A sender that reuses an id must not be told that the rover has stopped when it has not.
        if command.name == "estop" or command.id not in self._given:
            return None
        name, answer = self._given[command.id]
        if name != command.name:
            return Answer(False, f"this id was used for {name}: send a new one")
        return answer

    def keep(self, command: Command, answer: Answer) -> None:
        if command.id is not None:
            self._given.setdefault(command.id, (command.name, answer))
            if len(self._given) > ANSWERS_KEPT:
                del self._given[next(iter(self._given))]


class Doubles:
    """A double tap is one command, though each tap has an id of its own.

    The second gets the answer of the first, unless something has come between that gives it a
    purpose: another command, a new pause or latch, or a new request for a plan to serve.
    """

    def __init__(self) -> None:
        self._last: tuple[object, Answer] | None = None
        self._until_s = -math.inf

    def recall(self, command: Command, mission: Mission, now_s: float) -> Answer | None:
        if self._last and now_s <= self._until_s and self._last[0] == _occasion(command, mission):
            return self._last[1]
        return None

    def keep(self, command: Command, answer: Answer, mission: Mission, now_s: float) -> None:
        if command.name != "status":
            counts = answer.ok and command.name in ONCE_IF_DOUBLED
            self._last = (_occasion(command, mission), answer) if counts else None
            self._until_s = now_s + DOUBLED_WITHIN_S


def _occasion(command: Command, mission: Mission) -> object:
    holds = mission.paused, mission.latched, mission.recalled
    requests = mission.nodes.requests if command.name in ("start", "replan") else None
    return command.name, command.node_id, command.node_id in mission.nodes, holds, requests
