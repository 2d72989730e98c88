import os

os.environ.setdefault("MPLBACKEND", "agg")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

# Compiling takes most of the time on PyMC 5. So spare the optimiser, and give each worker a cache
# of its own, or they queue for its lock.
WORKER = os.environ.get("PYTEST_XDIST_WORKER", "main")
FLAGS = (
    f"gcc__cxxflags=-O0,compiledir_format=tests_%(python_version)s_%(pytensor_version)s_{WORKER}"
)
os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, [os.environ.get("PYTENSOR_FLAGS"), FLAGS]))

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(2004)
