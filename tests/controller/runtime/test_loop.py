from controller.mission.events import Planned
from controller.mission.mission import Mission
from controller.runtime.loop import BUSY_TICK_S, SHORT_PRESS_S, Controller


def test_the_tick_that_takes_up_a_plan_does_no_more(rover, mocker):
    handle, step = mocker.spy(Mission, "handle"), mocker.spy(Controller, "step")
    rover.node("east").drain_to(energy_j=10.0)
    rover.run_until(state="planning")
    rover.run_until(lambda: rover.events("plan") or handle.reset_mock())
    assert [type(call.args[1]) for call in handle.call_args_list] == [Planned]
    assert step.spy_return == step.call_args.args[1]


def test_the_end_of_a_short_press_is_seen_even_if_it_does_not_ring(rover, mocker):
    with rover.inhibited():
        rover.run_for(SHORT_PRESS_S / 2)
        mocker.patch.object(rover._harness.computer, "wake")
    assert rover.run_until(event="recovered").seconds <= BUSY_TICK_S + 2
