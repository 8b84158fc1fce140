import numpy as np
import pytest

from symalg.groups import as_group


def _planted(group, p, n, seed=0, *, blur=0.0, tails=None):
    """Return rows, their covariance and the group, in shuffled columns; `blur` mixes in another matrix."""
    rng = np.random.default_rng(seed)
    group = as_group(group, p)
    if hasattr(group, "relabeled"):
        group = group.relabeled(rng.permutation(p))
    first, second = (x @ x.T / p + np.eye(p) / 10 for x in rng.normal(size=(2, p, p // 2 + 1)))
    covariance = (1 - blur) * group.project(first) + blur * second
    rows = rng.normal(size=(n, p)) @ np.linalg.cholesky(covariance).T
    if tails:
        rows /= np.sqrt(rng.chisquare(tails, (n, 1)) / tails)
    return rows + 5, covariance, group


@pytest.fixture
def planted():
    return _planted


@pytest.fixture
def mirror():
    return lambda p: "".join(f"({i},{i + 1})" for i in range(1, p, 2))
