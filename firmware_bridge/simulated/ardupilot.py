"""An ArduPilot Rover that speaks MAVLink 2 and turns a simulated chassis's wheels.

It follows Rover's source. Its timings and motors are estimates.
"""

import math
from typing import Any

from firmware_bridge.simulated import mavlink
from firmware_bridge.simulated.autopilot import HOLD, MANUAL, STARTING, Autopilot
from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.simulated.estimator import RTK_M, Estimator
from firmware_bridge.simulated.gnss import HEIGHT_M, Globe
from firmware_bridge.simulated.rtcm import RtcmInput

SYSTEM = 1
# From a cold start, the time until it runs, has a fix, and agrees to arm.
BOOT_S, FIX_S, SETTLED_S = 4.0, 10.0, 25.0
HEAD_START_S = 17.0  # the computer beside it is slower to start
ACCURACY_M = {1: 1.5, 5: 0.3, 4: RTK_M}  # by GGA's quality
PREARM = 1 << 28
BUFFER_BYTES = 4096  # a port that nobody reads keeps the oldest
ACCEPTED, DENIED, UNSUPPORTED, FAILED = 0, 2, 3, 4
UNKNOWN = 65535
STREAMED = (0, 1, 24, 33, 147, 193)


class SimulatedArduPilot:
    """Of the messages of one kind that fall due within one `advance`, it sends the last."""

    def __init__(self, chassis: Chassis, track_m: float, globe: Globe, seed: int = 0) -> None:
        self.estimator = Estimator(chassis, track_m, globe, seed)
        self.autopilot = Autopilot(chassis, track_m, self.estimator, self._say)
        self.rtcm = RtcmInput()  # of its receiver
        self._globe, self._chassis = globe, chassis
        self.battery_v = 12.0
        self.vehicle_type = 10
        self.booted_s = -HEAD_START_S
        self.autopilot.settled_s = self.booted_s + SETTLED_S
        self._said = b""
        self._switch_on()

    @property
    def driven_by_hand(self) -> bool:
        return self.autopilot.mode == MANUAL and self.autopilot.armed

    def restart(self) -> None:
        self.autopilot.restart()
        self.booted_s = self.autopilot.now_s
        self.autopilot.settled_s = self.booted_s + SETTLED_S
        self.estimator.restart(self.booted_s + FIX_S)
        self._switch_on()
        self._report(0)

    def warm_up(self) -> None:
        """Skip the wait before it agrees to arm."""
        self.autopilot.settled_s = self.autopilot.now_s

    def advance(self, now_s: float) -> None:
        self.autopilot.advance(now_s)
        if self.rtcm.needed:
            self.estimator.accuracy_m = ACCURACY_M[self.rtcm.quality(now_s)]
        if self.autopilot.mode == STARTING and now_s - self.booted_s >= BOOT_S:
            self.autopilot.set_mode(MANUAL)
        for number, (every_s, due_s) in self._streams.items():
            if now_s >= due_s - 1e-6:
                self._streams[number] = every_s, max(due_s + every_s, now_s)
                self._report(number)

    def receive(self, data: bytes, arrived_s: float) -> bytes:
        """What it has said since it was last asked, and its replies to these bytes."""
        for layout, system, values in self._frames.unpack(data):
            if layout is mavlink.HEARTBEAT:
                self.autopilot.hear(system)
            elif layout is mavlink.PARAM_REQUEST_READ and values[1] in (0, SYSTEM):
                self._tell_parameter(values[3].rstrip(b"\0"))
            elif layout is mavlink.COMMAND_LONG and values[8] in (0, SYSTEM):
                self._command(values[7], *values[:2])
            elif layout is mavlink.TARGET_LOCAL and values[13] in (0, SYSTEM):
                self._take_target(values)
            elif layout is mavlink.GPS_RTCM_DATA:
                self._take_corrections(values[0], bytes(values[2 : 2 + values[1]]))
        said, self._said = self._said, b""
        return said

    def _switch_on(self) -> None:
        self._frames = mavlink.Frames(SYSTEM, 1)
        self._streams = {0: (1.0, 0.0)}  # by message: the interval, and when it is next due
        self._said = b""
        self._texts: list[str] = []
        self._sequence = 0
        self._fragments: dict[int, bytes] = {}

    def _command(self, command: int, first: float, second: float) -> None:
        autopilot, result = self.autopilot, ACCEPTED
        if command == 176:
            result = ACCEPTED if int(first) & 1 and autopilot.set_mode(int(second)) else FAILED
        elif command == 400 and first == 1:
            result = ACCEPTED if autopilot.arm() else FAILED
        elif command == 400:
            autopilot.armed = False
        elif command == 401:
            for text in autopilot.failed_checks:
                self._say(f"PreArm: {text}")
        elif command not in (511, 512):
            result = UNSUPPORTED
        elif first not in STREAMED:
            result = DENIED
        elif command == 511:
            self._streams[int(first)] = second / 1e6, autopilot.now_s
        self._send(mavlink.COMMAND_ACK, command, result)
        if command == 512 and result == ACCEPTED:
            self._report(int(first))
        self._send_texts()

    def _take_target(self, values: tuple[Any, ...]) -> None:
        _, north_m, east_m, _, ahead_mps, aside_mps, *_, clockwise, ignored, _, _, frame = values
        if frame not in (1, 7, 8, 9) or not ignored & 0x1C0:  # it takes no acceleration
            return
        if not ignored & 0x3:
            self.autopilot.go_to(east_m, north_m)
        elif not ignored & 0x818 and ignored & 0x400:
            speed_mps = math.copysign(math.hypot(ahead_mps, aside_mps), ahead_mps)
            self.autopilot.steer(speed_mps, -clockwise)

    def _take_corrections(self, flags: int, data: bytes) -> None:
        index, sequence = flags >> 1 & 3, flags >> 3
        if flags & 1:
            if sequence != self._sequence or index in self._fragments:
                self._sequence, self._fragments = sequence, {}
            parts = self._fragments
            parts[index] = data
            last = max(parts)
            if len(parts) <= last or (last < 3 and len(parts[last]) == 180):
                return
            data, self._fragments = b"".join(parts[n] for n in sorted(parts)), {}
        self.rtcm.take(data, self.autopilot.now_s)

    def _tell_parameter(self, name: bytes) -> None:
        values = self.autopilot.parameters
        if (value := values.get(name.decode(errors="replace"))) is not None:
            self._send(mavlink.PARAM_VALUE, value, len(values), UNKNOWN, name, 9)

    def _report(self, number: int) -> None:
        autopilot, estimator = self.autopilot, self.estimator
        uptime_ms = round((autopilot.now_s - self.booted_s) * 1000)
        if number == 0:
            self._send_texts()
            status = 5 if autopilot.in_failsafe else {STARTING: 2, HOLD: 3}.get(autopilot.mode, 4)
            flags = 1 | 0x80 * autopilot.armed
            self._send(mavlink.HEARTBEAT, autopilot.mode, self.vehicle_type, 3, flags, status, 3)
        elif number == 1:  # only its verdict on arming is filled in
            healthy = 0 if autopilot.failed_checks else PREARM
            self._send(mavlink.SYS_STATUS, PREARM, PREARM, healthy, *[0] * 10)
        elif number == 33:
            lat, lon, north_mps, east_mps, bearing_deg = estimator.sample()
            place = round(lat * 1e7), round(lon * 1e7), 0, 0
            motion = round(north_mps * 100), round(east_mps * 100), 0, int(bearing_deg * 100)
            self._send(mavlink.GLOBAL_POSITION_INT, uptime_ms % 2**32, *place, *motion)
        elif (
            number == 24
        ):  # of the receiver's own reading, only its place and quality are filled in
            accuracy_mm = round(estimator.accuracy_m * 1000)
            lat, lon = self._globe(self._chassis.x, self._chassis.y)
            at = round(lat * 1e7), round(lon * 1e7), round(HEIGHT_M * 1000)
            kind = 6 if accuracy_mm < 100 else 5 if accuracy_mm < 1000 else 3
            fix = (kind, 20, 0, accuracy_mm) if estimator.has_fix else (1, 0, 0, 0)
            self._send(mavlink.GPS_RAW_INT, uptime_ms * 1000, *at, *[UNKNOWN] * 4, *fix, 0, 0, 0, 0)
        elif number == 147:
            cells_mv = min(round(self.battery_v * 1000), UNKNOWN - 1), *[UNKNOWN] * 9
            self._send(mavlink.BATTERY_STATUS, -1, -1, 32767, *cells_mv, -1, 0, 0, 0, -1)
        else:
            self._send(mavlink.EKF_STATUS_REPORT, *[0.1] * 5, 0xA7 if estimator.lost else 0x33F)

    def _say(self, text: str) -> None:
        self._texts.append(text)

    def _send_texts(self) -> None:
        while self._texts:
            self._send(mavlink.STATUSTEXT, 2, self._texts.pop(0).encode())

    def _send(self, layout: mavlink.Layout, *values: float | bytes) -> None:
        self._said = (self._said + self._frames.pack(layout, *values))[:BUFFER_BYTES]
