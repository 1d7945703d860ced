import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.controller.web.viewer import TOKEN, Viewer, grid, staged
from tests.docs.pages import section


def scrape(viewer, **headers):
    reply = viewer.ask("/metrics", **headers)
    assert reply.status == 200
    assert reply.headers["Content-Type"] == "text/plain; version=0.0.4; charset=utf-8"
    return {
        (sample.name.removeprefix("beamrover_"), *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(reply.body.decode())
        for sample in family.samples
        if sample.name.startswith("beamrover_")
    }


def test_the_metrics_follow_the_rover_and_the_manual_lists_them(stage, viewer):
    before = scrape(viewer)
    assert before["state", "idle"] == before["broker_connected",] == 1
    assert before["events_total", "alarm", "node_empty"] == before["nodes_empty",] == 0
    stage.report({"east": {"energy_j": 0.0}, "north": {"percent": 50, "x": 900.0, "y": 0.0}})
    stage.run_until(lambda: stage.rover.beam_on)
    after = scrape(viewer)
    assert (after["state", "idle"], after["state", "charging"]) == (0, 1)
    assert after["events_total", "alarm", "node_empty"] == after["nodes_empty",] == 1
    assert after["bad_messages_total",] == after["transmitting",] == 1
    assert 1 < after["driven_meters_total",] < 3
    moved_j = after["spent_joules_total", "move"]
    assert moved_j == pytest.approx(4 * after["driven_meters_total",])
    listed = re.findall(r"^\|(.*?)\|", section("alarms", "Prometheus"), re.MULTILINE)
    names = {name for name, *_ in after} | {"battery_volts"}
    assert set(re.findall(r"`(\w+)`", " ".join(listed))) == names


def test_a_scrape_is_under_the_maps_rules_and_does_not_grow_with_the_site(tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE", TOKEN)
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    with staged(tmp_path, {"token_env": "SOURCE"}, nodes=grid(500)) as stage:
        viewer = Viewer(stage.map.url)
        assert viewer.ask("/metrics").status == 401
        assert viewer.ask("/metrics", Host="other.example", **bearer).status == 403
        assert viewer.ask("/metrics", Origin="http://other.example", **bearer).status == 403
        series = scrape(viewer, **bearer)
        assert series["nodes",] == 500
        assert len(series) < 150
