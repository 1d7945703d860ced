"""The margins and the room to stop in that the hardware needs, and the follower's limits."""

import dataclasses
import logging
import math
from collections.abc import Iterator
from contextlib import suppress

import shapely

from controller.drives.kind import drive_traits, kind_of
from controller.errors import InputError
from controller.mission.geofence import Room
from controller.site.extent import require_free_base
from controller.site.loading import warn_of
from controller.site.model import Caution, Site
from firmware_bridge.follower import Limits
from firmware_bridge.localization.odometry import Odometry
from firmware_bridge.pose import Pose
from firmware_bridge.stall import swerve_m
from planner import Margins
from planner.beam.model import Beam

log = logging.getLogger(__name__)

DEFAULTS = {"position_m": 0.1, "aim_deg": 2.0}
# With [gnss], by whether it has two antennas. They suit an RTK fix.
FUSED_DEFAULTS = {
    False: {"position_m": 0.3, "aim_deg": 8.0},
    True: {"position_m": 0.3, "aim_deg": 4.0},
}
FINEST = {"position_m": 0.02, "aim_deg": 0.5}
LOOSEST_DEG = 4.0  # with more, it would set off so askew as to swing out of the position margin
FOLLOWER_SHARE = 0.5  # of each margin; the rest is for what odometry and the servo get wrong
ONE_ANTENNA_DEG = 3.0  # with less for the heading's uncertainty, a turn blurs it too much
ROOM_TO_CREEP_M = 0.25
NOTICED_S = 0.1  # from an encoder's death to the halt
SLOWEST_CARE_MPS = 0.2
BODY_TRACKS = 1.4  # a square rover sweeps a circle of so many times its track
RANGE_SHARE = 0.1  # the most that a default position margin takes of the transmitter's range


def _with_room_to_stop(site: Site) -> Site:
    """Every plan and way home of the site that it returns keeps that room. Its margins are set."""
    if not (overrun_s := drive_traits(site).overrun_s):
        return site
    speed_mps = site.rover.speed_mps
    brake_mps2 = min(site.drive.accel_mps2, drive_traits(site).coast_mps2)  # a failsafe coasts
    stopping_m = speed_mps * overrun_s + speed_mps**2 / (2 * brake_mps2)
    require_room_at_base(site, stopping_m)
    log.warning(
        "if the controller dies, the beam stops within 0.5 s but this drive does not: it may roll"
        " on for %.1f s and %.1f m, so plans keep that much more from zones and bounds%s",
        overrun_s + speed_mps / brake_mps2,
        stopping_m,
        "; but at a lane's corner or end, nothing keeps it on the lane" * bool(site.lanes),
    )
    return dataclasses.replace(site, stopping_m=stopping_m)


def require_room_at_base(site: Site, stopping_m: float) -> None:
    (x, y), (west, south), (east, north) = site.base, site.area.south_west, site.area.north_east
    gaps_m = {f"the site's edge ({site.area})": min(x - west, east - x, y - south, north - y)}
    for name, corners in zip(site.zone_names, site.keep_out, strict=True):
        gap_m = shapely.Polygon(corners).distance(shapely.Point(x, y))
        gaps_m[name] = gap_m - site.rover.width_m / 2
    limit, gap_m = min(gaps_m.items(), key=lambda item: item[1])
    if gap_m < stopping_m + site.margins.position_m:
        raise InputError(
            f"{site.path}: the base is {gap_m:.3g} m from {limit}, and this drive keeps"
            f" {stopping_m:.3g} m to stop in, plus {site.margins.position_m:.3g} m of margin.\n"
            "Move the base, set wider bounds, or lower [rover] speed_mps."
        )
    try:
        dataclasses.replace(site, stopping_m=stopping_m).layout.ground  # noqa: B018
    except ValueError as error:
        raise InputError(
            f"{site.path}: {error}, since this drive keeps {stopping_m:.3g} m to stop in.\n"
            "Move the base, or lower [rover] speed_mps."
        ) from None


