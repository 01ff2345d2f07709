import numpy as np
import pytest
from support import Runner


@pytest.fixture
def run(tmp_path):
    return Runner(tmp_path)


@pytest.fixture(autouse=True)
def fresh_random_numbers(request):
    """What a test draws from its module's RNG must not depend on which tests ran before it."""
    if hasattr(request.module, "RNG"):
        request.module.RNG = np.random.default_rng(0)
