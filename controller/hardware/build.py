"""From a site's settings to an open rig."""

import functools
import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import shapely

from controller.drives.kind import (
    DriveContext,
    drive_baud,
    drive_traits,
    driver_of,
    has_hazards,
    kind_of,
    lacking_settings,
)
from controller.errors import InputError, RunError
from controller.hardware.landmarks import Landmarks
from controller.hardware.lidar import lidar_line, lidar_parts
from controller.hardware.margins import expected_slip, follower_limits, spare_aim_deg
from controller.mission.docking import FIRST_HEADING_DEG
from controller.mission.geofence import Room
from controller.site.model import Site
from controller.site.settings.hardware import GnssSettings, GpioSettings, ServoSettings
from firmware_bridge.devices import Drive, Positioning, TakesCorrections, Turret
from firmware_bridge.errors import DeviceError
from firmware_bridge.follower import braking_m
from firmware_bridge.gnss.corrections import Corrections
from firmware_bridge.gnss.receiver import Mounting, Receiver
from firmware_bridge.inputs import Switches, Wiring
from firmware_bridge.localization.checkpoint import Setup
from firmware_bridge.localization.fusion import Fusion
from firmware_bridge.localization.gate import Tolerances
from firmware_bridge.localization.monitor import LocalizationMonitor
from firmware_bridge.localization.odometry import Odometry
from firmware_bridge.pins import Pins, drive_from, mock_pins, pi_pins, trace_to
from firmware_bridge.pose import Pose, Uncertainty
from firmware_bridge.pwm import KernelPulses, PinPulses, Pulses
from firmware_bridge.pwm_chip import NoPwmError
from firmware_bridge.rig import BeamBar, Rig, Surroundings
from firmware_bridge.serial_line import PortOpener, SerialLine, open_serial
from firmware_bridge.transmitter import TransmitterLines
from firmware_bridge.turret import FixedMount, ServoMount, ServoSpec
from planner import Margins
from planner.beam.no_beam import NoBeam

if TYPE_CHECKING:
    from controller.ntrip.client import NtripClient

log = logging.getLogger(__name__)

REPLY_TIMEOUT_S = 0.08  # an e-stop waits for this at most, and has 0.1 s


@dataclass(frozen=True, kw_only=True)
class Hardware:
    port: str
    reply_timeout_s: float
    pins: Pins
    open_port: PortOpener = open_serial
    sleep: Callable[[float], None] = time.sleep
    clock: Callable[[], float] | None = None  # the loop's, if it runs on within a tick
    ntrip: "Callable[[Site], NtripClient] | None" = None  # simulated hardware calls no caster

    def line(self, name: str, path: str, baud: int) -> SerialLine:
        return SerialLine(name, path, baud, self.reply_timeout_s, self.open_port)


def real_hardware(site: Site) -> Hardware:
    """The ports and pins that the site names. Set `LG_WD` first: lgpio makes files there."""
    require_run_settings(site)
    assert site.drive.port
    return Hardware(
        port=str(site.path.parent / site.drive.port),
        reply_timeout_s=REPLY_TIMEOUT_S,
        pins=open_pins(site),
        clock=time.monotonic,
        ntrip=_ntrip_client,
    )


def require_run_settings(site: Site) -> None:
    lacking = lacking_settings(site) + lacking_gnss_settings(site) + lacking_ntrip_settings(site)
    lacking += ["[lidar] port"] * bool(site.lidar and not site.lidar.port)
    lacking += ['[gpio] backend ("pi" or "mock")'] * (not site.gpio.backend)
    if lacking:
        raise InputError(
            f"{site.path}: run needs {', '.join(lacking)}.\n"
            "Add them, or try the site with no hardware: beamrover simulate"
        )


def lacking_gnss_settings(site: Site) -> list[str]:
    if site.gnss is None:
        return []
    if site.gnss.port:
        return [] if site.origin else ["origin (where the base is on Earth)"]
    return [] if site.gnss.mqtt_poses else ["[gnss] port or mqtt_poses"]


def lacking_ntrip_settings(site: Site) -> list[str]:
    fed = kind_of(site).knows_its_pose or (site.gnss and site.gnss.port)
    return ["[gnss] port (for the corrections of [ntrip])"] * bool(site.ntrip and not fed)


