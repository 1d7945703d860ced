import math

import pytest

from controller.errors import InputError
from controller.experiments.design import STUDY_METRICS, TOURS, Design
from controller.experiments.runs_file import RunsFile
from controller.experiments.summary import summarise, write_summary

DESIGN = Design(methods={TOURS: ("atsp-lkh", "atsp-ant")}, sizes=(50, 100), instances=3, seed=0)


def runs(*pairs, nodes=50):
    """For each instance, the one value that each method gets for every metric."""
    return {
        run: dict.fromkeys(STUDY_METRICS[TOURS], value)
        for instance, values in enumerate(pairs)
        for run, value in zip(DESIGN.trial(TOURS, nodes, instance), values, strict=False)
    }


def move_j(done):
    return [each for each in summarise(DESIGN, done) if each.metric == "move_j"]


def test_intervals_are_students_and_the_excess_is_paired():
    lkh, ant = move_j(runs((10, 11), (20, 22), (30, 33)))
    t = 4.303  # for two degrees of freedom, from a printed table
    assert (lkh.mean, lkh.ci95) == pytest.approx((20, t * 10 / math.sqrt(3)), rel=1e-3)
    assert (ant.excess, ant.excess_ci95) == pytest.approx((2, t / math.sqrt(3)), rel=1e-3)


def test_unfinished_trials_and_those_of_other_designs_are_left_out():
    done = runs((10, 11), (20,), (30, 33), (99, 99)) | runs((5, 5), nodes=75)
    assert [(each.instances, each.mean) for each in move_j(done)] == [(2, 20), (2, 22)]


def test_one_instance_has_no_interval(tmp_path):
    write_summary(move_j(runs((10, 11))), tmp_path / "summary.csv")
    assert (tmp_path / "summary.csv").read_text().splitlines()[::2] == [
        "study,nodes,method,metric,instances,mean,ci95,excess,excess_ci95",
        "tours,50,atsp-ant,move_j,1,11,,1,",
    ]


def test_the_trials_left_are_only_the_missing_runs_with_every_size_in_turn():
    left = list(DESIGN.trials(runs((1, 1), (1,))))
    assert [(trial[0].instance, trial[0].nodes, len(trial)) for trial in left[:3]] == [
        (0, 100, 2),
        (1, 50, 1),
        (1, 100, 2),
    ]


def test_the_runs_file_drops_a_torn_last_row_and_carries_on(tmp_path):
    path = tmp_path / "runs.csv"
    RunsFile(path).add(runs((10, 11.5)))
    path.write_bytes(path.read_bytes()[:-3])
    runs_file = RunsFile(path)
    assert runs_file.runs == runs((10,))
    runs_file.add(runs((7, 8), nodes=100))
    assert RunsFile(path).runs == runs((10,)) | runs((7, 8), nodes=100)


def test_a_row_that_was_cleared_is_passed_over(tmp_path):
    path = tmp_path / "runs.csv"
    RunsFile(path).add(runs((10, 11)))
    path.write_text("\n".join([*path.read_text().splitlines()[:2], ",,,", "", ""]))
    assert RunsFile(path).runs == runs((10,))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("study,", "name,", "not an experiment's table"),
        (",11,", ",,", "line 3: the row is damaged"),
        (",11,", ",nan,", "line 3: the row is damaged"),
        ("tours,50,", "tours,", "line 2: the row is damaged"),
    ],
)
def test_a_damaged_runs_file_is_refused_and_left_alone(tmp_path, old, new, words):
    path = tmp_path / "runs.csv"
    RunsFile(path).add(runs((10, 11)))
    path.write_text(damaged := path.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        RunsFile(path)
    assert path.read_text() == damaged
