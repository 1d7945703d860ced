import pytest

from controller.dispatch.store import Store
from controller.errors import InputError
from controller.mission.events import Command, Report
from tests.controller.fleet.farm import FOUR_NODES, Farm, write

HOUR_S = 3600.0
DRAIN_W = 30 / (8 * HOUR_S)


def test_a_node_behind_a_wall_goes_to_the_rover_with_the_shorter_way(tmp_path):
    wall = "[[keep_out]]\npolygon = [[4.0, -60.0], [5.0, -60.0], [5.0, 60.0], [4.0, 60.0]]\n"
    nodes = {"behind": (10, 0, 30), "own": (-30, 0, 30)}
    farm = Farm.started(tmp_path, nodes, more=wall)
    farm.run_until(lambda: farm.shares == {"west": {"own"}, "east": {"behind"}}, within_s=10)


def test_a_request_that_was_met_is_not_served_again_by_the_next_rover(tmp_path):
    """The nodes ask once and say no more, so only the first rover knows that they are full."""
    farm = Farm.started(tmp_path)
    farm.run_for(5)
    farm.nodes.silent[:] = True
    farm.run_until(farm.is_done)
    beam_s = farm["west"].rover.beam_s
    farm["east"].kill()
    farm.run_until(lambda: len(farm.share("west")) == 4)
    farm.run_for(300)
    assert farm["west"].rover.beam_s == beam_s


def test_a_fill_that_a_dead_rover_began_is_finished(tmp_path):
    farm = Farm.started(tmp_path, range_m=8.0, rover="clearance_m = 1.0")
    farm.run_until(
        lambda: 35 < max(farm.percent("c"), farm.percent("d")) < 55 or farm.nodes.prompt()
    )
    farm["east"].radio.cut()
    farm["east"].tell(Command("estop"))
    farm.nodes.prompt()
    farm.run_until(lambda: min(farm.percent("c"), farm.percent("d")) > 80)


def test_a_rise_from_its_last_rovers_beam_does_not_end_a_request(tmp_path):
    """The node tells of that rise only once it has changed hands."""
    farm = Farm.started(tmp_path)
    farm.run_until(lambda: farm.share("east"))
    farm.run_for(3)
    farm["east"].kill()
    farm.run_until(lambda: "d" in farm.share("west"))
    farm.drain("d", energy_j=12.0)
    farm.run_until(lambda: farm.percent("d") > 80)


def test_what_was_learnt_of_a_node_goes_with_it(tmp_path):
    nodes = {name: (*xy, 20, DRAIN_W) for name, xy in FOUR_NODES.items()}
    farm = Farm.started(tmp_path, nodes, lease_s=300.0)
    farm.nodes.gain[:] = 0.6
    farm.run_for(7 * HOUR_S)
    assert farm["west"].mission.nodes["d"].drain.watts == 0
    farm["east"].kill()
    farm.run_until(lambda: "d" in farm.share("west"))
    taken = farm["west"].mission.nodes["d"]
    assert taken.drain.watts == pytest.approx(DRAIN_W, rel=0.1)
    assert taken.gain.mean == pytest.approx(0.6, abs=0.1)


def side_by_side(folder, lit):
    """Each beam of east's for `served` also reaches `lit`, which is west's."""
    nodes = {"lit": (20.001, 20, *lit), "served": (20, 20, 30), "far": (60, 0, 30)}
    farm = Farm.started(folder, nodes, range_m=8.0, lease_s=300.0)
    farm.impose(west={"lit"}, east={"served"})
    return farm


def test_a_neighbours_beam_does_not_end_a_request_half_way(tmp_path):
    farm = side_by_side(tmp_path, (30,))
    farm.nodes.gain[0] = 0.4
    farm["west"].tell(Command("pause"))
    farm.drain("lit")
    farm.drain("served")
    farm.run_until(lambda: farm.percent("served") > 80)
    farm.nodes.prompt()
    farm.run_for(10)
    assert 30 < farm.percent("lit") < 60
    farm.nodes.gain[0] = 1.0
    farm["west"].tell(Command("resume"))
    farm.run_until(lambda: farm.percent("lit") > 80)


