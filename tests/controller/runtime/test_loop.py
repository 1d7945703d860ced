from controller.mission.events import Planned
from controller.mission.mission import Mission
from controller.simulation.harness.virtual import InMemory
from tests.hil.brokers import AS_SHIPPED
from tests.yard import make_site


def test_the_tick_that_takes_up_a_plan_does_no_more(tmp_path, mocker):
    harness = InMemory(make_site(tmp_path), tmp_path, AS_SHIPPED)
    handle = mocker.spy(Mission, "handle")
    harness.start()
    harness.broker.connect()
    harness.broker.report("east", {"energy_j": 10.0})
    for _ in range(1000):
        handle.reset_mock()
        began_s = harness.now_s
        harness.turn()
        if Planned in (told := [type(call.args[1]) for call in handle.call_args_list]):
            break
    assert (told, harness.computer.due_s) == ([Planned], began_s)
    harness.computer.kill()
