from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from controller.plots.plan_map import draw_plan
from planner import Flow, Lane, Move, Plan, Recharge, Terrain, Totals, Transmit, Unserved
from tests.planner.builders import ROVER, TRANSMITTER, node, problem

AXIS = np.linspace(-50, 50, 11)
NODES = [node("a", 20, 5), node("b", 0, 24), node("full", -9, -9, demand_j=0)]
OUT_AND_BACK = (
    Move(x=20, y=0, seconds=10),
    Transmit(x=20, y=0, heading_deg=90, seconds=20),
    Move(x=0, y=0, seconds=10),
)
SECOND_TRIP = (Recharge(), Move(x=0, y=20, seconds=10), Move(x=0, y=0, seconds=10))


def plan(schedule=OUT_AND_BACK, unserved=()):
    joules = {"spent_j": 1200, "move_j": 1120, "transmit_j": 80, "received_j": 20, "loss_j": 1180}
    return Plan(
        algorithm="by hand",
        solve_seconds=0,
        schedule=schedule,
        totals=Totals(**joules, distance_m=40, seconds=40, stops=1),
        unserved=tuple(Unserved(id=name, reason="too far") for name in unserved),
    )


def texts(path):
    return [each.text for each in ElementTree.parse(path).iterfind(".//{*}text")]


@pytest.fixture
def drawn(tmp_path, mocker):
    """The axes of a picture, and its legend's words. Not saved, which takes most of the time."""

    def drawn(site, made):
        save = mocker.patch.object(Figure, "savefig", autospec=True)
        draw_plan(tmp_path / "plan.svg", "yard", site, made)
        mocker.stop(save)
        figure = save.call_args.args[0]
        return figure.axes[0], [text.get_text() for text in figure.axes[0].get_legend().texts]

    return drawn


def part(axes, gid):
    (found,) = axes.findobj(lambda artist: artist.get_gid() == gid)
    return found


def test_trips_beams_and_nodes_lie_where_the_plan_has_them(drawn):
    axes, legend = drawn(problem(nodes=NODES), plan(OUT_AND_BACK + SECOND_TRIP, ["b"]))
    assert part(axes, "trip-1").get_xydata().tolist() == [[0, 0], [20, 0], [0, 0]]
    assert part(axes, "trip-2").get_xydata().tolist() == [[0, 0], [0, 20], [0, 0]]
    assert part(axes, "trip-1").get_color() != part(axes, "trip-2").get_color()
    marks = {"stops": [20, 0], "node": [20, 5], "unserved-node": [0, 24], "base": [0, 0]}
    for gid, place in marks.items():
        assert part(axes, gid).get_offsets().tolist() == [place]
    # 60° wide, pointing north, and as far as node a.
    (wedge,) = part(axes, "beams").get_paths()
    assert wedge.get_extents().extents == pytest.approx([17.5, 0, 22.5, 5], abs=0.01)
    assert {"trip 2", "unserved node", "node wanting nothing"} <= set(legend)
    assert axes.get_title().endswith("1,200 J spent, 40 m, 1 stop, 2 trips, 1 unserved")


def test_arrowheads_point_the_way_driven(drawn):
    axes, _ = drawn(problem(nodes=NODES, start=(0, 20)), plan((Move(x=0, y=0, seconds=10),)))
    (arrows,) = axes.findobj(matplotlib.quiver.Quiver)
    assert np.c_[arrows.X, arrows.Y, arrows.U, arrows.V].tolist() == [[0, 8, 0, -1]]


def test_flow_arrows_follow_the_flow(drawn):
    x, y = np.meshgrid(AXIS, AXIS)
    site = problem(nodes=NODES, travel=Flow(x=AXIS, y=AXIS, u=-y / 100, v=x / 100))
    axes, _ = drawn(site, plan(()))
    (arrows,) = axes.findobj(matplotlib.quiver.Quiver)
    assert np.c_[arrows.U, arrows.V] == pytest.approx(np.c_[-arrows.Y, arrows.X] / 100)


