import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import tapmodels as tm
from tapmodels.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public networks and reference answers."""
    folder = os.environ.get("TAPMODELS_DATA")
    if not folder or not (Path(folder) / "tntp").is_dir():
        pytest.skip("needs the reference data: point TAPMODELS_DATA at it")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests away from the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TAPMODELS_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def nguyen_dupuis():
    return tm.UserEquilibrium(*tm.load("nguyen-dupuis"))


@pytest.fixture(scope="session")
def sioux_falls(data):
    return tm.UserEquilibrium(*tm.load("sioux-falls"))


@pytest.fixture(scope="session")
def city():
    return tm.UserEquilibrium(*tm.load("city", zones=70, seed=1, load=0.45))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder. Gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def ctrl_c():
    """Python's own handler, which a test runner in the background may not have."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
