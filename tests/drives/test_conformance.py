"""The shipped suite, on our own drives. A kind that is added to them is tested here unasked."""

import pytest

from controller.drives import KINDS
from controller.drives.conformance import DriveConformance
from firmware_bridge.devices import Counters


class TestOurDrives(DriveConformance):
    @pytest.fixture(autouse=True, params=KINDS)
    def _each_kind_with_nothing_skipped(self, request, monkeypatch):
        self.kind = request.param
        monkeypatch.setattr(pytest, "skip", pytest.fail)

    def _bring_near(self, stand, limit, way):
        if self.kind == "ardupilot":  # its only counter is its clock, of milliseconds
            stand.twin.booted_s = 1.0 - (limit or 2**32) / 1000
        else:
            super()._bring_near(stand, limit, way)

    def test_a_controller_that_starts_again_learns_how_far_it_rolled(self, stand, tmp_path):
        trial = super().test_a_controller_that_starts_again_learns_how_far_it_rolled
        if self.kind == "ardupilot":  # it keeps its own pose
            assert not isinstance(stand.drive, Counters)
        else:
            trial(stand, lost_power=False)
            trial(self._stand(tmp_path).connect(), lost_power=True)
