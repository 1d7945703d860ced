"""A person's commands and the e-stop button: which are refused, and what the others do."""

from controller.mission import actions as do
from controller.mission.docking import Docking
from controller.mission.event_names import EventName
from controller.mission.events import Command, CommandName
from controller.mission.faults import Fault
from controller.mission.geofence import Geofence
from controller.mission.holds import UNTIL_RESET, UNTIL_RESUME, Holds
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.replan_timer import ReplanTimer
from controller.mission.replanning import Replanner
from controller.mission.sequencer import Sequencer
from controller.mission.states import BUSY, FREE, STATES, STOPPED, Activity, Duty, Planning, Trigger
from controller.mission.trip import Trip
from firmware_bridge.pose import Pose

ORDERS: tuple[CommandName, ...] = (
    "start",
    "pause",
    "resume",
    "return",
    "replan",
    "reset",
    "locate",
)
NO_DEMAND = "no node wants charge"


def in_words(pose: Pose) -> str:
    return f"at ({pose.x:z.2f}, {pose.y:z.2f}), heading {pose.heading_deg:z.1f} degrees"


def _ends_a_recall_off_hours(machine: Machine, holds: Holds) -> bool:
    """Whether `start` or `resume` would. The rover then sets out when the hours begin."""
    return bool(holds.off_hours) and Duty.RECALLED in machine and not holds.paused


def _objection(name: CommandName, machine: Machine, holds: Holds) -> do.Answer | None:
    """None if the command is to be carried out."""
    activity, state, recalled = machine.activity, STATES[machine.activity], Duty.RECALLED in machine
    match name:
        case "status":
            return do.Answer(True, state)
        case "estop" if holds.estop:
            return do.Answer(True, "the rover is already stopped")
        case "reset" if holds.button_pressed:
            return do.Answer(False, "the e-stop button is still pressed, or its wire is open")
        case "reset" if activity not in STOPPED:
            return do.Answer(False, "there is no e-stop or fault to reset")
        case "locate" if activity in BUSY:
            return do.Answer(False, "the rover is under way: send pause first")
        case "estop" | "reset" | "locate" | "forget" | "reload":
            return None
        case _ if holds.latched:
            return do.Answer(False, f"the rover is in {state}: send reset first")
        case "pause" if holds.paused:
            return do.Answer(True, "the rover is already paused")
        case "pause":  # also in a hold that would end by itself
            return None
        case "start" if holds.paused:
            return do.Answer(False, "the rover is paused: send resume")
        case "start" | "resume" if _ends_a_recall_off_hours(machine, holds):
            return None
        case "start" | "resume" if not holds.paused and not recalled and (held := holds.held):
            return do.Answer(False, held.reason)
        case "start" | "replan" if reason := holds.sent_home:
            return do.Answer(False, reason)
        case "start" if activity in BUSY and not recalled:
            return do.Answer(True, holds.bars_the_way_home or "the rover is already under way")
        case "resume" if not holds.paused and not recalled:
            return do.Answer(True, "the rover is not paused")
        case "replan" if recalled:
            return do.Answer(False, "the rover is recalled: send start")
    return None


