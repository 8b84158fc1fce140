import numpy as np
import pytest

from numeric.haar import sample_haar


@pytest.fixture(scope="session")
def with_angles():
    """Plant eigenvalue angles in a matrix of a family, hidden by a random conjugation."""

    def build(family, angles, rng=0):
        angles = np.asarray(angles, dtype=float)
        name = {"A": "U", "C": "Sp"}.get(family, "SO")
        if name == "SO":
            matrix = np.eye(2 * len(angles) + (family == "B"))
            for i, (c, s) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
                matrix[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = [[c, -s], [s, c]]
        else:
            matrix = np.diag(np.exp(1j * (angles if name == "U" else np.concatenate([angles, -angles]))))
        basis = sample_haar(name, len(matrix), 1, rng=rng)[0]
        return name, basis @ matrix @ basis.conj().T

    return build
