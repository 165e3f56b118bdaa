import os

# Threads only slow small problems down, and the tests run processes side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import signal

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from ramand.drivers.simulator.files import write_setup
from ramand.drivers.simulator.instrument import SimulatedInstrument

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A simulated instrument and the config that it wrote."""
    instrument = SimulatedInstrument(frames=1200)
    return instrument, write_setup(instrument, tmp_path_factory.mktemp("simulated"))


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and so would the commands that tests send it to.
    signal.signal(signal.SIGINT, signal.default_int_handler)
