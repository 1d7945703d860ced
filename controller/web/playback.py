"""A replay on the map. It stops at the first decision that differs, and stays there."""

import time
from contextlib import suppress
from dataclasses import dataclass

from controller.errors import RunError
from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.faults import Fault
from controller.mission.mission import Mission
from controller.recording.format import Decision
from controller.recording.reading import Recording, Step
from controller.recording.replay import Replay, replay
from controller.recording.start import site_of
from controller.runtime.inbox import Inbox
from controller.runtime.process import StopRequest
from controller.runtime.services import Scene
from controller.web.serving import LiveMap, open_map
from controller.web.show import LASTS_S, linger
from firmware_bridge.pose import Pose


@dataclass
class _AsRecorded:
    """Stands in for the rig and the link."""

    pose: Pose
    transmitting: bool = False
    connected: bool = True
    trouble: str = ""
    scan: None = None


class _StopError(Exception):
    pass


class _Player:
    def __init__(self, live_map: LiveMap, start_s: float, speed: float, stop: StopRequest) -> None:
        self._map, self._start_s, self._speed, self._stop = live_map, start_s, speed, stop
        self._seen, self._inbox = _AsRecorded(Pose(*live_map.site.base, 0.0)), Inbox()
        self._began_s = time.monotonic()

    def show(self, mission: Mission, step: Step, decision: Decision | None, same: bool) -> None:
        seen, event = self._seen, step.event
        if isinstance(event, on.Tick):
            seen.pose = event.pose
        elif isinstance(event, on.Report):
            self._map.heard(event.node_id)
        seen.transmitting = isinstance(mission.goal, do.Radiate)
        seen.connected = Fault.BROKER_LOST not in mission.faults
        for action in decision.actions if decision else ():
            if isinstance(action, do.Notice):
                self._map.told(action)
        scene = Scene(mission, seen, self._inbox, seen, step.clock_s)
        due_s = self._began_s + (step.clock_s - self._start_s) / self._speed
        self._map.look(scene)
        while (wait_s := due_s - time.monotonic()) > 0 and not self._stop.signal:
            if self._inbox.wait(wait_s):
                self._map.look(scene)
        if self._stop.signal or not same:
            raise _StopError


def play_back(recording: Recording, result: Replay, speed: float | None) -> None:
    """`result` is of a replay that has been made already. It returns on a signal."""
    site = site_of(recording.settings, recording.site, recording.rover, recording.path)
    seconds = result.difference.at_s if result.difference else result.seconds
    with open_map(site, "replay") as live_map:
        if not live_map:
            raise RunError("the replay cannot be shown")
        with StopRequest() as stop, suppress(_StopError):
            speed = speed or max(1.0, seconds / LASTS_S)
            player = _Player(live_map, recording.recovered.clock_s, speed, stop)
            replay(recording, player.show, result.exact_start)
        if not stop.signal:
            live_map.finish(str(result), "failed" if result.difference else "done")
            linger(live_map)