class CommandHandler:
    """Commands set the holds. The mission then changes its state to suit."""

    def __init__(
        self,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        timer: ReplanTimer,
        trip: Trip,
        docking: Docking,
        sequencer: Sequencer,
        replanner: Replanner,
        geofence: Geofence,
    ) -> None:
        self._machine, self._holds, self._nodes, self._timer = machine, holds, nodes, timer
        self._trip, self._docking, self._sequencer = trip, docking, sequencer
        self._replanner, self._geofence = replanner, geofence

    def obey(self, command: Command) -> do.Answer:
        machine, holds, name = self._machine, self._holds, command.name
        if answer := _objection(name, machine, holds):
            return answer
        match name:
            case "estop":
                self._estop(UNTIL_RESET)
                return do.Answer(True, UNTIL_RESET)
            case "reset":
                return self._reset()
            case "pause":
                self.pause(UNTIL_RESUME)
                return do.Answer(True, UNTIL_RESUME)
            case "locate":
                return self._locate(command.pose or self._docking.pose)
            case "forget":
                return self._forget(command.node_id)
            case "reload":
                return self._reload()
            case "return":
                return self._recall()
            case "resume" if holds.paused:
                machine.say(EventName.RESUMED, "the resume command")
                return self._unpause(self._after_resume)
            case "start" | "resume" if _ends_a_recall_off_hours(machine, holds):
                machine.fire(Trigger.RELEASE)
                return do.Answer(True, f"no longer recalled, but {holds.off_hours}")
            case "start" | "resume" if Duty.RECALLED in machine:
                outcome = self._set_to_work(name).reason
                if why_not := holds.sent_home:
                    return do.Answer(True, f"no longer recalled, but {why_not}")
                return do.Answer(True, f"no longer recalled: {outcome}")
        return self._set_to_work(name)

    def foresee(self, name: CommandName) -> do.Answer | None:
        """None if the command would be of use. If it would merely be needless, this is `ok`."""
        if answer := _objection(name, self._machine, self._holds):
            return answer
        return do.Answer(True, reason) if (reason := self._needless(name)) else None

    def _needless(self, name: CommandName) -> str | None:
        """Why a person has no use for a command that `obey` would carry out."""
        holds, recalled = self._holds, Duty.RECALLED in self._machine
        match name:
            case "resume" if not holds.paused:
                return "the rover is not paused: send start to end its recall"
            case "return" if recalled and not holds.bars_the_way_home:
                return "the rover is already recalled"
            case "start" if not recalled and self._has_no_work:
                return NO_DEMAND
        return None

    @property
    def _has_no_work(self) -> bool:
        nodes = self._nodes
        return self._machine.activity is Activity.IDLE and not (nodes.wanting or nodes.set_aside)

    def button(self, pressed: bool) -> None:
        self._holds.note_button(pressed)
        if pressed and not self._holds.estop:
            self._estop(f"the e-stop button: {UNTIL_RESET}")

    def pause(self, reason: str) -> None:
        if not self._holds.paused:
            self._holds.pause()
            self._machine.say(EventName.PAUSED, reason)

    def send_home(self, reason: str) -> None:
        """The sequencer must be off duty already."""
        self._replanner.cancel()
        self._timer.take()
        self._trip.set_out_if_displaced()
        if self._trip.must_recharge or not self._trip.away:
            self._trip.drop_plan()
        else:
            self._timer.order(reason, self._machine.now_s)
        if self._machine.activity in FREE:
            self._sequencer.proceed(Trigger.INTERRUPT)

    def _estop(self, reason: str) -> None:
        self._holds.stop()
        self._machine.say(EventName.ESTOP, reason)

    def _reset(self) -> do.Answer:
        self._machine.say(EventName.RESET, UNTIL_RESUME)
        self._machine.ask(do.Reconnect())
        self._holds.reset()
        if breach := self._geofence.breach(self._trip.meter.xy):
            self._holds.occur(
                Fault.OFF_LIMITS, f"{breach}: jog it out, or carry it out and send locate"
            )
        return do.Answer(True, UNTIL_RESUME)

    def _locate(self, pose: Pose) -> do.Answer:
        """Whoever says where it is may be standing beside it, so it then waits for `resume`."""
        if breach := self._geofence.breach((pose.x, pose.y)):
            return do.Answer(False, f"that would mean that {breach}")
        where = in_words(pose)
        self._machine.say(EventName.LOCATED, where)
        self.pause(UNTIL_RESUME)
        self._docking.locate(pose)
        self._trip.set_out_if_displaced()
        if self._trip.away:
            self._timer.order("the locate command", self._machine.now_s)
        return do.Answer(True, f"{where}: send {self._holds.way_on}")

    def _forget(self, node_id: str) -> do.Answer:
        place = self._nodes.position(node_id) if node_id in self._nodes else None
        if refusal := self._nodes.forget(node_id):
            return do.Answer(False, refusal)
        self._machine.say(EventName.FORGOTTEN, f"{node_id}: the forget command", place, node_id)
        if self._sequencer.is_on_a_step and not self._sequencer.off_duty:
            self._replanner.hurry("the forget command")
        elif self._trip.away or Planning.NONE not in self._machine:
            self._replanner.start_afresh()
            self._timer.order("the forget command", self._machine.now_s)
        return do.Answer(True, f"{node_id} is forgotten, unless it reports again")

    def _reload(self) -> do.Answer:
        """Another site is about to come into force, so no plan for this one may be carried on."""
        machine, trip = self._machine, self._trip
        at_work = trip.away or Planning.NONE not in machine
        self._replanner.cancel()
        if at_work and not trip.must_recharge:
            self._timer.order("the site has changed", machine.now_s)
        if machine.activity in BUSY:
            self._sequencer.proceed(Trigger.INTERRUPT)
        return do.Answer(True, "ready for the new site")

    def _unpause(self, outcome: str) -> do.Answer:
        self._holds.resume()
        self._machine.ask(do.TakeBack())
        held = self._holds.bars_the_way_home
        return do.Answer(True, f"{outcome}, but still held: {held}" if held else outcome)

    @property
    def _after_resume(self) -> str:
        if Duty.RECALLED in self._machine:
            return "resumed (still recalled: it serves no node until start)"
        if why_not := self._holds.sent_home:
            return f"resumed (it serves no node for now: {why_not})"
        return "resumed"

    def _recall(self) -> do.Answer:
        self._machine.say(EventName.RECALLED, "the return command")
        self._machine.fire(Trigger.RECALL)
        self.send_home("the return command")
        leaves = self._trip.away and not self._trip.must_recharge
        return self._unpause("going home" if leaves else "staying home")

    def _set_to_work(self, name: str) -> do.Answer:
        activity = self._machine.activity
        keeps_working = self._sequencer.is_on_a_step and not self._sequencer.off_duty
        self._machine.fire(Trigger.RELEASE)
        self._nodes.try_again()
        if name != "replan" and activity is Activity.IDLE and not self._nodes.wanting:
            self._sequencer.finish(Trigger.INTERRUPT)
            return do.Answer(True, NO_DEMAND)
        if keeps_working:
            self._replanner.hurry(f"the {name} command")
        else:
            self._timer.order(f"the {name} command", self._machine.now_s)
        if activity not in FREE:
            return do.Answer(True, "on resume" if self._holds.paused else "when the hold ends")
        recharges = activity is Activity.RECHARGING or self._trip.must_recharge
        return do.Answer(True, "after recharging" if recharges else "planning")
