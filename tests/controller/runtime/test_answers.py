from controller.mission.actions import Answer
from controller.mission.events import Command
from controller.runtime.loop import ANSWERS_KEPT, Answers

DONE = Answer(True, "done")


def test_a_repeated_id_gets_its_first_answer():
    answers = Answers()
    answers.keep(Command("pause", 0), DONE)
    answers.keep(Command("pause"), DONE)
    assert answers.recall(Command("pause", 0)) == DONE
    assert answers.recall(Command("pause")) is None
    assert answers.recall(Command("resume", 0)).ok is False


def test_an_estop_is_carried_out_whatever_its_id():
    answers = Answers()
    answers.keep(Command("estop", "button"), DONE)
    assert answers.recall(Command("estop", "button")) is None


def test_the_oldest_id_is_forgotten():
    answers = Answers()
    for number in range(ANSWERS_KEPT + 1):
        answers.keep(Command("pause", number), DONE)
    assert [answers.recall(Command("pause", number)) for number in (0, 1)] == [None, DONE]
