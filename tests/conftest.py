import gc
import pickle
import signal

import pytest

from controller.runtime import planner_process, planner_worker
from tests.yard import write_site

pytest_plugins = ["tests.scheduling"]

# A shell's background job ignores Ctrl-C, and so would the processes that tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk every module and every test


@pytest.fixture
def beamrover_site(request, tmp_path):
    """The `rover` fixture's site is the yard, with the changes of any `yard` markers."""
    markers = reversed(list(request.node.iter_markers("yard")))
    return write_site(tmp_path, **{key: it for mark in markers for key, it in mark.kwargs.items()})


@pytest.fixture
def planner_in_process(monkeypatch):
    """For `simulate`. The planner's own process takes longer to start than a small site to plan."""

    class NoProcess:
        alive, plans = True, 0

        def ask(self, problem, options, _within_s):
            answer = planner_worker._answer(*pickle.loads(pickle.dumps((problem, options))))
            return pickle.loads(pickle.dumps(answer))

        def kill(self):
            """It plans on the caller's thread, and ends by its time limit."""

        close = kill

    monkeypatch.setattr(planner_process, "Child", NoProcess)
