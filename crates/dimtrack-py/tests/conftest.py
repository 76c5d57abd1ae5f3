import numpy as np
import pytest

import dimtrack


@pytest.fixture(scope="session")
def scene():
    frames, truth = dimtrack.simulate(intensity=4, size=48, frames=40, count=3, seed=1)
    return np.rint(100 + 8 * frames).astype(np.uint8), truth


@pytest.fixture(scope="session")
def expected(scene):
    return dimtrack.track(scene[0])
