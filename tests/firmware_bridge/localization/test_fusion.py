"""The rig on GNSS, with 2% of slip, judged by the chassis's true pose."""

import dataclasses
import math
from contextlib import ExitStack, suppress

import pytest

from controller.errors import InputError, RunError
from controller.hardware.build import open_rig, real_hardware
from controller.hardware.margins import follower_limits, with_working_margins
from controller.mission import actions as do
from controller.mission.events import Reached
from controller.runtime.executor import Executor
from controller.simulation.twins import Twins
from firmware_bridge.errors import DeviceError, StalePoseError, StallError
from firmware_bridge.pins import mock_pins
from firmware_bridge.pose import Observation, Pose, wrap_deg
from tests.yard import make_site

OPEN = {"bounds": [[-90.0, -90.0], [90.0, 90.0]], "margins": None, "gnss": {}}


def zone(west, south):
    return [{"polygon": [[west, south], [west + 9.0, south], [west, south + 9.0]]}]


class Field:
    """Like the control loop, it stands while the pose is stale, and then goes on."""

    def __init__(self, folder, heading_deg=0.0, receiver=True, **tables):
        site = make_site(folder, **OPEN | {"simulation": {"wheel_slip": 0.02}} | tables)
        self.twins = Twins(site)
        self.site = with_working_margins(self.twins.site)
        if not receiver:
            self.site = dataclasses.replace(self.site, gnss=site.gnss)
        self.chassis, self.gnss, self.stack = self.twins.chassis, self.twins.gnss, ExitStack()
        self.chassis.heading_rad = math.radians(heading_deg)
        self.twins.advance(0.01)
        self.each_tick = lambda: None
        self.start()

    def start(self, checkpoint=None):
        self.stack.close()
        hardware = self.twins.hardware(mock_pins())
        opening = open_rig(self.site, hardware, self.twins.now_s, checkpoint=checkpoint)
        self.rig = self.stack.enter_context(opening)
        self.executor, self.held = Executor(self.rig, follower_limits(self.site)), None

    def pursue(self, goal, seconds=90):
        for _ in range(round(seconds / 0.05)):
            self.twins.advance(self.twins.now_s + 0.05)
            self.each_tick()
            try:
                self.rig.sense(self.twins.now_s)
                self.held = None
                if self.executor.pursue(goal, self.twins.now_s) == Reached():
                    return True
            except StalePoseError as error:
                self.executor.halt()
                self.held = str(error)
        return False

    def reach(self, x, y):
        assert self.pursue(do.GoTo(x, y)), self.held
        assert math.dist(self.xy, (x, y)) <= self.site.margins.position_m

    def wait(self, seconds):
        self.pursue(do.Hold(), seconds)

    @property
    def xy(self):
        return self.chassis.x, self.chassis.y

    @property
    def off_deg(self):
        return abs(wrap_deg(self.rig.pose.heading_deg - math.degrees(self.chassis.heading_rad)))


@pytest.fixture
def field(tmp_path):
    with ExitStack() as stack:

        def make(**options):
            made = Field(tmp_path, **options)
            stack.callback(made.stack.close)
            return made

        yield make


@pytest.mark.parametrize("kind", ["roboclaw", "waveshare"])
@pytest.mark.parametrize("dual", [False, True])
def test_facing_anywhere_it_finds_its_heading_and_keeps_its_margins(field, kind, dual):
    gnss = {"antenna_m": [-0.2, 0.15], "dual_antenna": dual, "baseline_deg": 90.0}
    rover = field(heading_deg=130, gnss=gnss, drive={"kind": kind})
    for xy in [(6.0, 1.0), (4.0, -3.0)]:
        rover.reach(*xy)
        assert rover.pursue(do.Aim(200.0))
        assert rover.rig.pose.distance_m(*rover.xy) <= 0.06
        assert rover.off_deg <= rover.site.margins.aim_deg / 2
        assert rover.rig.beam(True)


def test_it_learns_the_slip_and_a_latency_that_it_was_not_told(field):
    rover = field(simulation={})
    rover.chassis.wheels[0].slip, rover.chassis.wheels[1].slip = 0.07, 0.08
    rover.gnss.latency_s = 0.3
    for xy in [(10.0, 0.0), (10.0, 10.0), (12.0, 10.0)]:
        rover.reach(*xy)
    rover.gnss.quality = 0
    rover.pursue(do.GoTo(17.0, 10.0), 12)
    assert math.dist(rover.xy, (17, 10)) < 0.2  # the slip alone is 7.5% of 5 m


