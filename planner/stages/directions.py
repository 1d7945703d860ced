"""cMFRDS: the fewest headings at a stop that do all that any heading could."""

import math

import numpy as np

from planner.beam.model import EDGE_RAD, View


def maximal_headings_deg(view: View) -> list[float]:
    """One heading for each inclusion-maximal set of nodes, amid the range that holds the set."""
    in_reach = view.watts > 0
    aimed = in_reach & (view.tolerance_rad < math.pi)
    if not aimed.any():
        return [0.0] if in_reach.any() else []

    # Each node is held over one arc of headings. Going round, the set that is held can be
    # maximal only where an arc's opening is followed by an arc's closing.
    bearing, tolerance = view.bearing_rad[aimed], view.tolerance_rad[aimed] + EDGE_RAD / 2
    if len(bearing) == 1:  # the same as below, in a tenth of the time
        low, high = (float(bearing[0] + side * tolerance[0]) % math.tau for side in (-1, 1))
        return [math.degrees(low + (high - low) % math.tau / 2) % 360]
    edges = np.concatenate([bearing - tolerance, bearing + tolerance]) % math.tau
    order = np.argsort(edges, kind="stable")
    opens = order < len(bearing)
    peaks = opens & ~np.roll(opens, -1)
    lows = edges[order][peaks]
    widths = (np.roll(edges[order], -1)[peaks] - lows) % math.tau
    middles = (lows + widths / 2)[np.argsort(-widths, kind="stable")]

    # Wide arcs meet twice, so a peak may repeat another, or lie within it. The widest stays.
    off = (bearing - middles[:, None] + math.pi) % math.tau - math.pi
    holds = (np.abs(off) <= tolerance).astype(np.float32)
    within = holds @ holds.T == holds.sum(axis=1)[:, None]
    needless = within & (~within.T | np.tri(len(middles), k=-1, dtype=bool))
    return sorted(math.degrees(middle) % 360 for middle in middles[~needless.any(axis=1)])