@contextmanager
def open_rig(
    site: Site,
    hardware: Hardware,
    now_s: float,
    ring: Callable[[], None] = lambda: None,
    checkpoint: dict[str, Any] | None = None,
    landmarks: Landmarks | None = None,
) -> Iterator[Rig]:
    """`ring` is called, on any thread, when an input changes."""
    gpio, pins, setup = site.gpio, hardware.pins, _setup_of(site)
    with ExitStack() as stack:
        try:
            # This comes first, since it holds the beam off.
            lines = TransmitterLines(pins, gpio.enable_pin, gpio.keepalive_pin, hardware.clock)
            stack.callback(lines.close)
            switches = open_switches(pins, gpio, ring)
            stack.callback(switches.close)
            ntrip = hardware.ntrip(site) if hardware.ntrip and site.ntrip else None
            corrections = ntrip.corrections if ntrip else None
            drive, positioning = make_drive(site, hardware, lines.switch_off)
            if corrections and isinstance(drive, TakesCorrections):
                drive.feed_from(corrections)
            positioning = positioning or _open_positioning(
                site, hardware, setup, drive, corrections, stack
            )
            localization = LocalizationMonitor(drive, positioning, setup, tolerances(site))
            turret = open_turret(pins, gpio.servo_pin, gpio)
            watch_battery = bool(site.battery.charged_v or site.battery.low_v)
            lidar = None
            if site.lidar:
                line = lidar_line(site, hardware.open_port)
                stack.callback(line.close)
                lidar = lidar_parts(site, line, drive, landmarks or Landmarks(site))
            rig = Rig(
                drive,
                localization,
                turret,
                lines,
                switches,
                watch_battery=watch_battery,
                beam_bar=_beam_bar(site),
                lidar=lidar,
            )
            stack.callback(rig.shut_down)
            rig.connect(now_s)
            localization.start(checkpoint, now_s)
        except DeviceError as error:
            raise RunError(str(error)) from error
        if ntrip:  # last, so that a start which fails over and over does not pester the caster
            ntrip.start()
            stack.callback(ntrip.close)
        yield rig


def make_drive(
    site: Site, hardware: Hardware, on_silence: Callable[[], None]
) -> tuple[Drive, Positioning | None]:
    line = hardware.line("the drive", hardware.port, drive_baud(site))
    context = DriveContext(line, hardware.sleep, on_silence, hardware.clock or DriveContext.clock)
    return driver_of(site, context)


def open_pins(site: Site) -> Pins:
    gpio, folder = site.gpio, site.path.absolute().parent
    try:
        if gpio.backend == "pi":
            return pi_pins(gpio.chip)
        log.warning("the pins are mock pins: no transmitter or servo is driven")
        pins = mock_pins(trace_to(folder / gpio.mock_trace) if gpio.mock_trace else None)
        if gpio.mock_inputs:
            drive_from(folder / gpio.mock_inputs, pins)
    except DeviceError as error:
        raise RunError(str(error)) from error
    return pins


def open_switches(pins: Pins, gpio: GpioSettings, ring: Callable[[], None]) -> Switches:
    def wiring(pin: int | None, active_high: bool, pull_up: bool = True) -> Wiring | None:
        return None if pin is None else Wiring(pin, active_high, pull_up)

    dock_high, bumper_high = gpio.dock_active == "high", gpio.bumper_active == "high"
    return Switches(
        pins,
        ring,
        estop=wiring(gpio.estop_pin, active_high=True),
        inhibit=wiring(gpio.inhibit_pin, gpio.inhibit_active == "high"),
        dock=wiring(gpio.dock_pin, dock_high, pull_up=not dock_high),  # a cut wire is no dock
        bumper=wiring(gpio.bumper_pin, bumper_high, pull_up=bumper_high),  # a cut wire is a bump
    )


def open_turret(pins: Pins, pin: int, settings: ServoSettings) -> Turret:
    """Claim the enable line first: the kernel's PWM keeps no second controller out."""
    if not settings.servo_travel_deg:
        return FixedMount(settings.servo_offset_deg)
    spec = ServoSpec(
        travel_deg=settings.servo_travel_deg,
        deg_per_s=settings.servo_deg_per_s,
        settle_s=settings.servo_settle_s,
        min_us=settings.servo_min_us,
        max_us=settings.servo_max_us,
        reversed=settings.servo_reversed,
        offset_deg=settings.servo_offset_deg,
    )
    return ServoMount(open_pulses(pins, pin, settings), spec)


def open_pulses(pins: Pins, pin: int, settings: ServoSettings) -> Pulses:
    if not pins.duty_step:  # such pins are as fine as the kernel's PWM
        return PinPulses(pins, pin)
    cause = 'servo_pwm is "software"'
    if settings.servo_pwm != "software":
        try:
            return KernelPulses(pin)
        except NoPwmError as error:
            if settings.servo_pwm == "hardware":
                raise
            cause = str(error)
    pulses = PinPulses(pins, pin)
    span_us = settings.servo_max_us - settings.servo_min_us
    log.warning(
        "WARNING: the servo has software PWM, which jitters and moves it in steps of %.0f degrees,"
        " so the chassis turns for most beams. That is because %s",
        pulses.step_us * settings.servo_travel_deg / span_us,
        cause,
    )
    return pulses


