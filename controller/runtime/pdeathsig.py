"""Start a program that cannot outlive this process, even if this one is killed."""

import ctypes
import os
import signal
import sys

PR_SET_PDEATHSIG = 1


def with_pdeathsig(command: list[str]) -> list[str]:
    """Start the result from a thread that outlasts it: Linux ties it to that thread."""
    return [sys.executable, "-I", "-S", __file__, str(os.getpid()), *command]


if __name__ == "__main__":
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() == int(sys.argv[1]):  # else it has died already
        os.execv(sys.argv[2], sys.argv[2:])
