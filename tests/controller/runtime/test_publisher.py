import math

from controller.mission.faults import Fault, Grade
from controller.mission.holds import Active
from controller.mission.mission import Mission
from controller.runtime.publisher import Publisher
from firmware_bridge.pose import Pose, Uncertainty
from tests.firmware_bridge.bench import Bench
from tests.yard import make_site


def test_a_new_fault_goes_out_at_once_and_a_new_reason_within_a_second(tmp_path, mocker):
    link, mission, rig = (
        mocker.Mock(undelivered={}),
        Mission(make_site(tmp_path).mission_settings),
        Bench().rig,
    )
    publisher = Publisher(link, print)
    publisher.status(mission, rig, 0, 0.0)
    for tenth in range(1, 12):
        mission.faults[Fault.STALE_POSE] = Active(Grade.HOLD, f"{tenth} old")
        publisher.status(mission, rig, 0, tenth / 10)
    reasons = [[it["reason"] for it in call.args[1]["faults"]] for call in link.publish.mock_calls]
    assert reasons == [[], ["1 old"], ["10 old"]]


def test_an_unknown_uncertainty_is_null(tmp_path, mocker):
    link = mocker.Mock(undelivered={})
    rig = mocker.Mock(
        pose=Pose(0, 0, 0), uncertainty=Uncertainty(0.1234, math.inf), corrections_age_s=None
    )
    Publisher(link, print).status(Mission(make_site(tmp_path).mission_settings), rig, 0, 0.0)
    assert link.publish.call_args.args[1]["uncertainty"] == {
        "position_m": 0.123,
        "heading_deg": None,
    }


def test_at_rest_the_age_of_the_corrections_goes_out_in_steps_or_when_asked_for(tmp_path, mocker):
    link, mission = mocker.Mock(undelivered={}), Mission(make_site(tmp_path).mission_settings)
    publisher, rig = Publisher(link, print), mocker.Mock(pose=Pose(0, 0, 0))
    rig.uncertainty = Uncertainty(0.1, 1.0)
    for second in range(15):
        rig.corrections_age_s = float(second)
        if second == 13:
            publisher.hurry()
        publisher.status(mission, rig, 0, second)
    assert [call.args[1]["corrections_age_s"] for call in link.publish.mock_calls] == [0, 10, 13]
