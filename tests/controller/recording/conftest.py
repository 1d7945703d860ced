import pytest


@pytest.fixture
def finish(rover):
    """Ends the rover's controller in good order, and gives its recordings."""

    def finish():
        rover._harness.computer.shut_down()
        return recordings(rover)

    return finish


def recordings(rover):
    return sorted(rover._harness.folder.glob("recordings/*.mcap"))