def test_a_neighbours_beam_spoils_neither_the_drain_nor_the_gain(tmp_path):
    """`lit` gains too little from the other's beams for its readings to rise."""
    farm = side_by_side(tmp_path, (27, DRAIN_W))
    farm.nodes.gain[0] = 0.02
    for _ in range(8):
        farm.drain("served")
        farm.run_for(HOUR_S / 6)
        farm.nodes.prompt()
        farm.run_for(HOUR_S / 6)
        farm.nodes.prompt()
        farm.run_for(HOUR_S / 6)
    lit = farm["west"].mission.nodes["lit"]
    assert farm.percent("lit") > 40 + 8  # 40% without those beams
    assert lit.drain.watts == pytest.approx(DRAIN_W, rel=0.1)
    assert lit.gain.untried
    assert farm["west"].events["doubted"] == 0


def test_learnt_drains_even_the_shares_out_and_then_they_stay(tmp_path):
    """The table gives no drains, so at first each rover has the six on its own side."""
    places = [(x, y) for x in (0, 8, 16, 24, 32, 40) for y in (15, 25)]
    path = write(tmp_path, {f"n{i}": (*xy, 27, "") for i, xy in enumerate(places)}, lease_s=300.0)
    farm = Farm(path)
    for row, (x, _) in enumerate(places):
        farm.nodes.set_drain(row, DRAIN_W * (1.0 if x < 20 else 0.2))
    farm.start()
    farm.run_for(60)
    assert [len(it) for it in farm.shares.values()] == [6, 6]
    heavy = {f"n{i}" for i, (x, _) in enumerate(places) if x < 20}
    assert farm.share("west") == heavy
    farm.run_for(4 * HOUR_S)
    settled = farm.shares
    assert [len(it & heavy) for it in settled.values()] == [3, 3]
    farm.run_for(6 * HOUR_S)
    assert farm.shares == settled
    assert [it.event for _, it in farm.notices].count("share") <= 4
    assert not farm.overlaps


def test_a_node_that_joins_by_itself_is_given_to_a_rover(tmp_path):
    farm = Farm.started(tmp_path)
    farm.run_for(10)
    report = Report(node_id="new", percent=90.0, capacity_j=30.0, xy=(42.0, 22.0))
    farm.service.hear(report)
    for rover in farm.rovers.values():
        rover.tell(report)
    farm.run_until(lambda: "new" in farm.share("east"), within_s=10)


def test_the_dispatchers_state_of_format_1_opens(tmp_path, request):
    store = Store(tmp_path, "farm")
    text = (request.path.parent / "fixtures" / "dispatcher-format-1.json").read_text()
    store.path.write_text(text)
    farm = Farm(write(tmp_path))
    farm.start_dispatcher()
    dispatcher = farm.service.dispatcher
    assert dispatcher.ledger.holders() == dict.fromkeys("abcd", "west")
    assert dispatcher.roster.peers["east"].xy[1] > 1
    assert dispatcher.ledger.learnt["c"].demand_j == pytest.approx(22.2)
    store.path.write_text(text.replace('"format":1', '"format":2'))
    with pytest.raises(InputError, match="format 2"):
        store.load()


def test_a_reading_from_before_the_first_share_counts_towards_the_drain(tmp_path):
    farm = Farm.started(tmp_path, {name: (*xy, 27, 0.01) for name, xy in FOUR_NODES.items()})
    for _ in range(2):
        farm.run_for(300)
        farm.nodes.prompt()
    farm.run_for(1)
    assert farm["west"].mission.nodes["a"].drain.watts == pytest.approx(0.01, rel=0.1)
