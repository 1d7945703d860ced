"""The fault campaign on sites with real ground and a real beam."""

import dataclasses
import random

import pytest

from benchmarks.campaign import __main__ as command
from benchmarks.campaign import real_sites
from benchmarks.campaign.rovers import ROVERS
from benchmarks.campaign.trial import run_mission
from controller.simulation.harness.oracle import Verdict
from tests.controller.simulation.test_misled import mislead_the_controller, without

TRIES = 20


def only(monkeypatch, *features):
    monkeypatch.setattr(real_sites, "FEATURES", dict.fromkeys(features, 1.0))


def missions(faults):
    return (run_mission(0, number, faults, "roboclaw", real_sites=True) for number in range(TRIES))


def test_a_site_can_have_every_key(monkeypatch):
    only(monkeypatch, *real_sites.FEATURES)
    site = real_sites.make_real_site(random.Random(0), ROVERS["roboclaw"], ["battery"])
    rover, transmitter, node = site.rover, site.transmitter, site.nodes[0]
    assert all((site.lanes, site.walls, site.no_beam, transmitter.curve, transmitter.height_m))
    assert all((rover.width_m, rover.max_slope_deg, rover.idle_w, node.height_m, node.facing_deg))


def test_the_option_reaches_the_mission_and_a_curve_suits_every_fault(monkeypatch, capsys):
    only(monkeypatch, real_sites._curve, real_sites._fence)
    assert command.main(["--real-sites", "--only", "0", "--fault", "noisy place"]) == 0
    assert "curve=((" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("feature", "mislead", "verdict"),
    [
        (real_sites._lanes, without(lanes=(), keep_in=()), Verdict.OFF_LIMITS),
        (real_sites._mound, without("rover", max_slope_deg=None), Verdict.OFF_LIMITS),
        (real_sites._no_beam, without(no_beam=()), Verdict.BEAM_BARRED),
    ],
    ids=["lanes", "slope", "no_beam"],
)
def test_a_misled_controller_fails(monkeypatch, feature, mislead, verdict):
    only(monkeypatch, feature)
    mislead_the_controller(monkeypatch, mislead)
    assert any(verdict in it.verdicts for it in missions([]))


class TestAFlatBattery:
    @pytest.fixture(autouse=True)
    def thirsty(self, monkeypatch):
        def idle(site, _rng):
            rover = dataclasses.replace(site.rover, idle_w=4.0, battery_j=1.0)
            return dataclasses.replace(site, rover=rover)

        only(monkeypatch, idle)
        monkeypatch.setattr(real_sites, "SPARE_S", 100.0)

    @pytest.fixture
    def stopped_for_good(self, monkeypatch):
        def cue(stage, _):
            yield lambda: stage.rover.beam_on

        monkeypatch.setattr("benchmarks.campaign.trial._cue", cue)
        monkeypatch.setattr("benchmarks.campaign.trial.QUIET_S", 1000.0)
        monkeypatch.setattr("benchmarks.campaign.cast.operator", lambda _: iter(()))

    def test_a_long_hold_excuses_it(self, stopped_for_good):
        result = next(missions(["e-stop by MQTT"]))
        assert (result.outcome, result.verdicts) == ("held", {})
        assert result.simulated_s < 1000

    def test_but_not_without_a_warning(self, stopped_for_good, monkeypatch):
        monkeypatch.setattr("controller.mission.standby.Standby._warn", lambda *_: None)
        assert set(next(missions(["e-stop by MQTT"])).verdicts) == {Verdict.UNTOLD}

    def test_a_controller_that_forgets_idle_w_is_stranded(self, monkeypatch):
        monkeypatch.setattr(real_sites, "SPARE_S", 0.0)
        mislead_the_controller(monkeypatch, without("rover", idle_w=0.0))
        assert any(Verdict.STRANDED in it.verdicts for it in missions([]))
