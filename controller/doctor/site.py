"""Whether `run` would take the site, and could serve its nodes."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

from controller.doctor.findings import Findings, failure, ok, some, warning
from controller.hardware.build import require_run_settings
from controller.hardware.margins import margin_cautions, odometry_cautions
from controller.hardware.slopes import ground_cautions
from controller.runtime.planner_process import check_tour_solver
from controller.site.model import Site
from controller.units import counted
from controller.web.guard import Guard
from planner import Node
from planner.beam.over_unity import over_unity_warning
from planner.stages import reach, reasons

MENDS = {
    reasons.OUT_OF_RANGE: "Check their places, the zones, the bounds and [transmitter] range_m.",
    reasons.CUT_OFF: "Leave a way between the zones that is wider than twice position_m.",
    reasons.HEIGHT: "Check their height_m, and [transmitter] tilt_deg and beam_vertical_deg.",
    reasons.FACING: "Check their facing_deg and accept_deg, or turn them towards drivable ground.",
    reasons.WALLED: "Check their places, and the zones that have blocks_beam.",
    reasons.BARRED: "Move them away from the no-beam zone, or redraw it.",
    reasons.ONE_WAY: "Check which way the lanes are drawn, and that each one leads on to another.",
    reasons.STEEP: "Check the terrain, and [rover] max_slope_deg.",
    reasons.NARROW: "Leave a way that is wider than [rover] width_m plus twice position_m.",
    reasons.OUTSIDE: "Check their places, and the keep-in areas.",
    reasons.NO_LANE: "Draw a lane past them, and see that it meets the others.",
    reach.TOO_FAR: "Move the base nearer, or check [rover] battery_j.",
}


def check_settings(site: Site) -> Findings:
    require_run_settings(site)
    check_tour_solver(site)
    Guard(site)  # it reads the map's token
    yield ok(f"{site.rover_name} of {site.name}, with {counted(len(site.nodes), 'node')} listed")
    yield from (warning(*caution) for caution in (*site.cautions, *ground_cautions(site)))
    if over_unity := over_unity_warning(site.layout):
        yield warning(over_unity, "Fit them to your own: beamrover calibrate transmitter")


def check_dispatcher_settings(site: Site, rovers: Sequence[Site]) -> Findings:
    Guard(site)
    listed = counted(len(site.nodes), "node")
    fleet = counted(len(rovers), "rover")
    yield ok(f"the dispatcher of {site.name}, with {fleet} and {listed} listed")
    cautions = (caution for each in (site, *rovers) for caution in each.cautions)
    yield from (warning(*caution) for caution in dict.fromkeys(cautions))


def check_margins(site: Site, working: Site) -> Findings:
    """`working` is the site with the margins that `run` would keep."""
    kept = vars(working.margins)
    room = f", and {working.stopping_m:.1f} m to stop in" * bool(working.stopping_m)
    yield ok(f"position_m = {kept['position_m']:.3g}, aim_deg = {kept['aim_deg']:.3g}{room}")
    for caution in (*odometry_cautions(working), *margin_cautions(working)):
        yield warning(*caution)
    for key in sorted(site.margins_given):
        if kept[key] > (asked := getattr(site.margins, key)):
            yield warning(
                f"{key} = {asked:g} is finer than this drive can keep",
                f"Set [margins] {key} = {kept[key]:.3g}, so that `plan` agrees with `run`.",
            )


def asking_nodes(site: Site) -> list[Node]:
    """Each with the demand that it has when it first wants charge."""
    share = max(site.policy.fill_to - site.policy.request_below, 0.01)
    return [dataclasses.replace(n, demand_j=share * n.capacity_j) for n in site.layout.nodes]


def _unreached(site: Site) -> dict[str, str]:
    """The reasons, by node."""
    unserved = reach.reach(site.problem(asking_nodes(site))).unserved
    # This one can be of all the demands together, which need not come at once.
    return {node.id: node.reason for node in unserved if node.reason != reach.TOO_MANY_TRIPS}


def check_reach(*rovers: Site) -> Findings:
    """It is enough that one of them can reach a node."""
    nodes, unreached = rovers[0].layout.nodes, defaultdict(list)
    left = _unreached(rovers[0])
    for rover in rovers[1:]:
        beyond = _unreached(rover) if left else {}
        left = {node_id: reason for node_id, reason in left.items() if node_id in beyond}
    for node_id, reason in left.items():
        unreached[reason].append(node_id)
    served = len(nodes) - sum(map(len, unreached.values()))
    if served or not unreached:
        yield ok(f"a stop can reach {served:,} of {counted(len(nodes), 'listed node')}")
    for reason, ids in unreached.items():
        mend = MENDS.get(reason, "Check [transmitter] and [margins].")
        yield (warning if served else failure)(f"no stop can reach {some(ids)}: {reason}", mend)
