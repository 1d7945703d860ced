"""ArduPilot Rover as a Drive. It has no encoders to read, so its wheels' travel is worked out."""

import logging
import math

from firmware_bridge.ardupilot import codec, parameters
from firmware_bridge.ardupilot.authority import CRITICAL, Authority, is_armed
from firmware_bridge.ardupilot.braking import Braking
from firmware_bridge.ardupilot.link import Link, RefusalError
from firmware_bridge.ardupilot.position import FIX_3D, UNKNOWN, Position, Travel
from firmware_bridge.ardupilot.readiness import Readiness
from firmware_bridge.devices import STILL, Wheels
from firmware_bridge.errors import (
    DeviceError,
    LinkLostError,
    NotReadyError,
    StalePoseError,
    TakeoverError,
)
from firmware_bridge.gnss.corrections import Corrections, Feed, Place

log = logging.getLogger(__name__)

PLACE = "GLOBAL_POSITION_INT"
# Each message's number, the seconds between two, and the age at which one is stale.
STREAMS = {
    "HEARTBEAT": (0, 0.1, 2.5),
    PLACE: (33, 0.05, 0.35),
    "GPS_RAW_INT": (24, 0.2, 1.5),
    "EKF_STATUS_REPORT": (193, 0.5, math.inf),
    "SYS_STATUS": (1, 1.0, math.inf),
    "BATTERY_STATUS": (147, 1.0, 15.0),
}
SILENT_S = 0.5
BEAT_EVERY_S = 0.5
BACKLOG_S = 2.0  # unread for longer, the port's buffer may be full, and its last news old
REPEAT_STOP_S = 0.5  # a target is not acknowledged, and the one before would last for seconds
ARMING_S = 1.0
OLD_NEWS_S = 0.5  # after a silence, its heartbeats may be from before for so long
# Corrections go in small bursts, since an order to stop queues behind them.
FEED_EVERY_S, BURST_S = 0.1, 0.05
STILL_STARTING = "the autopilot is still starting"
LAST_HOUR_MS = 2**32 - 3_600_000  # of its clock, which wraps


