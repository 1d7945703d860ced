"""The `[transmitter]` table: its presets, and what may be wrong with it."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from controller.site.model import Caution, SiteNode
from controller.site.wording import shown
from planner import Transmitter

FORMULA = ("delta", "alpha", "beta")

EIRP_W, WAVELENGTH_M = 3.0, 299_792_458 / 915e6  # a Powercast TX91501
HALF_WAVE_DBI = 2.15
# A Powercast P2110B's efficiency in per cent, from 10 dBm down in steps of 0.5 dB. Below -6 dBm it
# stores next to nothing. The AMBIENT-6G project measured it at 912.5 MHz and 1.0 V:
# AMBIENT-6G/dataset-harvesters, P2110B_915/P2110B_915_measured_t1000.csv.
STRONGEST_DBM, STEP_DB = 10.0, 0.5
EFFICIENCIES = (
    *(39.5, 42.3, 41.0, 43.1, 44.9, 46.4, 47.5, 48.2, 48.9, 50.5),
    *(51.6, 51.6, 48.2, 48.7, 48.5, 48.0, 47.1, 45.5, 43.4, 40.8),
    *(38.5, 34.9, 31.8, 29.7, 28.5, 27.2, 25.6, 23.9, 21.4, 18.9),
    *(14.6, 9.3, 4.8),
)


def _caught_at_1_m_w(gain_dbi: float) -> float:
    """Friis's equation: the RF power that a node's antenna catches in free space."""
    return EIRP_W * math.pow(10, gain_dbi / 10) * (WAVELENGTH_M / (4 * math.pi)) ** 2


def _rectified(gain_dbi: float) -> tuple[tuple[float, float], ...]:
    """A curve with a point at each distance where the antenna catches a measured level."""
    curve = []
    for step, percent in enumerate(EFFICIENCIES):
        caught_w = 1e-3 * 10 ** ((STRONGEST_DBM - step * STEP_DB) / 10)
        curve.append((math.sqrt(_caught_at_1_m_w(gain_dbi) / caught_w), caught_w * percent / 100))
    return tuple(curve)


PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "power_w": 4.0,
        "range_m": 20.0,
        "min_range_m": 0.0,
        "beam_deg": 45.0,
        "delta": 4000.0,
        "alpha": 100.0,
        "beta": 2.0,
    },
    # A node gets 7.32 mW / (d + 0.05)^2. The draw, the ranges and the beam are assumed.
    "powercast": {
        "power_w": 5.0,
        "range_m": 4.0,
        "min_range_m": 0.5,
        "beam_deg": 60.0,
        "delta": 7.32e-3 / 5.0,
        "alpha": 0.05,
        "beta": 2.0,
    },
    # The least ranges are where the measured levels end. The draw and the beam are assumed.
    "powercast-patch": {
        "power_w": 5.0,
        "range_m": 4.0,
        "min_range_m": 0.9,
        "beam_deg": 60.0,
        "curve": _rectified(gain_dbi=6.0),
    },
    "powercast-dipole": {
        "power_w": 5.0,
        "range_m": 3.0,
        "min_range_m": 0.5,
        "beam_deg": 60.0,
        "curve": _rectified(gain_dbi=1.0),
    },
}
FIXED_OUTPUT = {"powercast"}  # a product: what it radiates does not follow from what it draws


def with_preset(table: object) -> object:
    """The `[transmitter]` table, with `preset` replaced by the keys that the table lacks."""
    if not isinstance(table, dict) or "preset" not in table:
        return table
    given = dict(table)
    name = given.pop("preset")
    if not isinstance(name, str) or name not in PRESETS:
        *others, last = map(shown, PRESETS)
        raise ValueError(f"preset is {shown(name)}, but must be {', '.join(others)} or {last}")
    values, drawn_w = dict(PRESETS[name]), given.get("power_w")
    if name in FIXED_OUTPUT and isinstance(drawn_w, int | float) and 1e-6 < drawn_w < 1e6:
        values["delta"] *= values["power_w"] / drawn_w
    # The table's own kind of model replaces the preset's other kind.
    if "curve" in given:
        values = {key: value for key, value in values.items() if key not in FORMULA}
    elif given.keys() & FORMULA:
        values.pop("curve", None)
    return values | given


def transmitter_cautions(
    path: Path,
    raw_table: Mapping[str, object],
    transmitter: Transmitter,
    nodes: Sequence[SiteNode],
) -> list[Caution]:
    """What may be wrong, each with its mend. `raw_table` is `[transmitter]` as it was written."""
    cautions = _of_preset(raw_table, nodes)
    unused = [key for key in ("tilt_deg", "beam_vertical_deg") if key in raw_table]
    if unused and transmitter.height_m is None:
        cautions.append(
            (
                f"has no height_m, so the beam is planned as flat, without {' or '.join(unused)}.",
                "Add height_m, the antenna's height above the ground.",
            )
        )
    if transmitter.reach_m < transmitter.range_m:
        cautions.append(
            (
                f"curve ends at {transmitter.reach_m:g} m, short of range_m "
                f"({transmitter.range_m:g}). No node is charged from farther than its end.",
                "Add farther points to the curve, or lower range_m.",
            )
        )
    if "curve" in raw_table and (unused := [key for key in FORMULA if key in raw_table]):
        cautions.append(
            (
                f"has both a curve and {', '.join(unused)}. Only the curve is used.",
                "Remove one or the other.",
            )
        )
    return [Caution(f"{path}: [transmitter] {text}", mend) for text, mend in cautions]


def _of_preset(raw_table: Mapping[str, object], nodes: Sequence[SiteNode]) -> list[tuple[str, str]]:
    name = None if raw_table.keys() & {"curve", "delta"} else raw_table.get("preset")
    if name == "powercast":
        promised_w = Transmitter(**PRESETS["powercast"]).watts(1.0)
        return [
            (
                f'preset "powercast" promises {1000 * promised_w:.1f} mW at 1 m, where a dipole '
                f"can catch only {1000 * _caught_at_1_m_w(HALF_WAVE_DBI):.2f} mW, before its "
                "rectifier's loss.",
                'Use "powercast-dipole" or "powercast-patch", or measure your own curve.',
            )
        ]
    unfaced = [node.id for node in nodes if node.facing_deg is None]
    if name == "powercast-patch" and unfaced:
        more = f" and {len(unfaced) - 1} more" * (len(unfaced) > 1)
        return [
            (
                'preset "powercast-patch" is for antennas that receive only from the front, and '
                f"there is no facing_deg for node {shown(unfaced[0])}{more}.",
                "Give each node facing_deg and accept_deg, in the table or in [node_defaults].",
            )
        ]
    return []