def test_contours_nodata_zones_and_bounds(drawn):
    heights = np.tile(AXIS, (11, 1))
    heights[7, 4] = np.nan  # at (-10, 20)
    site = problem(
        nodes=NODES,
        travel=Terrain(x=AXIS, y=AXIS, heights=heights),
        rover=replace(ROVER, mass_kg=5),
        keep_out=[[(5, 5), (15, 5), (10, 12)]],
        bounds=((-5, -5), (40, 40)),
    )
    axes, legend = drawn(site, plan())
    assert legend[-4:] == ["height (m)", "NODATA", "keep-out zone", "out of bounds"]
    (image,) = axes.images
    assert (image.origin, image.get_extent()) == ("lower", [-50, 50, -50, 50])
    assert np.argwhere(image.get_array()).tolist() == [[6, 3], [6, 4], [7, 3], [7, 4]]


@pytest.mark.parametrize(
    "travel",
    [
        Flow(x=AXIS, y=AXIS, u=np.zeros((11, 11)), v=np.zeros((11, 11))),
        Terrain(x=AXIS, y=AXIS, heights=np.ones((11, 11))),
    ],
)
def test_an_empty_plan_on_featureless_ground_shows_the_base(drawn, travel):
    assert drawn(problem(travel=travel, rover=replace(ROVER, mass_kg=5)), plan(()))[1] == ["base"]


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text_whatever_their_matplotlib_settings(tmp_path):
    names = [r"$\nope$", "<b>&果园", "bell\a"]
    site = problem(nodes=[node(name, 5 * i, 9) for i, name in enumerate(names)])
    with matplotlib.rc_context({"text.usetex": True}):
        draw_plan(tmp_path / "plan.svg", "$5 to $_", site, plan(unserved=names))
    assert {"$5 to $_", r"$\nope$", "<b>&果园", "bell "} <= set(texts(tmp_path / "plan.svg"))


def test_many_trips_share_colours_and_a_repeated_one_is_drawn_once(drawn):
    axes, legend = drawn(problem(nodes=NODES), plan(OUT_AND_BACK + SECOND_TRIP * 500))
    assert (len(axes.lines), "trip 6, 12, …" in legend) == (6, True)
    assert [len(part(axes, f"trip-{n}").get_xydata()) for n in (1, 2)] == [3 + 1 + 3, 3]


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def covers(path, *points):
    """By winding, as it is filled. `contains_points` takes a hole for part of the shape."""
    turns = np.zeros(len(points))
    for ring in path.to_polygons():
        rays = ring @ [1, 1j] - np.array(points) @ [[1], [1j]]
        turns += np.angle(rays[:, 1:] / rays[:, :-1]).sum(axis=1)
    return (np.abs(turns) > np.pi).tolist()


def test_walls_and_each_kind_of_zone_are_told_apart(drawn):
    site = problem(
        nodes=NODES,
        keep_in=[box(-20, -20, 10, 30), box(5, -20, 40, 30)],
        keep_out=[box(5, 5, 8, 8)],
        walls=[box(10, 10, 11, 20)],
        no_beam=[box(-15, 10, -10, 15)],
    )
    axes, legend = drawn(site, plan())
    assert legend[-4:] == ["outside keep-in", "keep-out zone", "wall", "no-beam zone"]
    assert covers(part(axes, "keep-in").get_path(), (7, 0), (30, 0), (41, 0)) == [0, 0, 1]
    assert [each.get_label() for each in axes.patches].count("keep-out zone") == 1
    (wall,) = part(axes, "walls").get_paths()
    assert wall.get_extents().extents.tolist() == [10, 10, 11, 20]
    assert part(axes, "no-beam").get_path().get_extents().extents.tolist() == [-15, 10, -10, 15]


def test_the_view_frames_the_fence_unless_it_is_far_larger(drawn):
    near, _ = drawn(problem(nodes=NODES, keep_in=[box(-20, -20, 70, 30)]), plan())
    assert near.get_xlim() == pytest.approx((-26.3, 76.3))
    far, _ = drawn(problem(nodes=NODES, keep_in=[box(-900, -900, 900, 900)]), plan())
    assert far.get_xlim() == drawn(problem(nodes=NODES), plan())[0].get_xlim()


