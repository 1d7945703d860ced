"""A Dask cluster on loopback, started as the manual starts one."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

from controller.simulation.harness.real_time import wait_for
from tests.docs.pages import ROOT

# Even with no dashboard, each has an HTTP server, which by default listens on every interface.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class LoopbackCluster:
    def __init__(self, folder):
        self._folder, self.processes = folder, []

    def start_scheduler(self):
        file = self._folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_workers(self, count, *paths):
        """Each has a nanny, which starts it again if it dies."""
        options = "--nworkers", str(count), "--nthreads", "1", "--local-directory", self._folder
        self._start("worker", self.address, *options, paths=paths)

    def close(self):
        for process in self.processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _start(self, *words, paths=()):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *LOOPBACK],
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [*paths, ROOT]))},
            start_new_session=True,
        )
        self.processes.append(process)
