import json

import numpy as np
import pytest

from symalg.lattices import Dag


@pytest.fixture(scope="session")
def oracle(data_folder):
    return json.loads((data_folder / "lattice.json").read_text())


@pytest.fixture(scope="session")
def oracle_models(oracle):
    """For each name, its DAG and, where there is one, a lattice with the same model."""
    models = {"saturated": [None]}
    for name, case in oracle["models"].items():
        dag = Dag([(i, j) for j, parents in enumerate(case["parents"]) for i in parents], 5)
        models[name] = [dag, case["a_lattice_with_this_model"]] if case["transitive"] else [dag]
    return models


@pytest.fixture(scope="session")
def as_complex():
    """Map a matrix to a complex one, a quaternion to a 2×2 block: a route that avoids the real forms."""

    def convert(matrix):
        if matrix.ndim == 2:
            return matrix
        a, b, c, e = np.moveaxis(np.pad(matrix, [(0, 0), (0, 0), (0, 4 - matrix.shape[2])]), 2, 0)
        blocks = np.array([[a + 1j * b, c + 1j * e], [-c + 1j * e, a - 1j * b]])
        return blocks.transpose(2, 0, 3, 1).reshape(2 * len(a), -1)

    return convert
