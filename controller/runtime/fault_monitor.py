"""Turns inputs and the rig's errors into graded faults, and reopens a rig that has failed."""

import math
from collections.abc import Callable

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.faults import Fault
from controller.runtime.executor import Executor
from firmware_bridge import errors
from firmware_bridge.inputs import Inputs
from firmware_bridge.rig import Rig

CONNECT_WITHIN_S = 5.0  # of start-up, before the lack of a broker is worth telling

REOPEN_EVERY_S = 1.0
LOOK_AGAIN_S = 0.2
# After these the drive is still read, so the pose keeps up. After any other it must be reopened.
PASSING: dict[type[errors.DeviceError], Fault] = {
    errors.StalePoseError: Fault.STALE_POSE,
    errors.NotReadyError: Fault.DRIVE_NOT_READY,
    errors.StallError: Fault.STALL,
    errors.NoProgressError: Fault.NO_PROGRESS,
}
MENDED_BY_A_READING = (Fault.SERIAL_LOSS, *PASSING.values())


class Conditions:
    def __init__(self, tell: Callable[[on.Event], object], needs_broker: bool) -> None:
        self._tell = tell
        self._causes: dict[Fault, str] = {}
        self.pressed = False
        self._grace_s = 0.0 if needs_broker else CONNECT_WITHIN_S
        self._started_s = math.inf

    @property
    def due_s(self) -> float:
        return self._started_s + self._grace_s if self._grace_s else math.inf

    def note(self, fault: Fault, cause: str | None) -> None:
        if cause and cause != self._causes.get(fault):
            self._causes[fault] = cause
            self._tell(on.Trouble(fault, cause))
        elif not cause and fault in self._causes:
            del self._causes[fault]
            self._tell(on.Cleared(fault))

    def inputs(self, inputs: Inputs) -> None:
        if inputs.estop != self.pressed:
            self.pressed = inputs.estop
            self._tell(on.Button(inputs.estop))
        self.note(Fault.INHIBIT, "the inhibit input is active" if inputs.inhibit else None)

    def broker(self, connected: bool, trouble: str, now_s: float) -> None:
        self._started_s = min(self._started_s, now_s)
        if connected or now_s >= self.due_s:
            self._grace_s = 0.0
        lost = not connected and not self._grace_s
        self.note(Fault.BROKER_LOST, (trouble or "there is no broker yet") if lost else None)


class FaultMonitor:
    def __init__(
        self,
        rig: Rig,
        executor: Executor,
        conditions: Conditions,
        tell: Callable[[on.Event], object],
    ) -> None:
        self._rig, self._executor, self._conditions, self._tell = rig, executor, conditions, tell
        self._connected = True
        self._error: type[errors.DeviceError] | None = None  # since the last good reading
        self.due_s = math.inf  # when it next wants a tick

    @property
    def sensed(self) -> bool:
        return self._error is None

    def sense(self, now_s: float) -> None:
        try:
            if not self._connected and now_s >= self.due_s:
                self._rig.connect(now_s)
                self._connected = True
            if self._connected:
                self._rig.sense(now_s)
        except errors.DeviceError as error:
            self._fail(error, now_s)
        else:
            if self._connected and self._error:
                self._error, self.due_s = None, math.inf
                self._note_doubt()  # first, or the rover would be free for a moment
                for fault in MENDED_BY_A_READING:
                    self._conditions.note(fault, None)
        self._note_doubt()
        self._conditions.note(Fault.LIDAR, self._rig.lidar_trouble)

    def pursue(self, goal: do.Goal, now_s: float) -> on.Reached | on.Disturbed | None:
        try:
            able = self.sensed or isinstance(goal, do.Jog)  # which needs no pose
            return self._executor.pursue(goal, now_s) if able else None
        except errors.DeviceError as error:
            self._fail(error, now_s)
            return None

    def halt(self) -> None:
        if self._connected:  # else the beam is off already, and the port would only keep us waiting
            self._executor.halt()

    def estop(self) -> None:
        """Unlike any other halt, it also stops a person who drives by radio."""
        self._rig.overrule()
        if self._error is not errors.LinkLostError:  # else connecting again will halt it
            self._executor.halt()

    def carry_out(
        self, action: do.Reconnect | do.TakeBack | do.Locate | do.Shift, now_s: float
    ) -> None:
        match action:
            case do.Locate(pose):
                self._rig.locate(pose)
                self._note_doubt()
            case do.Shift(east_m, north_m, within_m, lever_m):
                self._rig.shift(complex(east_m, north_m), within_m, lever_m)
                self._note_doubt()
            case do.TakeBack():
                self._rig.take_back()
            case do.Reconnect() if self._error:
                self.due_s = now_s
                self.sense(now_s)

    def _note_doubt(self) -> None:
        doubt = self._rig.pose_doubt
        self._conditions.note(Fault.POSE_UNKNOWN, doubt and f"{doubt}; send locate")

    def _fail(self, error: errors.DeviceError, now_s: float) -> None:
        kind, reason = type(error), str(error)
        if kind is not self._error:
            self.halt()
        self._error = kind
        if kind is errors.TakeoverError or kind in PASSING:
            self._connected, self.due_s = True, now_s + LOOK_AGAIN_S
        else:
            self._connected = False
            self.due_s = now_s + REOPEN_EVERY_S if kind is errors.LinkLostError else math.inf
        if kind is errors.TakeoverError:
            self._tell(on.TakenOver(reason))
            for fault in MENDED_BY_A_READING:
                self._conditions.note(fault, None)
        elif kind in PASSING:
            self._conditions.note(PASSING[kind], reason)
            self._conditions.note(Fault.SERIAL_LOSS, None)  # it is connected again
        elif kind is errors.LinkLostError:
            self._conditions.note(Fault.SERIAL_LOSS, reason)
        else:
            self._tell(on.Trouble(Fault.DRIVE_FAILED, reason))
