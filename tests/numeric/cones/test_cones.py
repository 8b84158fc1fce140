import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats
from sympy import Quaternion

from numeric import cones
from symalg.errors import InputError

algebras = st.sampled_from([1, 2, 4])
seeds = st.integers(0, 2**32)


def positive(r, d, rng):
    factor = cones.real_form(rng.normal(size=(r, r + 2, d)))
    return factor @ factor.T


def test_the_real_form_multiplies_as_quaternions_do():
    left, right = (1, 2, -3, 5), (-2, 7, 1, 4)
    product = cones.real_form([[left]]) @ cones.real_form([[right]])
    assert cones.components(product, 4).ravel().tolist() == [
        float(part) for part in (Quaternion(*left) * Quaternion(*right)).args
    ]


@given(algebras, seeds)
def test_real_forms_are_closed_under_products_adjoints_and_inverses(d, seed):
    a, b = cones.real_form(np.random.default_rng(seed).normal(size=(2, 3, 3, d)))
    result = a.T @ np.linalg.inv(b @ b.T + np.eye(3 * d))
    assert cones.real_form(cones.components(result, d)) == pytest.approx(result)


@given(algebras, seeds)
def test_components_project_orthogonally(d, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(2 * d, 3 * d))
    residual = matrix - cones.real_form(cones.components(matrix, d))
    assert np.vdot(residual, cones.real_form(rng.normal(size=(2, 3, d)))) == pytest.approx(0, abs=1e-12)


def test_complex_matrices_agree_with_numpy():
    a = np.random.default_rng(0).normal(size=(5, 3, 3, 2)) @ [1, 1j]
    form = cones.from_complex(a)
    square = a @ a.conj().swapaxes(1, 2)
    assert cones.to_complex(form @ form.swapaxes(1, 2)) == pytest.approx(square)
    assert cones.log_det(cones.from_complex(square), 2) == pytest.approx(np.linalg.slogdet(square)[1])


def test_log_det_does_not_depend_on_units():
    matrix = positive(3, 4, np.random.default_rng(1))
    units = np.repeat([1e-100, 1, 1e120], 4)
    assert cones.log_det(matrix * np.outer(units, units), 4) == pytest.approx(
        cones.log_det(matrix, 4) + 40 * np.log(10)
    )


def test_real_gamma_function_is_scipys_in_the_trace_measure():
    s = np.array([2.1, 30.0])
    assert cones.log_gamma(s, 5) == pytest.approx(special.multigammaln(s, 5) + 5 * np.log(2))


@pytest.mark.parametrize("d", [1, 2, 4])
def test_gamma_function_is_the_integral_over_the_cone(d):
    # For [[a, z], [z*, b]], put |z| = u·√(ab): the integral splits, and the measure is 2^(d/2) da db dz.
    s = 4.5
    power = s - cones.dimension(2, d) / 2
    sphere = 2 * np.pi ** (d / 2) / special.gamma(d / 2)
    radial = integrate.quad(lambda u: (1 - u * u) ** power * u ** (d - 1), 0, 1)[0]
    diagonal = integrate.quad(lambda a: a ** (power + d / 2) * np.exp(-a), 0, np.inf)[0]
    assert cones.log_gamma(s, 2, d) == pytest.approx(np.log(2 ** (d / 2) * sphere * radial * diagonal**2))


@pytest.mark.parametrize("d", [1, 2, 4])
def test_wishart_draws_are_distributed_as_sums_of_squares(d):
    rng = np.random.default_rng(d)
    sigma, terms, size = positive(3, d, rng), 4, 4000
    z = np.linalg.cholesky(sigma) @ cones.real_form(rng.normal(0, d**-0.5, (size, 3, terms, d)))
    sums = z @ z.swapaxes(1, 2)
    draws = cones.wishart(terms * d / 2, 2 * sigma / d, d, size=size, rng=rng)
    for measure in (lambda x: cones.log_det(x, d), lambda x: x[:, -1, 0], lambda x: x[:, -1, -1]):
        assert stats.ks_2samp(measure(draws), measure(sums)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cones.real_form(np.zeros((2, 2, 3))), "d must be 1"),
        (lambda: cones.real_form([1, 2]), "components have the shape"),
        (lambda: cones.components(np.eye(3), 2), "multiples of d = 2"),
        (lambda: cones.log_det([[1, 2], [2, 1]]), "not positive definite"),
        (lambda: cones.log_det([[np.nan]]), "not finite"),
        (lambda: cones.log_det([[1 + 0j]]), "must be real"),
        (lambda: cones.log_gamma(2, 2, 4), "above .* = 2 for r = 2"),
        (lambda: cones.wishart(np.nan, np.eye(2)), "shape must be finite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