def test_only_one_way_lanes_have_arrows_and_they_point_the_way(drawn):
    lanes = [Lane(line=((0, 0), (20, 0))), Lane(line=((20, 9000), (20, 0)), one_way=True)]
    axes, legend = drawn(problem(nodes=NODES, lanes=lanes), plan())
    assert legend[-2:] == ["lane", "one-way lane"]
    assert len(part(axes, "lanes").get_segments()) == 2
    arrows = part(axes, "one-way")
    assert 2 < arrows.N < 10
    assert np.c_[arrows.X, arrows.U, arrows.V] == pytest.approx(np.tile([20, 0, -1], (arrows.N, 1)))


def test_steep_cells_are_marked_only_with_a_limit(drawn):
    terrain = Terrain(x=AXIS, y=AXIS, heights=np.tile(10.0 * (AXIS < -5), (11, 1)))
    rover = replace(ROVER, mass_kg=5)
    assert (
        "over 20° steep" not in drawn(problem(nodes=NODES, travel=terrain, rover=rover), plan())[1]
    )
    site = problem(nodes=NODES, travel=terrain, rover=replace(rover, max_slope_deg=20))
    axes, legend = drawn(site, plan())
    assert "over 20° steep" in legend
    assert covers(part(axes, "steep").get_path(), (-11, 1), (-5, 1), (1, 1)) == [0, 1, 0]


def test_a_fan_shows_the_side_that_a_node_receives_from(drawn):
    nodes = [node("a", 20, 5, facing_deg=270, accept_deg=90), node("b", 0, 24, facing_deg=0)]
    axes, legend = drawn(problem(nodes=nodes), plan())
    (fan,) = part(axes, "facing").get_paths()
    assert covers(fan, (20, 4.8), (20, 5.2), (20.2, 4.9)) == [1, 0, 0]
    assert "side that a node receives from" in legend


@pytest.mark.parametrize("beam_deg", [60, 360])
def test_a_beam_ends_at_a_wall(drawn, beam_deg):
    transmitter = replace(TRANSMITTER, beam_deg=beam_deg)
    site = problem(nodes=NODES, transmitter=transmitter, walls=[box(20.2, 2, 30, 2.1)])
    (beam,) = part(drawn(site, plan())[0], "beams").get_paths()
    assert covers(beam, (20.5, 1.9), (21, 4), (19, 4), (20, 5.1)) == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("far", "changes"),
    [
        ({"facing_deg": 90, "accept_deg": 90}, {}),
        ({}, {"walls": [box(15, 6, 25, 7)]}),
        ({}, {"transmitter": replace(TRANSMITTER, curve=((1, 0.5), (6, 0.1)))}),
        ({"height_m": 6}, {"transmitter": replace(TRANSMITTER, height_m=0)}),
    ],
)
def test_a_beam_is_not_drawn_to_a_node_that_it_cannot_charge(drawn, far, changes):
    def length_m(far, **changes):
        site = problem(nodes=[node("a", 20, 5), node("far", 20, 7.5, **far)], **changes)
        return part(drawn(site, plan())[0], "beams").get_paths()[0].get_extents().ymax

    assert (length_m({}), length_m(far, **changes)) == pytest.approx((7.5, 5), abs=0.01)


def test_the_full_range_shows_only_beside_a_no_beam_zone(drawn):
    axes, legend = drawn(problem(nodes=NODES, no_beam=[box(22, -3, 24, -1)]), plan())
    (sector,) = part(axes, "ranges").get_paths()
    assert sector.get_extents().ymax == pytest.approx(TRANSMITTER.range_m)
    _, without = drawn(problem(nodes=NODES, no_beam=[box(92, -3, 94, -1)]), plan())
    assert set(legend) - set(without) == {"range near a no-beam zone"}


def test_a_thousand_walls_add_no_more_artists_than_one(drawn):
    walls = [box(x, y, x + 0.1, y + 0.1) for x in range(21, 61) for y in range(1, 26)]
    one, all_ = (drawn(problem(nodes=NODES, walls=it), plan())[0] for it in (walls[:1], walls))
    assert len(all_.get_children()) == len(one.get_children())
    assert len(part(all_, "walls").get_paths()) == 1000
