import numpy as np
import pytest

from numeric.tensors import InvariantNormal


@pytest.fixture(scope="session")
def draw():
    """Give n tensors about diag(values) at each place of `shape`."""

    def tensors(n, shape=(), values=(6.0, 3.0, 1.5), sigma2=0.04, tau=0.1, seed=0):
        mean = np.broadcast_to(np.diag(values), (*shape, len(values), len(values)))
        return InvariantNormal(mean, sigma2, tau).rvs(n, rng=seed)

    return tensors
