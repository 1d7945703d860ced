import signal

import pytest

from tests.yard import write_site

# A shell's background job ignores Ctrl-C, and so would the processes that tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def beamrover_site(request, tmp_path):
    """The `rover` fixture's site is the yard, with the changes of any `yard` markers."""
    markers = reversed(list(request.node.iter_markers("yard")))
    return write_site(tmp_path, **{key: it for mark in markers for key, it in mark.kwargs.items()})