def with_working_margins(site: Site) -> Site:
    """Fill in and announce the margins that the site lacks, or that no rover could keep."""
    if site.gnss and kind_of(site).knows_its_pose:
        raise InputError(
            f'{site.path}: [gnss] does not go with [drive] kind = "{site.drive.kind}", which has'
            " its own position.\nConnect the receiver to the autopilot, and remove the table."
        )
    site = _with_a_speed_that_it_can_keep(site)
    site = _with_the_widest_defaults(_with_a_body(site))
    if _has_only_odometry(site) and not expected_slip(site):
        log.info(
            "odometry alone, on wheels that are taken never to slip: for real ground set [drive]"
            " wheel_slip, or add [gnss]"
        )
    warn_of([*odometry_cautions(site), *margin_cautions(site)])
    _require_room_between_bases(site)
    return site


def _require_room_between_bases(site: Site) -> None:
    """Each rover takes the others to stray as far as it can, so the worst of two decides."""
    if not (fleet := (settings := site.mission_settings).fleet):
        return
    needed_m = fleet.separation_m + 2 * settings.leeway_m
    for name, base in fleet.others.items():
        if (gap_m := math.dist(site.base, base)) < needed_m:
            raise InputError(
                f"{site.path}: the bases of {site.rover_name} and {name} are {gap_m:.3g} m apart,"
                f" and need {needed_m:.3g} m: separation_m = {fleet.separation_m:g}, and"
                f" {settings.leeway_m:.3g} m by which each rover may stray.\n"
                "Move a base, or lower [fleet] separation_m."
            )


def margin_cautions(site: Site) -> Iterator[Caution]:
    """What a rover with one antenna may be unable to do within these margins."""
    if not site.gnss or site.gnss.dual_antenna or site.gnss.mqtt_poses:
        return
    usual = FUSED_DEFAULTS[False]
    if spare_aim_deg(site) < ONE_ANTENNA_DEG:
        yield Caution(
            f"one antenna seldom tells the heading well enough for aim_deg = "
            f"{site.margins.aim_deg:.3g}, and the rover then stops",
            f"Set [margins] aim_deg = {usual['aim_deg']:g}, or fit a dual antenna.",
        )
    if site.lanes and Room(site).least_m(*site.base) < ROOM_TO_CREEP_M:
        yield Caution(
            "with one antenna the rover finds its heading by driving, and its lane is too narrow",
            f"Set [margins] position_m = {usual['position_m']:g}, or send locate when it asks.",
        )


def expected_slip(site: Site) -> float:
    slip = site.drive.wheel_slip
    return site.simulation.wheel_slip if slip is None else slip


def _with_the_widest_defaults(site: Site) -> Site:
    *wider, least = _defaults(site)
    for defaults in wider:
        with suppress(InputError):  # a default must not cost the site its beam or its base
            return _with_room_to_stop(_with_margins(site, defaults))
    return _with_room_to_stop(_with_margins(site, least))


def _has_only_odometry(site: Site) -> bool:
    return not (site.gnss or kind_of(site).knows_its_pose)


def odometry_cautions(site: Site) -> Iterator[Caution]:
    if math.isfinite(range_m := odometry_range_m(site)):
        yield Caution(
            f"with wheel_slip = {expected_slip(site):g}, odometry keeps within [margins] for about"
            f" {range_m:.2g} m, and the rover then holds until it is located",
            "Widen [margins], or add [gnss].",
        )


def odometry_range_m(site: Site) -> float:
    """How far it can drive straight on before slip takes it outside its margins."""
    if not (_has_only_odometry(site) and (slip := expected_slip(site))):
        return math.inf
    traits, limits = drive_traits(site), follower_limits(site)
    odometry = Odometry(Pose(0.0, 0.0, 0.0), traits.track_m, traits.resolution_m, slip)
    while (
        odometry.uncertainty.position_m <= site.margins.position_m - limits.position_m
        and odometry.uncertainty.heading_deg <= spare_aim_deg(site)
    ):
        odometry.roll((step_m := max(0.05, odometry.driven_m / 20), step_m))
    return odometry.driven_m


def spare_aim_deg(site: Site) -> float:
    """What the follower leaves of the aim margin for an uncertain heading."""
    if site.transmitter.beam_deg >= 360:
        return math.inf
    return site.margins.aim_deg - follower_limits(site).heading_deg


def body_width_m(site: Site) -> float:
    return site.rover.width_m or BODY_TRACKS * drive_traits(site).track_m