def _open_positioning(
    site: Site,
    hardware: Hardware,
    setup: Setup,
    drive: Drive,
    corrections: Corrections | None,
    stack: ExitStack,
) -> Positioning:
    gnss, receiver = site.gnss, None
    if gnss is None:
        return Odometry(setup.home, setup.track_m, drive.resolution_m, setup.slip)

    def open_line(name: str, port: str) -> SerialLine:
        # With no time-out, or a read would wait for bytes that another program has taken.
        line = SerialLine(name, str(site.path.parent / port), gnss.baud, 0.0, hardware.open_port)
        line.open()
        stack.callback(line.close)
        return line

    if gnss.port:
        receiver = make_receiver(site, open_line("the GNSS receiver", gnss.port))
        if corrections:
            other = gnss.corrections_port if gnss.corrections_port != gnss.port else None
            receiver.feed_from(corrections, open_line("the moving base", other) if other else None)
    antenna_m = complex(*gnss.antenna_m)
    return Fusion(
        setup.home,
        setup.track_m,
        drive.resolution_m,
        receiver,
        antenna_m,
        gnss.mqtt_poses,
    )


def make_receiver(site: Site, line: SerialLine) -> Receiver:
    gnss, origin = site.gnss, site.origin
    assert gnss
    assert origin
    baseline_deg = gnss.baseline_deg if gnss.dual_antenna else None
    mounting = Mounting(latency_s=gnss.latency_s, baseline_deg=baseline_deg)
    return Receiver(line, origin.to_xy, mounting)


def _setup_of(site: Site) -> Setup:
    return Setup(
        kind=site.drive.kind,
        track_m=drive_traits(site).track_m,
        counts_per_m=site.drive.counts_per_m,
        home=Pose(*site.base, FIRST_HEADING_DEG),
        speed_mps=site.rover.speed_mps,
        position_m=site.margins.position_m,
        hazards=has_hazards(site),
        slip=expected_slip(site),
        trust_parked_pose=site.drive.trust_parked_pose,
    )


def surroundings_of(site: Site) -> Surroundings:
    """For a rig that is open. Its map of the ground is built here, as that is slow."""
    (limits := tolerances(site)).room_m(*site.base)
    return Surroundings(limits, has_hazards(site), _beam_bar(site))


def tolerances(site: Site) -> Tolerances:
    """The uncertainty may have what the follower leaves of each margin."""
    limits, margins = follower_limits(site), site.margins
    position_m, speed_mps = margins.position_m - limits.position_m, limits.speed_mps
    return Tolerances(
        position_m=position_m,
        heading_deg=spare_aim_deg(site),
        lost_m=max((site.gnss or GnssSettings()).lost_m, position_m),
        stopping_m=max(braking_m(speed_mps, limits.accel_mps2), site.stopping_m),
        room_m=Room(site).least_m,
        on_lanes=bool(site.lanes),
        probe_m=site.mission_settings.probe_m if site.fleet else math.inf,
    )


def _beam_bar(site: Site) -> BeamBar | None:
    """A plan keeps the whole margins from a zone. Here the rover's errors are in its pose, so
    only what it does not know of them is left to allow for."""
    if not site.no_beam:
        return None

    @functools.lru_cache(maxsize=1)  # the pose of a rover that stands seldom changes
    def bars(beam: Pose, unsure: Uncertainty) -> bool:
        if not math.isfinite(unsure.position_m):
            return True
        margins = Margins(position_m=unsure.position_m, aim_deg=min(unsure.heading_deg, 180.0))
        # Of a large site's zones, only a few are worth the work.
        within_m = site.transmitter.range_m + unsure.position_m
        near = tree.query(shapely.Point(beam.x, beam.y).buffer(within_m, cap_style="square"))
        zones = [site.no_beam[number] for number in near]
        return bool(zones) and NoBeam(zones, site.transmitter, margins).bars(
            (beam.x, beam.y), beam.heading_deg
        )

    tree = shapely.STRtree([shapely.MultiPoint(zone) for zone in site.no_beam])
    return bars


def corrections_baud(site: Site) -> int:
    return site.gnss.baud if site.gnss else drive_baud(site)


def _ntrip_client(site: Site) -> "NtripClient":
    from controller.ntrip.client import NtripClient  # its library takes 5 MB

    return NtripClient(site)
