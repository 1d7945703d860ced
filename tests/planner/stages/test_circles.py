import itertools

import numpy as np
import pytest

from planner.stages.positions import smallest_circle


def least_radius(points):
    """The best of every centre that one, two or three of the points define."""
    centres = [(p + q) / 2 for p, q in itertools.product(points, repeat=2)]
    for p, q, r in itertools.combinations(points, 3):
        sides = np.array([q - p, r - p])
        if abs(np.linalg.det(sides)) > 1e-12:
            centres.append(p + np.linalg.solve(2 * sides, (sides**2).sum(axis=1)))
    return np.linalg.norm(np.array(centres)[:, None] - points, axis=-1).max(axis=1).min()


LAYOUTS = {
    "scattered": lambda rng, n: rng.uniform(-9, 9, (n, 2)),
    "grid with repeats": lambda rng, n: rng.integers(0, 4, (n, 2)) * 0.1,
    "line": lambda rng, n: rng.uniform(-9, 9, (n, 1)) * rng.normal(size=2),
    "ring": lambda rng, n: np.sin(rng.uniform(0, 7, (n, 1)) + np.array([0, np.pi / 2])),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("offset_m", [0, 5e6])
def test_matches_brute_force(layout, offset_m):
    rng = np.random.default_rng(1)
    for count in [*range(1, 10)] * 5:
        points = LAYOUTS[layout](rng, count)
        centre, radius_m = smallest_circle(points + offset_m)
        assert radius_m == pytest.approx(least_radius(points), abs=1e-7)
        assert np.hypot(*(points + offset_m - centre).T).max() <= radius_m + 1e-8


def test_an_obtuse_triangle_is_enclosed_by_its_longest_side():
    assert smallest_circle(np.array([[0.0, 0], [10, 0], [5, 1]])) == ((5, 0), 5)


@pytest.mark.filterwarnings("error")
def test_points_that_all_but_coincide_are_one():
    assert smallest_circle(np.array([[0, 0], [2, 0], [1, 2]]) * 1e-200) == ((0, 0), 0)
