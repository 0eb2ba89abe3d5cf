import numpy as np
import pytest

from pysense.engines.float32 import FloatEngine, available_paths


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.fixture(params=available_paths())
def forced(request):
    """The float engine, on each kernel path that this processor has."""
    return FloatEngine(request.param)


@pytest.fixture(params=["reference", *available_paths()])
def engine(request):
    return request.param if request.param == "reference" else FloatEngine(request.param)


@pytest.fixture
def tolerance(engine):
    """The rounding error allowed, relative to the size of the values."""
    return 1e-12 if engine == "reference" else 2e-6