class ArduPilot:
    resolution_m = 0.002
    lag_s = 1.0
    longest_tick_s = 1.0

    def __init__(
        self, link: Link, position: Position, track_m: float, reliance: parameters.Reliance
    ) -> None:
        self._link, self._position = link, position
        self._track_m, self._reliance = track_m, reliance
        self._authority, self._travel = Authority(), Travel(position, track_m, reliance.coast_mps2)
        self._braking, self._readiness = Braking(), Readiness(link)
        self._values: dict[str, float] = {}  # its parameters
        self._seen_s: dict[str, float] = {}
        self._stations = "", range(0)
        self._now_s = self._beat_s = self._stopped_s = self._back_s = -math.inf
        self._uptime_ms = 0
        self._restarted = self._halt_owed = False
        self._speeds_mps = STILL
        self._feed: Feed | None = None

    @property
    def corrections_age_s(self) -> float | None:
        return self._feed.age_s if self._feed else None

    def feed_from(self, corrections: Corrections) -> None:
        self._feed = Feed(corrections, self._link.line, self._link.codec.corrections, BURST_S)
        self.longest_tick_s = FEED_EVERY_S

    def connect(self, now_s: float) -> None:
        link = self._link
        link.open()
        if link.latest["HEARTBEAT"].custom_mode == codec.STARTING:
            first, self._restarted = not (self._restarted or self._values), True
            if first:  # no reason not to start: the first reading tells of it
                return
            raise LinkLostError(STILL_STARTING)
        for name, (number, _, _) in STREAMS.items():
            link.fetch(name, number)
        self._note_uptime()
        self._authority.meet(link.latest["HEARTBEAT"], self._restarted)
        link.heartbeats.clear()
        self._restarted, self._now_s, self._beat_s = False, now_s, -math.inf
        self._seen_s, self._back_s = dict.fromkeys(link.latest, now_s), now_s
        self.halt()
        self._check_parameters()
        for name, (number, every_s, _) in STREAMS.items():
            link.command(f"stream {name}", codec.SET_INTERVAL, number, every_s * 1e6)

    def travelled_m(self, now_s: float) -> Wheels:
        link, seconds, self._now_s = self._link, now_s - self._now_s, now_s
        if seconds + BEAT_EVERY_S > parameters.failsafe_s(self._values):
            self._back_s = now_s
        self._authority.just_back = now_s - self._back_s < OLD_NEWS_S
        if now_s - self._beat_s >= BEAT_EVERY_S:
            self._beat_s = now_s
            link.line.send(link.codec.heartbeat())
        self._catch_up()
        self._seen_s.update(dict.fromkeys(link.news, now_s))
        link.news.clear()
        if seconds > BACKLOG_S:
            self._seen_s.pop(PLACE, None)
        self._position.take({k: m for k, m in link.latest.items() if self._is_fresh(k)})
        self._travel.follow(self._speeds_mps, min(seconds, BACKLOG_S))
        self._check_link()
        self._brake_if_it_coasts()
        self._pass_on_corrections()
        self._refuse_if_not_ours()
        if self._halt_owed:
            self.halt()
        elif self._authority.engaged and now_s - self._stopped_s < REPEAT_STOP_S:
            link.line.send(link.codec.target(0.0, 0.0))
        if refusal := self._readiness.refusal(now_s):
            raise NotReadyError(self._with_mend(refusal))
        return self._travel.wheels_m

    def read_battery_v(self) -> float | None:
        if not self._is_fresh("BATTERY_STATUS"):
            return None
        cells_mv = self._link.latest["BATTERY_STATUS"].voltages
        return sum(mv for mv in cells_mv if mv != UNKNOWN) / 1000 or None

    def set_speeds(self, speeds_mps: Wheels) -> None:
        left_mps, right_mps = self._speeds_mps = speeds_mps
        self._stopped_s = self._now_s if speeds_mps == STILL else -math.inf
        if speeds_mps != STILL:
            self._refuse_if_not_ours()
            self._braking.cancel()
            try:
                self._engage()
            except RefusalError as error:
                self._readiness.refused(str(error), self._now_s)
                raise NotReadyError(self._with_mend(str(error))) from None
        if self._authority.engaged and not self._authority.takeover:
            forward_mps, turn = (left_mps + right_mps) / 2, (left_mps - right_mps) / self._track_m
            self._link.line.send(self._link.codec.target(forward_mps, turn))

    def halt(self) -> None:
        self._speeds_mps, self._stopped_s = STILL, -math.inf
        if self._authority.needs_hold:
            self._catch_up()  # a person may just have taken over
        if self._authority.needs_hold:
            self._set_mode("hold", codec.HOLD)
            self._braking.watch()
        self._halt_owed = self._authority.overruled = False

    def overrule(self) -> None:
        self._authority.overruled = True

    def take_back(self) -> None:
        self._halt_owed |= self._authority.take_back()

    def close(self) -> None:
        try:
            if self._authority.armings == {True} and not self._authority.takeover:
                self._link.command("disarm", codec.ARM, 0)
        finally:
            self._link.line.close()

    def _pass_on_corrections(self) -> None:
        if self._feed:
            fix = self._link.latest.get("GPS_RAW_INT")
            if fix and fix.fix_type >= FIX_3D and abs(fix.lat) <= 90e7 and abs(fix.lon) <= 180e7:
                self._feed.corrections.locate(Place(fix.lat / 1e7, fix.lon / 1e7, fix.alt / 1000))
            self._feed.send()

    def _brake_if_it_coasts(self) -> None:
        braking, was_braking = self._braking, self._braking.active
        if self._authority.takeover or self._in_failsafe:
            braking.cancel()
        elif braking.wanted(self._position.forward_mps, self._now_s) != was_braking:
            if was_braking:
                self._set_mode("hold", codec.HOLD)
                return
            try:
                self._set_mode("brake", codec.GUIDED)
            except RefusalError:
                braking.cancel()

    def _check_parameters(self) -> None:
        values = self._link.parameters(parameters.NAMES)
        if lacking := parameters.lacking(values):
            raise LinkLostError(f"the autopilot does not tell its {', '.join(lacking)}")
        parameters.require_safe(values, self._reliance)
        for caution in parameters.cautions(values):
            if caution not in parameters.cautions(self._values):
                log.warning("the autopilot's %s: %s", *caution)
        self._values, self._braking.decel_mps2 = values, parameters.decel_mps2(values)
        self._stations = parameters.station_ids(values)
        self._link.codec.speak_as(self._stations[1].start)  # its failsafe heeds no other

    def _catch_up(self) -> None:
        self._link.catch_up()
        self._note_uptime()
        self._judge()

    def _judge(self) -> None:
        while self._link.heartbeats:
            heartbeat = self._link.heartbeats.popleft()
            self._restarted |= heartbeat.custom_mode == codec.STARTING
            if not self._restarted:
                was_ours = not self._authority.takeover
                self._authority.judge(heartbeat)
                if was_ours and self._authority.takeover and not is_armed(heartbeat):
                    self._rule_out_a_restart()

    def _rule_out_a_restart(self) -> None:
        """That disarms it too, and the heartbeat that says so may have been lost."""
        self._link.latest.pop(PLACE, None)
        self._link.fetch(PLACE, STREAMS[PLACE][0])
        self._note_uptime()
        if self._restarted:
            self._authority.takeover = None

    def _note_uptime(self) -> None:
        if place := self._link.latest.get(PLACE):
            self._restarted |= place.time_boot_ms < self._uptime_ms < LAST_HOUR_MS
            self._uptime_ms = place.time_boot_ms

    def _is_fresh(self, name: str) -> bool:
        age_s = self._now_s - self._seen_s.get(name, -math.inf)
        return name in STREAMS and name in self._link.latest and age_s <= STREAMS[name][2]

    def _check_link(self) -> None:
        link = self._link
        if self._restarted:
            raise LinkLostError("the autopilot has restarted" if self._values else STILL_STARTING)
        silent_s = self._now_s - max(self._seen_s.values(), default=-math.inf)
        if silent_s > SILENT_S or not self._is_fresh("HEARTBEAT"):
            raise LinkLostError(f"the autopilot on {link.line.path} has fallen silent")
        name, ids = self._stations
        rivals, link.stations = sorted(link.stations.intersection(ids)), set()
        if rivals:
            raise DeviceError(
                f"a ground station uses system id {rivals[0]}, and would hide a dead controller"
                f" from the autopilot's failsafe: set {name} to an id that nothing else uses"
            )

    def _refuse_if_not_ours(self) -> None:
        said = "".join(f'; its last warning was "{w}"' for w in list(self._link.warnings)[-1:])
        if self._authority.takeover:
            raise TakeoverError(f"{self._authority.takeover}, and not by the controller{said}")
        if self._in_failsafe:
            raise StalePoseError(self._with_mend(f"the autopilot is in a failsafe{said}", not said))

    @property
    def _in_failsafe(self) -> bool:
        heartbeat = self._link.latest.get("HEARTBEAT")
        return bool(heartbeat and heartbeat.system_status == CRITICAL)

    def _with_mend(self, trouble: str, unexplained: bool = False) -> str:
        radio = unexplained or "Radio" in trouble or "RC not found" in trouble
        if radio and self._values.get("FS_THR_ENABLE"):
            return f"{trouble}; {parameters.RADIO_MEND}"
        return trouble

    def _engage(self) -> None:
        authority = self._authority
        if authority.modes != {codec.GUIDED}:  # first, so that arming checks what Guided needs
            self._set_mode("enter Guided mode", codec.GUIDED)
            self._refuse_if_not_ours()
        if authority.armings != {True}:
            before, authority.armings = authority.armings, authority.armings | {True}
            try:
                self._link.command("arm", codec.ARM, 1, patience_s=ARMING_S)
            except RefusalError:
                authority.armings = before
                raise
            self._judge()
            authority.armings = {True}

    def _set_mode(self, job: str, mode: int) -> None:
        authority = self._authority
        before, authority.modes = authority.modes, authority.modes | {mode}
        try:
            self._link.command(job, codec.SET_MODE, 1, mode)  # 1: the mode is ArduPilot's own
        except RefusalError:
            authority.modes = before
            raise
        self._judge()
        authority.modes = {mode}
