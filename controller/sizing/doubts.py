"""Why the rover may not do in the field what it did in the rehearsal."""

from collections.abc import Sequence

import numpy as np

from controller.hardware.margins import margin_cautions, odometry_cautions, odometry_range_m
from controller.hardware.slopes import route_cautions
from controller.site.model import Caution, Site
from controller.sizing.survey import Survey
from planner.beam.over_unity import over_unity_warning
from planner.geometry import Floats

CUT_SHORT = "the time limit cut the simulation short, so the figures are rougher than usual."


def warnings_of(site: Site, steepest_deg: float | None = None) -> list[str]:
    """The gravest first. Each is a sentence that can follow "but", and then its mend."""
    cautions = [
        *odometry_cautions(site),
        *margin_cautions(site),
        *route_cautions(site, steepest_deg),
        *site.cautions,
    ]
    if text := over_unity_warning(site.layout):
        mend = "Fit them to your own: beamrover calibrate transmitter"
        cautions.append(Caution(text[0].lower() + text[1:], mend))
    return [_in_a_line(site, caution) for caution in cautions]


def _in_a_line(site: Site, caution: Caution) -> str:
    text = caution.text.removeprefix(f"{site.path}: ").removeprefix(f"{site.nodes_path}: ")
    return " ".join(f"{text.removesuffix('.')}. {caution.mend}".split())


def lost_on_the_way(site: Site, survey: Survey, trips: Sequence[Floats]) -> str | None:
    """The rehearsal's rover always knows where it is. A real one that does not will hold."""
    away_m = np.linalg.norm(survey.problem.xy - site.base, axis=1) - site.transmitter.reach_m
    stops_m = np.linalg.norm(np.vstack([site.base, *trips]) - site.base, axis=1)
    needed_m, range_m = away_m[survey.served].max(initial=stops_m.max()), odometry_range_m(site)
    if needed_m <= range_m:
        return None
    return (
        f"odometry keeps within [margins] for about {range_m:.2g} m, and the rover has to drive"
        f" {needed_m:,.1f} m from the base"
    )
