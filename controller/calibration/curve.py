"""`[transmitter] curve` from measured powers: a falling curve that stays under the readings.

A dip may be a null from a reflection, in which a node really would get little. So it lowers all
that lies beyond it, and is not averaged away.
"""

import decimal
import itertools
import math
from pathlib import Path

import numpy as np

from controller.calibration.lines import Value, site_lines
from controller.calibration.readings import read_readings
from controller.errors import InputError
from planner import Transmitter
from planner.geometry import Floats

SAME_DISTANCE = 1.01  # readings within this ratio of distances are repeats
MOST_SAG = 0.02  # by which a straight line between two points may lie over the power law
DOUBTFUL = 2.0  # a ratio of powers
ROUNDED_DOWN = decimal.Context(prec=4, rounding=decimal.ROUND_DOWN)


def calibrate_curve(path: Path, power_w: float) -> tuple[str, list[str]]:
    """The lines, and any doubts about them, which the lines also carry as comments."""
    read_m, read_w = read_readings(path, power_w, allow_zero=True)
    all_m, all_w = _pooled(read_m, read_w)
    span, doubts = _falling_span(all_m, all_w)
    metres, watts = all_m[span], all_w[span]
    if len(metres) < 2:
        raise InputError(
            f"{path}: a curve needs power at two distances or more, and has it at {len(metres)}.\n"
            "A dozen, from the nearest to the farthest that you will use, are better."
        )
    if watts[-1] >= watts[0]:
        raise InputError(
            f"{path}: the power does not fall with distance. Check the columns, and the sign of"
            " any dBm."
        )
    floor_w = np.minimum.accumulate(watts)
    curve = _filled_in(metres, floor_w)
    try:
        Transmitter(power_w=power_w, range_m=curve[-1][0], beam_deg=360.0, curve=curve)
    except ValueError:
        raise InputError(
            f"{path}: the curve has {len(curve)} points, from {curve[0][1]:g} W at {metres[0]:g} m"
            f" out to {metres[-1]:g} m, which no site can hold. Check the units."
        ) from None
    doubts += _odd_readings(metres, watts, floor_w)
    notes = [
        f"{len(read_m)} readings at {len(all_m)} distances. The curve lies"
        f" {1 - np.mean(floor_w / watts):.1%} under them on average.",
        "Keep or add beam_deg, and remove any delta, alpha and beta.",
    ]
    keys: dict[str, Value] = {
        "power_w": power_w,
        "min_range_m": curve[0][0],
        "range_m": curve[-1][0],
        "curve": curve,
    }
    return site_lines("transmitter", keys, notes + doubts), doubts


def _pooled(metres: Floats, watts: Floats) -> tuple[Floats, Floats]:
    """Each distance once, rising. Its power is the lesser of its readings' mean and median, so
    that one high reading in three or more does not raise it."""
    order = np.argsort(metres)
    metres, watts = metres[order], watts[order]
    pools, first = [], 0
    while first < len(metres):
        end = int(np.searchsorted(metres, metres[first] * SAME_DISTANCE, "right"))
        repeats = watts[first:end]
        pools.append((metres[first], min(float(repeats.mean()), float(np.median(repeats)))))
        first = end
    pooled_m, pooled_w = np.reshape(pools, (-1, 2)).T
    return pooled_m, pooled_w


def _falling_span(metres: Floats, watts: Floats) -> tuple[slice, list[str]]:
    """From where the power stops rising, to before the first distance at which none arrives."""
    first, doubts = 0, []
    # Two stronger readings, since one alone may be mistyped.
    while first + 2 < len(watts) and (
        not watts[first] or watts[first] < watts[first + 1 : first + 3].min()
    ):
        first += 1
    if first:
        doubts.append(
            f"The power is lower nearer than {metres[first]:g} m, so the curve starts there."
        )
    end = next((index for index in range(first, len(watts)) if not watts[index]), len(watts))
    if watts[end:].any():
        doubts.append(
            f"Nothing arrives at {metres[end]:g} m, so the farther readings are left out."
            " Look for a mistyped reading, or for reflections."
        )
    return slice(first, end), doubts


def _filled_in(metres: Floats, watts: Floats) -> tuple[tuple[float, float], ...]:
    """Power falls between two readings as a power of distance, and a straight line lies over that:
    by 41% midway from 1 m to 2 m in free space. So points are added along the power law."""
    log_m, log_w = np.log(metres), np.log(watts)
    places = {float(f"{each:.6g}") for each in metres}
    for (near, high), (far, low) in itertools.pairwise(zip(log_m, log_w, strict=True)):
        beta = (high - low) / (far - near)
        pieces = math.ceil((far - near) * math.sqrt(beta * (beta + 1) / (8 * MOST_SAG)))
        between = np.exp(np.linspace(near, far, pieces + 1)[1:-1])
        places |= {float(f"{each:.4g}") for each in between}
    at_m = sorted(places)
    at_w = np.exp(np.interp(np.log(at_m), log_m, log_w))
    rounded_w = (float(ROUNDED_DOWN.create_decimal(f"{each:.12g}")) for each in at_w)
    return tuple(zip(at_m, rounded_w, strict=True))


def _odd_readings(metres: Floats, watts: Floats, floor_w: Floats) -> list[str]:
    doubts = []
    if watts[0] * metres[0] ** 2 > DOUBTFUL * watts[1] * metres[1] ** 2:
        doubts.append(
            f"The power falls far faster from {metres[0]:g} m to {metres[1]:g} m than in free"
            " space. Check both readings, since the rover will stop as near as it may."
        )
    worst = int((watts / floor_w).argmax())
    if watts[worst] > DOUBTFUL * floor_w[worst]:
        doubts.append(
            f"The power at {metres[worst]:g} m is {watts[worst] / floor_w[worst]:.1f} times that at"
            f" {metres[watts[:worst].argmin()]:g} m, and the curve keeps to the lower. Look for a"
            " mistyped reading, or for reflections."
        )
    return doubts
