import pytest

from controller.simulation.harness.operator import PATIENCE_S
from tests.controller.web.viewer import ZONE, Viewer, staged


@pytest.fixture(autouse=True)
def _no_haste(monkeypatch):
    """Every frame is a new one, and a loaded machine is not taken for a loop that has hung."""
    monkeypatch.setattr("controller.web.board.FRESH_S", 0.0)
    monkeypatch.setattr("controller.web.board.FRAME_WITHIN_S", PATIENCE_S)
    monkeypatch.setattr("controller.web.api.ANSWER_WITHIN_S", PATIENCE_S)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("controller.web.board.FRAME_WITHIN_S", 0.05)
    monkeypatch.setattr("controller.web.api.ANSWER_WITHIN_S", 0.05)


@pytest.fixture
def stage(tmp_path):
    with staged(tmp_path, keep_out=[{"polygon": ZONE}], rover={"battery_j": 2000.0}) as stage:
        yield stage


@pytest.fixture
def viewer(stage):
    return Viewer(stage.map.url)