def _with_a_body(site: Site) -> Site:
    """A rover that can see or feel a wall must not be sent closer to it than it can go."""
    if site.rover.width_m or not (site.lidar or site.gpio.bumper_pin is not None):
        return site
    log.info("width_m = %.2g (the default with a lidar or a bumper)", body_width_m(site))
    rover = dataclasses.replace(site.rover, width_m=body_width_m(site))
    return dataclasses.replace(site, rover=rover)


def _with_a_speed_that_it_can_keep(site: Site) -> Site:
    if site.rover.speed_mps <= (top_mps := drive_traits(site).top_mps):
        return site
    log.info("speed_mps = %.2g (the fastest that this drive can keep)", top_mps)
    return dataclasses.replace(site, rover=dataclasses.replace(site.rover, speed_mps=top_mps))


def _with_margins(site: Site, defaults: dict[str, float]) -> Site:
    coarse = _finest(site)
    chosen, notes = {}, []
    for key, default in defaults.items():
        given = key in site.margins_given
        wanted = getattr(site.margins, key) if given else default
        chosen[key] = min(max(wanted, FINEST[key], coarse[key]), max(wanted, 180.0))
        why = "the finest that this drive can keep" if chosen[key] > wanted else "the default"
        notes.append(
            f"{key} = {chosen[key]:.3g}" + f" ({why})" * (chosen[key] > wanted or not given)
        )
    margins = Margins(**chosen)
    if not Beam(site.transmitter, margins).usable:
        raise InputError(
            f"{site.path}: [margins] {', '.join(notes)} leave no place where a node is surely in"
            " the beam.\nSet smaller margins, or check range_m and beam_deg in [transmitter]."
        )
    site = dataclasses.replace(site, margins=margins)
    require_free_base(site)
    log.info("margins: %s", ", ".join(notes))
    return site


def follower_limits(site: Site) -> Limits:
    traits = drive_traits(site)
    loosest_deg = max(LOOSEST_DEG, traits.finest_aim_deg)
    return Limits(
        track_m=traits.track_m,
        speed_mps=min(site.rover.speed_mps, traits.top_mps),
        accel_mps2=site.drive.accel_mps2,
        turn_deg_per_s=site.drive.turn_deg_per_s,
        position_m=FOLLOWER_SHARE * site.margins.position_m,
        heading_deg=FOLLOWER_SHARE * min(site.margins.aim_deg, loosest_deg),
        least_mps=site.drive.least_speed_mps or traits.least_mps,
        resolution_m=traits.resolution_m,
        careful_mps=_careful_mps(site),
    )


def _careful_mps(site: Site) -> float:
    """The speed from which a side that runs away swerves the rover by less than its margin."""
    traits, speed_mps = drive_traits(site), site.rover.speed_mps
    room_m = (1 - FOLLOWER_SHARE) * site.margins.position_m
    while speed_mps > SLOWEST_CARE_MPS and (
        swerve_m(speed_mps, traits.runaway_mps2, traits.track_m, NOTICED_S) > room_m
    ):
        speed_mps *= 0.95
    return speed_mps if speed_mps < site.rover.speed_mps else math.inf


def _defaults(site: Site) -> list[dict[str, float]]:
    """The best first."""
    if site.gnss is None:
        usual_m = min(drive_traits(site).usual_position_m, RANGE_SHARE * site.transmitter.range_m)
        wider_m = [it for it in (usual_m, usual_m / 2) if it > DEFAULTS["position_m"]]
        return [*(DEFAULTS | {"position_m": it} for it in wider_m), DEFAULTS]
    defaults = FUSED_DEFAULTS[site.gnss.dual_antenna]
    # Coarse encoders blur the heading too, and the follower takes more of the margin.
    coarse_deg = _finest(site)["aim_deg"] + defaults["aim_deg"] - LOOSEST_DEG / 2
    return [defaults | {"aim_deg": max(defaults["aim_deg"], coarse_deg - LOOSEST_DEG / 2)}]


def _finest(site: Site) -> dict[str, float]:
    traits = drive_traits(site)
    return {"position_m": traits.finest_position_m, "aim_deg": traits.finest_aim_deg}
