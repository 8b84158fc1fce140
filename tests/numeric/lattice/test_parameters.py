import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from numeric.lattice import LatticeParameters, fit_lattice, in_model
from symalg import InputError, PrecisionError
from symalg.lattices import Dag, Lattice, all_lattices


def random_parameters(model, d, seed):
    rows = np.random.default_rng(seed).standard_normal((model.p + 4, model.p, d))
    return fit_lattice(rows, model).parameters


@given(st.lists(st.frozensets(st.integers(0, 4)), max_size=4), st.sampled_from([1, 2, 4]))
def test_the_parameters_are_coordinates_of_the_cone(as_complex, sets, d):
    model = Lattice(sets, 5)
    parameters = random_parameters(model, d, len(sets))
    covariance = parameters.covariance()
    sigma, size = as_complex(covariance), 1 + (d == 4)

    def rows(variables):
        return [size * v + k for v in sorted(variables) for k in range(size)]

    def inverse(member):
        padded, index = np.zeros_like(sigma), np.ix_(rows(member), rows(member))
        padded[index] = np.linalg.inv(sigma[index])
        return padded

    for a, b in itertools.combinations(sets, 2):
        assert_allclose(inverse(a | b) + inverse(a & b), inverse(a) + inverse(b), atol=1e-9)
    again = LatticeParameters.from_covariance(covariance, model)
    for k, (block, parents) in enumerate(model.families):
        regression = (sigma @ inverse(parents))[rows(block)]
        residual = (sigma[rows(block)] - regression @ sigma)[:, rows(block)]
        for found in parameters, again:
            assert_allclose(as_complex(found.coefficients[k]), regression[:, rows(parents)], atol=1e-9)
            assert_allclose(as_complex(found.residual_covariances[k]), residual, atol=1e-9)


@pytest.mark.parametrize("d", [1, 2, 4])
def test_a_generic_matrix_lies_just_in_the_larger_models(d):
    models = all_lattices(3, distinct_models=True)
    for truth in models:
        covariance = random_parameters(truth, d, 1).covariance()
        assert [in_model(covariance, model) for model in models] == [truth.is_submodel_of(m) for m in models]


def test_membership_needs_definiteness_and_ignores_units():
    matrix, units = np.array([[1.0, 0, 1], [0, 1, 1], [1, 1, 3]]), np.array([1e-60, 1, 1e60])
    assert in_model(matrix * np.outer(units, units), "1; 2")
    assert not in_model((matrix + 1e-6) * np.outer(units, units), "1; 2")
    assert not in_model(matrix - np.diag([0, 0, 2]), "1; 2")
    assert in_model(pd.DataFrame(matrix, columns=list("abc")), Lattice("a; b", list("cba")))
    with pytest.raises(InputError, match="two residuals have correlation"):
        LatticeParameters.from_covariance(matrix, "1; 3")
    with pytest.raises(InputError, match="the model has 2 variables"):
        in_model(matrix, Dag([], 2))


def test_membership_is_not_decided_by_rounding():
    parameters = LatticeParameters(
        Dag("1 -> 2 -> 3", 3), [[[]], [[0.7]], [[0.3]]], [[[1.1]], [[1e-13]], [[1e-13]]]
    )
    with pytest.raises(PrecisionError, match="too near to singular"):
        in_model(parameters.covariance(), parameters.model)


@pytest.mark.parametrize("d", [1, 2, 4])
def test_simulated_rows_have_the_covariance(as_complex, d):
    parameters = random_parameters(Lattice("2,3,4; 1,2", 4), d, 2)
    z = as_complex(parameters.simulate(100_000, rng=1).swapaxes(0, 1))
    assert_allclose(z @ z.conj().T / 100_000, as_complex(parameters.covariance()), atol=0.02 * d)
    assert np.array_equal(parameters.simulate(2, rng=3), parameters.simulate(2, rng=3))


@pytest.mark.parametrize(
    ("slopes", "noises", "message"),
    [
        ([[[]]], [[[1]]], "needs 2 coefficient matrices"),
        ([[[]], [[1, 2]]], [[[1]], [[1]]], r"for b, B must have the shape \(1, 1\)"),
        ([[[]], [[1]]], [[[1]], [[-1]]], "Λ of b is not positive definite"),
        ([[[]], [[1]]], [[[1]], [[1 + 1j]]], "Λ of b is not Hermitian"),
    ],
)
def test_bad_parameters_are_refused(slopes, noises, message):
    with pytest.raises(InputError, match=message):
        LatticeParameters(Dag("a -> b", ["a", "b"]), slopes, noises).covariance()
