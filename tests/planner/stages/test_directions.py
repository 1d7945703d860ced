import numpy as np
import pytest

from planner.stages.directions import maximal_headings_deg
from tests.planner.builders import beam, polar


def headings(pairs, **settings):
    return maximal_headings_deg(beam(**settings).view((0, 0), polar(*pairs)))


def tolerances_deg(metres, beam_deg, position_m, aim_deg):
    """The rule for margins, written out again; negative where no heading holds the node."""
    tolerance = beam_deg / 2 - aim_deg - np.degrees(np.arcsin(np.minimum(1, position_m / metres)))
    return np.where((metres >= position_m) & (metres <= 10 - position_m), tolerance, -1)


def held(heading_deg, bearings, tolerances):
    return frozenset(np.flatnonzero(abs((bearings - heading_deg + 180) % 360 - 180) <= tolerances))


@pytest.mark.parametrize("beam_deg", [20, 45, 120, 180, 250, 359])
@pytest.mark.parametrize(("position_m", "aim_deg"), [(0, 0), (0.5, 3)])
def test_one_heading_amid_each_maximal_set(beam_deg, position_m, aim_deg):
    rng = np.random.default_rng(beam_deg)
    for count in [*range(1, 13)] * 3:
        metres, bearings = rng.uniform(0.1, 11, count), rng.uniform(0, 360, count)
        tolerances = tolerances_deg(metres, beam_deg, position_m, aim_deg)
        edges = np.sort(np.concatenate([bearings - tolerances, bearings + tolerances]) % 360)
        between = edges + np.diff(edges, append=edges[0] + 360) / 2
        sets = {held(heading, bearings, tolerances) for heading in between}
        maximal = {one for one in sets if one and not any(one < other for other in sets)}

        settings = {"beam_deg": beam_deg, "position_m": position_m, "aim_deg": aim_deg}
        found = headings(np.column_stack([metres, bearings]), **settings)

        assert len(found) == len(maximal)
        assert {held(heading, bearings, tolerances) for heading in found} == maximal
        assert found == sorted(found)
        for heading in found:
            members = list(held(heading, bearings, tolerances))
            off, tolerance = (bearings[members] - heading + 180) % 360 - 180, tolerances[members]
            assert (tolerance + off).min() == pytest.approx((tolerance - off).min(), abs=1e-6)


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        pytest.param([(5, 350), (5, 20)], [5], id="across 360"),
        pytest.param([(5, 340), (5, 10)], [355], id="across 360, below it"),
        pytest.param([(5, 170), (5, 200)], [185], id="across 180"),
        pytest.param([(5, 10), (5, 70)], [40], id="exactly a beam apart"),
        pytest.param([(5, 10), (5, 71)], [10, 71], id="just over a beam apart"),
        pytest.param([(5, 10), (5, 50), (5, 90)], [30, 70], id="overlapping sets"),
        pytest.param([(5, 40), (5, 40), (8, 40)], [40], id="stacked"),
        pytest.param([(0, 0)], [0], id="only a node at the stop"),
        pytest.param([(0, 0), (5, 130)], [130], id="a node at the stop adds none"),
        pytest.param([(11, 0)], [], id="out of range"),
    ],
)
def test_worked_cases(pairs, expected):
    assert headings(pairs) == pytest.approx(expected)


def test_a_round_beam_needs_one_heading():
    assert headings([(5, 0), (5, 120), (5, 240)], beam_deg=360, position_m=1, aim_deg=9) == [0]


def test_a_position_margin_rules_out_a_node_at_the_stop():
    assert headings([(0, 0)], position_m=0.1) == []


def test_of_two_ranges_that_hold_one_set_the_wider_is_taken():
    assert headings([(5, 10), (5, 170)], beam_deg=300) == pytest.approx([90])
