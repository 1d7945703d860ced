"""Where a path should touch a disc. Points are x + iy."""

import math

import numpy as np

from planner.geometry import Complexes, Floats

NEWTON_STEPS = 2
SMALL_TURN_RAD = 0.03
TINY = 1e-200


def gaps_m(a: Complexes, b: Complexes, points: Complexes) -> Floats:
    """By [leg, point]: how near the leg from a to b passes."""
    lengths_m = np.abs(b - a)
    along = (points - a[:, None]) * (((b - a).conjugate() + TINY) / (lengths_m + TINY))[:, None]
    along -= np.minimum(np.maximum(along.real, 0), lengths_m[:, None])
    found: Floats = np.abs(along)
    return found


def nearest_on_leg(a: complex, b: complex, point: complex) -> complex:
    share = ((point - a) / (b - a)).real if a != b else 0.0
    return a if share <= 0 else b if share >= 1 else a + share * (b - a)


def touching(a: complex, b: complex, centre: complex, radius_m: float) -> complex | None:
    """The point of the disc that is least out of the way from a to b. None if the leg meets it."""
    outwards = nearest_on_leg(a, b, centre) - centre
    if (gap_m := abs(outwards)) <= radius_m:
        return None
    normal = outwards / gap_m
    point = centre + radius_m * normal
    by_m = abs(a - point) + abs(b - point)
    for _ in range(NEWTON_STEPS):  # towards equal angles, as in a mirror
        u, v = (a - point) / normal, (b - point) / normal
        to_a_m, to_b_m = abs(u), abs(v)
        if not (to_a_m and to_b_m):
            break
        u, v = u / to_a_m, v / to_b_m
        bend = u.real + v.real + radius_m * (u.real**2 / to_a_m + v.real**2 / to_b_m)
        if bend <= 1e-9:
            break
        turn_rad = (u.imag + v.imag) / bend
        for share in (1.0, 0.3):
            turned = normal * complex(1, share * turn_rad)
            turned /= abs(turned)
            there = centre + radius_m * turned
            if (there_m := abs(a - there) + abs(b - there)) < by_m:
                break
        else:
            break
        normal, point, by_m = turned, there, there_m
        if -SMALL_TURN_RAD < turn_rad < SMALL_TURN_RAD:
            break
    return point


def crossing(
    centre: complex, radius_m: float, other: complex, other_m: float, near: complex
) -> complex | None:
    """Of the two points where the circles cross, if they do, the one on the side of `near`."""
    if not (apart_m := abs(other - centre)):
        return None
    along_m = (apart_m**2 + radius_m**2 - other_m**2) / (2 * apart_m)
    if (square_m2 := radius_m**2 - along_m**2) <= 0:
        return None
    towards = (other - centre) / apart_m
    aside_m = math.copysign(math.sqrt(square_m2), ((near - centre) / towards).imag)
    return centre + towards * complex(along_m, aside_m)
