"""Run jobs in spawned processes, none of which outlives the caller, or on a cluster."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from controller.experiments.cluster import Cluster

Job = TypeVar("Job")
Result = TypeVar("Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool(Protocol):
    """Workers for one function. Each job gives a future, of the pool's own kind."""

    @property
    def size(self) -> int: ...

    def submit(self, job: object) -> Any: ...

    def finished(self, running: set[Any]) -> set[Any]:
        """It waits for one, but may come back with none, to be given more jobs."""

    def result(self, future: Any) -> Any: ...


def work_through(
    jobs: Iterable[Job],
    work: Callable[[Job], Result],
    keep: Callable[[Result], None],
    workers: int | Cluster,
) -> None:
    """Hand each result to `keep` as it comes.

    Raises BrokenProcessPool if a local worker dies. A cluster gives that job to another worker.
    """
    waiting = iter(jobs)
    running: set[Any] = set()
    pool: Pool
    with workers.pool(work) if isinstance(workers, Cluster) else _spawned(workers, work) as pool:
        while True:
            room = max(2 * pool.size - len(running), 0)
            running |= {pool.submit(job) for job in itertools.islice(waiting, room)}
            if not running:
                return
            failures = []
            for future in pool.finished(running):
                running.remove(future)
                try:
                    result = pool.result(future)
                except Exception as failure:  # it waits until those that ended with it are kept
                    failures.append(failure)
                else:
                    keep(result)
            if failures:
                raise failures[0]


class _LocalPool:
    def __init__(self, size: int, work: Callable[[Any], Any]) -> None:
        self.size, self._work = size, work
        # Spawned, because HiGHS can hang in a forked child.
        spawn = multiprocessing.get_context("spawn")
        self.executor = ProcessPoolExecutor(size, spawn, _follow_parent)

    def submit(self, job: object) -> Future[Any]:
        with _as_workers_inherit():
            return self.executor.submit(self._work, job)

    def finished(self, running: set[Future[Any]]) -> set[Future[Any]]:
        return wait(running, return_when=FIRST_COMPLETED).done

    def result(self, future: Future[Any]) -> Any:
        return future.result()


@contextmanager
def _spawned(size: int, work: Callable[[Any], Any]) -> Iterator[Pool]:
    others = set(multiprocessing.active_children())
    pool = _LocalPool(size, work)
    try:
        yield pool
    finally:
        # Killed, not asked: LKH holds the GIL until its tour is done.
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.executor.shutdown()


@contextmanager
def _as_workers_inherit() -> Iterator[None]:
    """A worker is deaf to Ctrl-C from birth, and has no idle threads to pad its CPU time."""
    threads = os.environ.get("OPENBLAS_NUM_THREADS")
    os.environ["OPENBLAS_NUM_THREADS"] = threads or "1"
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        if threads is None:
            del os.environ["OPENBLAS_NUM_THREADS"]
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _follow_parent() -> None:
    """A parent that is killed cannot end its workers, and they would wait for jobs for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
