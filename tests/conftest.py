import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
