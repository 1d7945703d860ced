"""An LDROBOT LD19: its rotor, its rays and its packets, with the errors that its maker allows.

The packets follow the maker's `ldlidar_stl_sdk`, which also filters stray returns. The range and
the errors are those of the specification, as Autolabor's manual gives it.
"""

import cmath
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.simulated.chassis import Chassis

Reals = NDArray[np.float64]
Places = NDArray[np.complex128]

RAYS_PER_S, RAYS_PER_PACKET, PACKET_BYTES = 4500, 12, 47
PACKETS_PER_S = RAYS_PER_S / RAYS_PER_PACKET
DEG_PER_S, WANDER = 3600.0, 0.02
SPIN_UP_S = 3.0  # a guess
PORT_HOLDS = 4095 // PACKET_BYTES

LEAST_M, RANGE_M, RATED_REFLECTIVITY = 0.02, 12.0, 0.7
NOISE_M, BIAS_M, ASKEW_DEG = 0.01, 0.045, 2.0
# These are guesses: how the echo varies, how often a black thing gives none, and stray returns.
FADING, DARK, DARK_LOSS = 0.2, 0.1, 0.5
STRAYS_PER_S = 0.5
COVER_M, MAST_M = 0.04, 0.08
SURE_RAD = math.radians(2.0)  # half of five rays


class Scene(NamedTuple):
    """What stands as high as the lidar."""

    centres: Places
    radii_m: Reals
    reflectivities: Reals
    velocities_mps: Places
    wall_starts: Places
    wall_ends: Places


NOTHING = Scene(*(np.empty(0, it) for it in (complex, float, float, complex, complex, complex)))

Cover = Literal["pale", "black"]  # a black one gives no echo


def _check_bits() -> NDArray[np.float32]:
    """What each bit of a packet adds to its CRC, by long division."""
    rows, remainder = [], 0x4D
    for _ in range(8 * (PACKET_BYTES - 1)):
        rows.append(remainder)
        remainder = (remainder << 1) ^ (0x14D if remainder & 0x80 else 0)
    return np.unpackbits(np.array(rows[::-1], np.uint8)[:, None], axis=1).astype(np.float32)


_CHECK_BITS = _check_bits()


class SimulatedLidar:
    """It casts its rays only when it is read, so it costs nothing in between."""

    def __init__(
        self,
        chassis: Chassis,
        *,
        offset_m: complex = 0j,
        yaw_deg: float = 0.0,
        masts_deg: tuple[tuple[float, float], ...] = (),
        seed: int = 0,
    ) -> None:
        self.scene: Callable[[complex], Scene] = lambda _: NOTHING  # around a place
        self.cover: Cover | None = None
        self._chassis, self._offset_m, self._masts_deg = chassis, offset_m, masts_deg
        self._rng = rng = np.random.default_rng([seed, 19])
        self.bias_m, self._yaw_deg = rng.uniform(-BIAS_M, BIAS_M), yaw_deg
        self._askew_deg = rng.uniform(-ASKEW_DEG, ASKEW_DEG)
        self._top_deg_per_s = DEG_PER_S * rng.uniform(1 - WANDER, 1 + WANDER)
        self._rotor_deg, self._started_s = rng.uniform(0, 360), -math.inf
        self._stuck, self._sent, self._now_s = False, 0, 0.0
        self._then = self._pose, NOTHING

    def hold_the_rotor(self, held: bool, now_s: float) -> None:
        self._stuck, self._started_s = held, now_s

    def power_up(self, now_s: float) -> None:
        self._started_s, self._sent = now_s, int(now_s * PACKETS_PER_S)

    def sees(self, now_s: float) -> bool:
        return not (self.cover or self._stuck) and now_s - self._started_s >= SPIN_UP_S

    def makes_out(self, centre: complex, radius_m: float, reflectivity: float) -> bool:
        """Whether several rays of each turn surely come back from this disc of its scene."""
        place, heading_rad = self._pose
        way_m, way_rad = cmath.polar(centre - place)
        bright = reflectivity / RATED_REFLECTIVITY * RANGE_M**2 >= 2 * way_m**2 <= RANGE_M**2
        if not (bright and reflectivity >= DARK and radius_m > SURE_RAD * way_m):
            return False
        ways_rad = way_rad + np.array([-SURE_RAD, 0.0, SURE_RAD])
        met_m, _ = _cast(self.scene(place), np.full(3, place), ways_rad, np.zeros(3))
        hidden = _behind(self._masts_deg, np.degrees(ways_rad - heading_rad))
        return bool(met_m.min() >= way_m - radius_m - 1e-6 and not hidden.any())

    def receive(self, _data: bytes, now_s: float) -> bytes:
        """All since the last call. A port that nobody reads keeps only the oldest bytes."""
        first, due = self._sent, int(now_s * PACKETS_PER_S)
        if due <= first:
            return b""
        count, (was, old_scene), pose = min(due - first, PORT_HOLDS), self._then, self._pose
        then_s, scene = self._now_s, self.scene(pose[0])
        self._sent, self._now_s, self._then = due, now_s, (pose, scene)
        rays = np.arange(count * RAYS_PER_PACKET)
        times_s = (rays + first * RAYS_PER_PACKET) / RAYS_PER_S
        spun = min(max(times_s[0] - self._started_s, 0.0) / SPIN_UP_S, 1.0)
        deg_per_s = 0.0 if self._stuck else self._top_deg_per_s * spun
        rotor_deg = self._rotor_deg + rays * (deg_per_s / RAYS_PER_S)
        self._rotor_deg = (self._rotor_deg + (due - first) * deg_per_s / PACKETS_PER_S) % 360
        if count < due - first:
            pose, scene, now_s = was, old_scene, then_s
        shares = (times_s - then_s) / max(now_s - then_s, 1e-9)
        places = was[0] + (pose[0] - was[0]) * shares
        headings_rad = was[1] + math.remainder(pose[1] - was[1], math.tau) * shares
        nose_deg = self._yaw_deg - rotor_deg  # it turns clockwise
        ways_rad = headings_rad + np.radians(nose_deg + self._askew_deg)
        mm, intensities = self._measure(
            *_cast(scene, places, ways_rad, times_s - now_s), nose_deg=nose_deg
        )
        return _packets(deg_per_s, rotor_deg, times_s, mm, intensities)

    @property
    def _pose(self) -> tuple[complex, float]:
        chassis = self._chassis
        place = complex(chassis.x, chassis.y) + self._offset_m * cmath.rect(1, chassis.heading_rad)
        return place, chassis.heading_rad

    def _measure(
        self, ranges_m: Reals, reflectivities: Reals, nose_deg: Reals
    ) -> tuple[Reals, Reals]:
        rng, mm, intensities = self._rng, np.zeros(len(ranges_m)), np.zeros(len(ranges_m))
        if self.cover == "black":
            return mm, intensities
        if self.cover or self._masts_deg:
            behind = _behind(self._masts_deg, nose_deg) | bool(self.cover)
            ranges_m[behind] = COVER_M if self.cover else MAST_M
            reflectivities[behind] = RATED_REFLECTIVITY
        if len(hits := ((ranges_m >= LEAST_M) & (ranges_m <= RANGE_M)).nonzero()[0]):
            true_m, shade = ranges_m[hits], reflectivities[hits]
            noise, fading = rng.standard_normal((2, len(hits)))
            echo = shade / RATED_REFLECTIVITY * (RANGE_M / true_m) ** 2 * (1 + FADING * fading)
            heard = (echo >= 1) & (rng.random(len(hits)) >= DARK_LOSS * (1 - shade / DARK))
            # Its maker promises no accuracy under 0.3 m, but that readings follow the distance.
            read_m = true_m + self.bias_m * np.minimum(true_m / 0.3, 1.0) + NOISE_M * noise
            mm[hits] = 1000 * np.maximum(read_m, LEAST_M) * heard
            intensities[hits] = np.minimum(20 + 10 * np.abs(echo), 230) * heard
        if rng.random() < STRAYS_PER_S * len(mm) / RAYS_PER_S:
            stray = rng.integers(len(mm))
            mm[stray], intensities[stray] = rng.uniform(100, 3000), rng.integers(1, 15)
        return mm, intensities


