import pytest

from controller.cli.main import main
from tests.controller.doctor.conftest import clinic  # noqa: F401
from tests.plugins.packages import Packages


@pytest.fixture
def packages(tmp_path_factory, monkeypatch):
    packages = Packages(tmp_path_factory.mktemp("packages"), monkeypatch)
    yield packages
    packages.forget()


@pytest.fixture
def examples(packages):
    packages.add_examples()


@pytest.fixture
def beamrover(capsys):
    """A command's exit code, its standard output and its standard error."""

    def run(*words):
        capsys.readouterr()
        code = main(list(map(str, words)))
        return code, *capsys.readouterr()

    return run