def test_it_stands_until_the_first_fix(field):
    rover = field()
    rover.gnss.quality = 0
    assert not rover.pursue(do.GoTo(3.0, 0.0), 5)
    assert rover.xy == (0, 0)
    assert rover.held == "the position is unknown (the GNSS receiver has no fix)"
    rover.gnss.quality = 4
    rover.reach(3.0, 0.0)


def test_without_a_fix_it_drives_on_in_the_open_but_neither_arrives_nor_transmits(field):
    rover = field()
    rover.reach(4.0, 0.0)
    rover.twins.gnss_cable.unplugged = True
    assert not rover.pursue(do.GoTo(11.0, 0.0), 15)
    assert rover.xy[0] > 10
    assert "to stop here (cannot open the GNSS receiver's port" in rover.held
    assert not rover.pursue(do.Radiate(), 1)
    assert not rover.rig.transmitting
    rover.twins.gnss_cable.unplugged = False
    rover.reach(11.0, 0.0)


@pytest.mark.parametrize(("zones", "stops_by_m"), [([], 35), (zone(9.0, 0.4), 9)])
def test_without_a_fix_it_stops_short_of_a_zone_and_before_it_is_lost(field, zones, stops_by_m):
    rover = field(keep_out=zones)
    rover.reach(3.0, 0.0)
    rover.gnss.outages_s = [(rover.twins.now_s, rover.twins.now_s + 35)]
    assert not rover.pursue(do.GoTo(40.0, 0.0), 34)
    assert 5 < rover.xy[0] < stops_by_m
    assert rover.rig.pose.distance_m(*rover.xy) <= rover.rig.uncertainty.position_m
    rover.wait(8)
    assert rover.held is None
    assert rover.rig.gate.is_placed


def test_a_float_fix_never_averages_into_a_good_one(field):
    rover = field()
    rover.gnss.quality = 5
    assert not rover.pursue(do.GoTo(15.0, 0.0), 60)
    assert "RTK float" in rover.held
    assert rover.rig.uncertainty.position_m > 0.4


def test_a_plain_fix_serves_wide_margins(field):
    rover = field(
        heading_deg=250,
        margins={"position_m": 10.0, "aim_deg": 20.0},
        transmitter={"range_m": 80.0, "beam_deg": 120.0},
    )
    rover.gnss.quality = 1
    rover.reach(20.0, 0.0)


def test_the_pose_stands_still_with_the_wheels_and_a_beam_outlasts_the_fix(field):
    rover = field(gnss={"dual_antenna": True})
    rover.reach(2.0, 0.0)
    pose = rover.rig.pose
    rover.gnss.outages_s = [(rover.twins.now_s + 5, rover.twins.now_s + 10)]
    for _ in range(20):
        rover.pursue(do.Radiate(), 1)
        assert (rover.rig.transmitting, rover.rig.pose) == (True, pose)


def test_a_brief_reflection_is_dropped(field):
    rover = field()
    rover.reach(2.0, 0.0)
    rover.pursue(do.GoTo(9.0, 0.0), 3)
    rover.gnss.shift_m = 2j
    rover.pursue(do.GoTo(9.0, 0.0), 0.7)
    assert rover.rig.pose.distance_m(*rover.xy) < 0.1
    rover.gnss.shift_m = 0
    rover.reach(9.0, 0.0)


def test_a_rover_that_is_carried_off_ends_its_beam_and_finds_itself(field):
    rover = field()
    rover.reach(2.0, 0.0)
    rover.pursue(do.Radiate(), 1)
    assert rover.rig.transmitting
    rover.chassis.y, rover.chassis.heading_rad = 5.0, 2.0
    rover.pursue(do.Radiate(), 1.4)
    assert not rover.rig.transmitting
    assert "disagrees" in rover.held
    rover.reach(2.0, 0.0)


def test_to_aim_from_where_it_starts_it_drives_out_and_back(field):
    rover = field(heading_deg=200)
    assert rover.pursue(do.Aim(10.0))
    assert math.hypot(*rover.xy) <= 0.2
    assert rover.off_deg < 4


@pytest.mark.parametrize("heading_deg", [0, 100, 180])
def test_beside_a_zone_it_creeps_to_find_its_heading(field, heading_deg):
    rover = field(heading_deg=heading_deg, keep_out=zone(0.35, -4.0))
    east_m = []
    rover.each_tick = lambda: east_m.append(rover.xy[0])
    rover.reach(-3.0, 0.0)
    assert max(east_m) < 0.25


