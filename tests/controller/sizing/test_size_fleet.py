import json
import math

import pytest

from controller.cli.main import main
from controller.sizing import rehearsal
from tests.yard import write_site

WEST, EAST = {"name": "west"}, {"name": "east", "base": {"x": 300.0, "y": 0.0}}


def table(drain_w, places=(("a", 60, 0), ("b", 60, 10), ("c", 240, 0), ("d", 240, 10))):
    return "id,x,y,drain_w\n" + "".join(f"{name},{x},{y},{drain_w}\n" for name, x, y in places)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(rehearsal, "MEASURING", rehearsal._Phase(1.0, 3, 3, rounds=0))
    monkeypatch.setattr(rehearsal, "SETTLING", rehearsal._Phase(0.35, 1, 1, rounds=0))
    monkeypatch.setattr(rehearsal, "LIMIT_S", math.inf)

    def run(table, *options, rovers=(WEST, EAST), **changes):
        fleet = {"rover": list(rovers)} if rovers else None
        site = write_site(tmp_path, table=table, fleet=fleet, **changes)
        code, out = main(["size", str(site), *options]), capsys.readouterr().out
        return code, json.loads(out) if "--json" in options else out

    return run


def test_each_rover_is_sized_on_its_share(run):
    code, fleet = run(table(0.002), "--json")
    _, alone = run(table(0.002, [("a", 60, 0), ("b", 60, 10)]), "--json", rovers=())
    west, east = fleet["rovers"]
    assert (code, fleet["enough"], fleet["survives_losing_one"]) == (0, True, True)
    assert (west["nodes"], east["nodes"]) == (["a", "b"], ["c", "d"])
    assert [west["load"], east["load"]] == pytest.approx([alone["load"]] * 2, 0.05)
    assert fleet["load"] == pytest.approx(west["load"] + east["load"])
    assert fleet["load"] == pytest.approx(sum(fleet["load_parts"].values()))
    assert fleet["load"] == pytest.approx(sum(fleet["node_loads"].values()))
    assert fleet["drained_j_per_day"] == pytest.approx(4 * 0.002 * 86400)
    assert fleet.keys() - alone.keys() == {"rovers", "survives_losing_one"}
    _, one = run(table(0.002), "--json", rovers=[WEST])
    assert east["load_if_lost"] == pytest.approx(one["load"], 0.35)


def test_a_fleet_may_be_enough_with_no_rover_to_spare(run, tmp_path):
    slow = {"battery_j": 5000, "recharge_s": 12000}
    code, out = run(table(0.008), "--plot", str(tmp_path / "size.svg"), rover=slow)
    assert code == 0
    assert out.startswith("yard: these 2 rovers are enough")
    assert "would not survive losing one of these:\n  west: the busiest of the others" in out
    assert "east: " in (tmp_path / "size.svg").read_text()


def test_an_overloaded_fleet_is_not_enough(run):
    code, answer = run(table(0.6), "--json")
    assert (code, answer["enough"], answer["survives_losing_one"]) == (3, False, False)
    assert answer["rovers_needed"] == math.ceil(answer["load"]) > 2
    assert not any(it["keeps_up"] for it in answer["rovers"])


def test_one_overloaded_rover_is_told_of_fleets(run):
    code, out = run(table(0.4), rovers=())
    assert code == 3
    assert "add a [fleet] to the site: see docs/reference/fleet.md." in out


def test_a_node_that_only_one_rover_can_serve_is_lost_with_it(run):
    weak = WEST | {"rover": {"battery_j": 1000, "recharge_s": 60}}
    code, answer = run(table(0.002), "--json", rovers=(weak, EAST))
    assert (code, answer["survives_losing_one"]) == (0, False)
    assert [it["stranded_if_lost"] for it in answer["rovers"]] == [[], ["c", "d"]]


def test_a_node_that_outdrains_one_rovers_beam_goes_to_another(run):
    weak = WEST | {"transmitter": {"delta": 1.0}}
    _, answer = run(table(0.002, [("a", 5, 0)]), "--json", rovers=(weak, EAST))
    assert [(it["nodes"], it["load"] > 0) for it in answer["rovers"]] == [
        ([], False),
        (["a"], True),
    ]
    assert answer["unserved"] == []


def test_a_node_that_no_rover_can_serve_is_named_once(run):
    code, out = run(table(9, [("a", 5, 0)]))
    assert (code, out.splitlines()[0]) == (3, "yard: no rover can serve any of these nodes.")
    assert out.count("a: it uses 9 W") == 1