def _behind(masts_deg: tuple[tuple[float, float], ...], nose_deg: Reals) -> NDArray[np.bool_]:
    behind = np.zeros(len(nose_deg), bool)
    for from_deg, to_deg in masts_deg:
        behind |= (nose_deg - from_deg) % 360 <= (to_deg - from_deg) % 360
    return behind


def _cast(scene: Scene, places: Places, ways_rad: Reals, times_s: Reals) -> tuple[Reals, Reals]:
    """How far each ray goes, and the reflectivity of what it meets. The scene is of time 0."""
    ranges_m, shades = np.full(len(places), math.inf), np.full(len(places), RATED_REFLECTIVITY)
    if not (len(scene.centres) or len(scene.wall_starts)):
        return ranges_m, shades
    unturn = np.exp(-1j * ways_rad)  # each ray then runs along x
    if len(scene.wall_starts):
        starts, ends = ((it[:, None] - places) * unturn for it in scene[-2:])
        walls, rays = ((starts.imag > 0) != (ends.imag > 0)).nonzero()
        starts, ends = starts[walls, rays], ends[walls, rays]
        along_m = starts.real + (ends.real - starts.real) * starts.imag / (starts.imag - ends.imag)
        np.minimum.at(ranges_m, rays[along_m > 0], along_m[along_m > 0])
    if len(scene.centres):
        centres = scene.centres[:, None] - places
        if len(walkers := scene.velocities_mps.nonzero()[0]):
            centres[walkers] += scene.velocities_mps[walkers, None] * times_s
        centres *= unturn
        met = (np.abs(centres.imag) < scene.radii_m[:, None]) & (centres.real > 0)
        discs, rays = met.nonzero()
        centres = centres[discs, rays]
        along_m = centres.real - np.sqrt(scene.radii_m[discs] ** 2 - centres.imag**2)
        np.minimum.at(ranges_m, rays, along_m)
        nearest = along_m == ranges_m[rays]
        shades[rays[nearest]] = scene.reflectivities[discs[nearest]]
    return ranges_m, shades


def _packets(
    deg_per_s: float, rotor_deg: Reals, times_s: Reals, mm: Reals, intensities: Reals
) -> bytes:
    count, each = len(mm) // RAYS_PER_PACKET, RAYS_PER_PACKET
    words = np.empty((count, 5), "<u2")
    words[:, 0], words[:, 1] = 0x2C54, deg_per_s
    words[:, 2] = rotor_deg[::each] * 100 % 36000
    words[:, 3] = rotor_deg[each - 1 :: each] * 100 % 36000
    words[:, 4] = times_s[::each] * 1000 % 30000
    rays = np.empty((len(mm), 3), np.uint8)
    rays[:, :2], rays[:, 2] = mm.astype("<u2").view(np.uint8).reshape(-1, 2), intensities
    octets = words.view(np.uint8)
    body = np.concatenate([octets[:, :6], rays.reshape(count, -1), octets[:, 6:]], axis=1)
    parities = (np.unpackbits(body, axis=1).astype(np.float32) @ _CHECK_BITS).astype(int) & 1
    return np.concatenate([body, np.packbits(parities, axis=1)], axis=1).tobytes()