@pytest.mark.parametrize("room_m", [0.31, 0.55])
@pytest.mark.parametrize(
    "drive", [{"kind": "roboclaw"}, {"kind": "waveshare", "model": "ugv-beast"}]
)
def test_a_creep_with_dead_encoders_stops_short_of_the_zone(field, drive, room_m):
    rover = field(keep_out=zone(room_m, -4.0), drive=drive, transmitter={"beam_deg": 90.0})
    rover.twins.drive.freeze(True, True)
    for _ in range(2):
        with suppress(StallError):
            rover.pursue(do.GoTo(-3.0, 0.0), 5)
        rover.executor.halt()
        rover.wait(2)
    assert rover.xy[0] < room_m - 0.1


def test_with_no_room_even_to_creep_it_says_what_it_needs(field):
    margins = {"position_m": 0.15, "aim_deg": 8.0}
    rover = field(heading_deg=180, keep_out=zone(0.16, -4.0), margins=margins)
    assert not rover.pursue(do.GoTo(-3.0, 0.0), 5)
    assert rover.xy == (0, 0)
    assert "send locate" in rover.held
    rover.rig.locate(Pose(0.0, 0.0, 180.0))
    rover.reach(-3.0, 0.0)


def test_an_aim_margin_that_one_antenna_cannot_keep_is_a_fault(field):
    rover = field(margins={"position_m": 0.3, "aim_deg": 1.0})
    with pytest.raises(DeviceError, match=r"raise \[margins\] aim_deg"):
        rover.pursue(do.Aim(0.0))


@pytest.mark.parametrize("carried_m", [0.0, 5.0])
def test_a_checkpoint_keeps_the_heading_unless_the_rover_is_elsewhere(field, carried_m):
    rover = field(heading_deg=77)
    rover.reach(-2.0, 2.0)
    stored = rover.rig.checkpoint()
    rover.chassis.x += carried_m
    rover.wait(0.5)
    rover.start(stored)
    rover.wait(1)
    assert rover.rig.gate.has_heading == (not carried_m)
    assert rover.off_deg < 4
    assert rover.rig.pose.distance_m(*rover.xy) < 0.1


def test_what_would_leave_odometry_in_doubt_mends_by_itself(field):
    rover = field()
    rover.pursue(do.GoTo(9.0, 0.0), 6)
    rover.twins.drive.freeze(True, False)
    with pytest.raises(StallError):
        rover.pursue(do.GoTo(9.0, 0.0))
    rover.executor.halt()
    rover.twins.drive.freeze(False, False)
    assert (rover.rig.pose_doubt, rover.rig.gate.has_heading) == (None, False)
    rover.reach(9.0, 0.0)


def test_a_dock_does_not_overrule_a_good_fix(field):
    rover = field()
    rover.reach(2.0, 0.0)
    pose = rover.rig.pose
    rover.rig.locate(Pose(2.2, 0.0, 1.0))
    assert rover.rig.pose == pose


@pytest.mark.parametrize("with_heading", [False, True])
def test_poses_from_a_camera_serve_with_no_receiver(field, with_heading):
    rover, seen = field(heading_deg=300, receiver=False, gnss={"mqtt_poses": True}), []

    def film():
        heading_deg = math.degrees(rover.chassis.heading_rad) if with_heading else None
        seen.append(Observation(x=rover.xy[0], y=rover.xy[1], heading_deg=heading_deg, age_s=0.4))
        if len(seen) > 8 and len(seen) % 4 == 0:
            rover.rig.observe(seen[-9])

    rover.wait(1)
    assert "no pose has come over MQTT" in rover.held
    rover.each_tick = film
    rover.reach(5.0, 5.0)
    assert rover.pursue(do.Aim(0.0))
    assert rover.rig.beam(True)


def test_poses_that_the_site_did_not_ask_for_are_ignored_with_one_warning(field, caplog):
    rover = field()
    rover.gnss.quality = 0
    rover.each_tick = lambda: rover.rig.observe(Observation(x=9.0, y=9.0))
    rover.wait(1)
    assert rover.rig.uncertainty.position_m == math.inf
    assert caplog.text.count("mqtt_poses") == 1


def test_a_receiver_that_is_absent_at_the_start_is_an_error(field):
    rover = field()
    rover.twins.gnss_cable.unplugged = True
    with pytest.raises(RunError, match="cannot open the GNSS receiver's port"):
        rover.start()


@pytest.mark.parametrize(
    ("gnss", "lacking"), [({}, "port or mqtt_poses"), ({"port": "gnss"}, "origin")]
)
def test_run_names_what_gnss_lacks(tmp_path, gnss, lacking):
    with pytest.raises(InputError, match=lacking):
        real_hardware(make_site(tmp_path, gnss=gnss))


def test_an_autopilot_takes_no_second_receiver(tmp_path):
    with pytest.raises(InputError, match="has its own position"):
        with_working_margins(make_site(tmp_path, gnss={}, drive={"kind": "ardupilot"}))
