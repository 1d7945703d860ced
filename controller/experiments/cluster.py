"""A Dask cluster as a pool of workers. Only this module needs the `cluster` extra."""

import importlib
import logging
import pickle
import platform
import queue
import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from controller.errors import InputError, RunError
from controller.experiments.installation import differences, installation
from controller.site.wording import shown

LOOK_S = 2.0  # between looks at which workers there are
Outcome = tuple[str, bytes]  # how the worker differs from this machine, or else the pickled result

log = logging.getLogger(__name__)
# Jobs are timed by their process, and share its loggers, its mock pins and LKH's globals.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Cluster:
    """A scheduler's address, and the plug-in planners that its workers must have."""

    address: str
    plugins: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            comm = importlib.import_module("distributed.comm")
        except ImportError:
            raise InputError(
                "--cluster needs Dask, which comes with the cluster extra.\n"
                "In beamrover's folder, run: pip install '.[cluster]' (or leave out --cluster)."
            ) from None
        try:
            host, port = comm.get_address_host_port(self.address, strict=False)
        except (ValueError, NotImplementedError, ImportError):
            host = port = None
        if not (host and port and 0 < port < 2**16):
            raise InputError(
                f"--cluster: {shown(self.address)} is not a scheduler's address. "
                "Give it as tcp://HOST:PORT."
            )
        self._require_the_right_security(comm.parse_address(self.address)[0])

    def _require_the_right_security(self, scheme: str) -> None:
        try:
            security = importlib.import_module("distributed").Security()
            has_keys = security.get_connection_args("client")["ssl_context"] is not None
        except (OSError, ValueError) as error:
            raise InputError(f"--cluster: Dask's TLS settings cannot be used: {error}.") from None
        if scheme == "tls" and not has_keys:
            raise InputError("--cluster: set distributed.comm.tls in Dask's configuration first.")
        if scheme != "tls" and security.require_encryption:
            raise InputError("--cluster: Dask's configuration requires a tls:// address.")

    @contextmanager
    def pool(self, work: Callable[[Any], Any]) -> Iterator["DaskPool"]:
        """Raises RunError if the cluster cannot be reached, or cannot do the work as it is here."""
        dask = importlib.import_module("distributed")
        for name in ("distributed", "distributed.client"):  # they log what they also raise
            logging.getLogger(name).setLevel(logging.CRITICAL)
        log.info("Connecting to %s.", self.address)
        try:
            with warnings.catch_warnings(record=True) as cautions:
                client = dask.Client(self.address, set_as_default=False)
        except OSError as error:
            cause = re.sub(r"in <.*>: ", "", str(error.__cause__ or "")) or "it timed out"
            raise RunError(
                f"no Dask scheduler answers at {self.address}: {cause}.\n"
                "Check the address, and that the scheduler runs."
            ) from error
        for caution in cautions:  # as of Dask's own versions
            log.warning("warning: %s", caution.message)
        # Closing has the scheduler drop our jobs. The cluster itself is the user's, and stays.
        with closing(client):
            yield DaskPool(self, client, work)


class DaskPool:
    def __init__(self, cluster: Cluster, client: Any, work: Callable[[Any], Any]) -> None:
        self._dask = importlib.import_module("distributed")
        self._address, self._client, self._work = cluster.address, client, work
        package = getattr(work, "func", work).__module__.partition(".")[0]  # of a partial
        self._needs = (package,), cluster.plugins
        self._here, self._task = installation(*self._needs), _portable_task()
        self._workers: dict[str, int] | None = None  # their threads, by address
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._look()
        self._check_the_workers()

    @property
    def size(self) -> int:
        return max(sum((self._workers or {}).values()), 1)

    def submit(self, job: object) -> Any:
        # As bytes, so that nothing of ours is imported before the worker has been checked.
        call = pickle.dumps((self._work, job))
        with self._talking():
            future = self._client.submit(self._task, self._here, self._needs, call, pure=False)
        future.add_done_callback(self._done.put)
        return future

    def finished(self, running: set[Any]) -> set[Any]:
        if time.monotonic() > self._next_look_s:
            self._look()
        done = set()
        with suppress(queue.Empty):
            done.add(self._done.get(timeout=LOOK_S))
            while True:
                done.add(self._done.get_nowait())
        return done

    def result(self, future: Any) -> Any:
        with self._talking():
            failure = future.exception()
            fault, result = ("", b"") if failure else future.result()
        if isinstance(failure, self._dask.KilledWorker):
            raise RunError(
                f"{failure.allowed_failures + 1} workers died on the same job, the last at "
                f"{failure.last_worker.address}. See its log: it may be short of memory."
            )
        if isinstance(failure, CancelledError):
            raise RunError(f"the cluster cancelled a job: {failure}")
        if failure:
            raise failure
        if fault:
            raise _unfit(fault)
        return pickle.loads(result)

    def _check_the_workers(self) -> None:
        """One that dies meanwhile is passed over."""
        with self._talking():
            # First, since code that is sent to another Python can crash it.
            pythons = self._client.run(platform.python_version, on_error="ignore")
            for worker, python in pythons.items():
                if not python.startswith(f"{(ours := self._here['Python'])}."):
                    raise _unfit(f"the worker {worker} has Python {python}, and this is {ours}.")
            answers = self._client.run(self._task, self._here, self._needs, None, on_error="ignore")
        for fault, _ in answers.values():
            if fault:
                raise _unfit(fault)

    def _look(self) -> None:
        with self._talking():
            workers: dict[str, int] = self._client.nthreads()
        self._next_look_s = time.monotonic() + LOOK_S
        if workers != self._workers:
            if not workers:
                log.info("The cluster has no workers. Waiting for some.")
            elif max(workers.values()) > 1 >= max((self._workers or {}).values(), default=1):
                log.warning(
                    "warning: a worker runs one job at a time, whatever its threads. "
                    "To use every core, start them with --nworkers CORES --nthreads 1."
                )
        self._workers = workers

    @contextmanager
    def _talking(self) -> Iterator[None]:
        lost = RunError(f"the connection to the scheduler at {self._address} was lost.")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except (CancelledError, OSError) as error:
            raise lost from error


def _unfit(fault: str) -> RunError:
    return RunError(
        f"{fault}\nIts results could differ from this machine's. Install the same on every "
        "worker, and restart them."
    )


def _portable_task() -> Callable[..., Outcome]:
    """A nested function travels as its code, so it runs even where beamrover is not installed."""

    def task(here: dict[str, str], needs: Any, call: bytes | None) -> Outcome:
        import socket

        worker = f"a worker on {socket.gethostname()}"
        try:
            from controller.experiments.cluster import run_if_fit
        except ImportError as error:
            return f"{worker} has no beamrover, or another version: {error}.", b""
        faults, result = run_if_fit(here, needs, call)
        return faults and f"{worker} differs from this machine.\n{faults}", result

    return task


def run_if_fit(here: dict[str, str], needs: Any, call: bytes | None) -> Outcome:
    """On a worker, and for each job, since workers may join at any time."""
    faults = "\n".join(f"  {it}" for it in differences(installation(*needs), here))
    if faults or call is None:
        return faults, b""
    work, job = pickle.loads(call)
    with _one_at_a_time:
        return "", pickle.dumps(work(job))
