"""A person's commands and the e-stop button: which are refused, and what the others do."""

from controller.mission import actions as do
from controller.mission.actions import Answer
from controller.mission.events import Command, CommandName
from controller.mission.faults import Fault
from controller.mission.geofence import Geofence
from controller.mission.holds import UNTIL_RESET, UNTIL_RESUME, Holds
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.replan_timer import ReplanTimer
from controller.mission.replanning import Planning
from controller.mission.sequencer import Sequencer
from controller.mission.states import BUSY, FREE, STOPPED, State
from firmware_bridge.pose import Pose


def objection(name: CommandName, state: State, holds: Holds, recalled: bool) -> Answer | None:
    """None if the command is to be carried out."""
    match name:
        case "status":
            return Answer(True, state)
        case "estop" if holds.estop:
            return Answer(True, "the rover is already stopped")
        case "reset" if holds.button_pressed:
            return Answer(False, "the e-stop button is still pressed, or its wire is open")
        case "reset" if state not in STOPPED:
            return Answer(False, "there is no e-stop or fault to reset")
        case "locate" if state in BUSY:
            return Answer(False, "the rover is under way: send pause first")
        case "estop" | "reset" | "locate" | "forget":
            return None
        case _ if holds.latched:
            return Answer(False, f"the rover is in {state}: send reset first")
        case "pause" if holds.paused:
            return Answer(True, "the rover is already paused")
        case "pause":  # also in a hold that would end by itself
            return None
        case "start" if holds.paused:
            return Answer(False, "the rover is paused: send resume")
        case "start" | "resume" if not holds.paused and not recalled and (held := holds.held):
            return Answer(False, held.reason)
        case "start" | "replan" if reason := holds.sent_home:
            return Answer(False, reason)
        case "start" if state in BUSY and not recalled:
            return Answer(True, "the rover is already under way")
        case "resume" if not holds.paused and not recalled:
            return Answer(True, "the rover is not paused")
        case "replan" if recalled:
            return Answer(False, "the rover is recalled: send start")
    return None


class CommandHandler:
    """These set the holds. The mission then changes its state to suit."""

    def __init__(
        self,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        timer: ReplanTimer,
        sequencer: Sequencer,
        planning: Planning,
        geofence: Geofence,
    ) -> None:
        self._machine, self._holds, self._nodes, self._timer = machine, holds, nodes, timer
        self._sequencer, self._trip, self._planning, self._geofence = (
            sequencer,
            sequencer.trip,
            planning,
            geofence,
        )

    def obey(self, command: Command) -> do.Answer:
        machine, holds, name = self._machine, self._holds, command.name
        if answer := objection(name, machine.state, holds, self._sequencer.recalled):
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
                return self._locate(command.pose or self._sequencer.home.pose)
            case "forget":
                return self._forget(command.node_id)
            case "return":
                return self._recall()
            case "resume" if holds.paused:
                machine.say("resumed", "the resume command")
                return self._release("resumed")
        return self._set_to_work(name)

    def button(self, pressed: bool) -> None:
        self._holds.button_pressed = pressed
        if pressed and not self._holds.estop:
            self._estop(f"the e-stop button: {UNTIL_RESET}")

    def pause(self, reason: str) -> None:
        if not self._holds.paused:
            self._holds.paused = True
            self._machine.say("paused", reason)

    def send_home(self, reason: str) -> None:
        """The sequencer must be off duty already."""
        self._planning.drop()
        self._timer.take()
        self._trip.away |= not self._trip.is_home
        if self._trip.must_recharge or not self._trip.away:
            self._trip.itinerary = None
        else:
            self._timer.order(reason, self._machine.now_s)
        if self._machine.state in FREE:
            self._sequencer.proceed()

    def _estop(self, reason: str) -> None:
        self._holds.estop = True
        self._machine.say("estop", reason)

    def _reset(self) -> do.Answer:
        self._machine.say("reset", UNTIL_RESUME)
        self._machine.ask(do.Reconnect())
        self._holds.reset()
        if breach := self._geofence.breach(self._trip.meter.xy):
            self._holds.occur(Fault.OFF_LIMITS, f"{breach}: take it out, and send locate")
        return do.Answer(True, UNTIL_RESUME)

    def _locate(self, pose: Pose) -> do.Answer:
        """Whoever says where it is may be standing beside it, so it then waits for `resume`."""
        if breach := self._geofence.breach((pose.x, pose.y)):
            return do.Answer(False, f"that would mean that {breach}")
        where = f"at ({pose.x:.2f}, {pose.y:.2f}), heading {pose.heading_deg:.1f} degrees"
        self._machine.say("located", where)
        self.pause(UNTIL_RESUME)
        self._sequencer.home.locate(pose)
        self._trip.away |= not self._trip.is_home
        if self._trip.away:
            self._timer.order("the locate command", self._machine.now_s)
        return do.Answer(True, f"{where}: send {'reset' if self._holds.latched else 'resume'}")

    def _forget(self, node_id: str) -> do.Answer:
        if refusal := self._nodes.forget(node_id):
            return do.Answer(False, refusal)
        self._machine.say("forgotten", f"{node_id}: the forget command")
        if self._trip.away or self._machine.state is State.PLANNING:
            self._planning.drop()
            self._timer.order("the forget command", self._machine.now_s)
        return do.Answer(True, f"{node_id} is forgotten, unless it reports again")

    def _release(self, outcome: str) -> do.Answer:
        self._holds.paused = False
        self._machine.ask(do.TakeBack())
        held = self._holds.held
        return do.Answer(True, f"{outcome}, but still held: {held.reason}" if held else outcome)

    def _recall(self) -> do.Answer:
        self._machine.say("recalled", "the return command")
        self._sequencer.recalled = True
        self.send_home("the return command")
        leaves = self._trip.away and not self._trip.must_recharge
        return self._release("going home" if leaves else "staying home")

    def _set_to_work(self, name: str) -> do.Answer:
        state = self._machine.state
        self._sequencer.recalled = False
        self._nodes.try_again()
        if name != "replan" and state is State.IDLE and not self._nodes.wanting:
            self._sequencer.finish()
            return do.Answer(True, "no node wants charge")
        self._timer.order(f"the {name} command", self._machine.now_s)
        if state not in FREE:
            return do.Answer(True, "on resume" if self._holds.paused else "when the hold ends")
        return do.Answer(True, "after recharging" if state is State.RECHARGING else "planning")
