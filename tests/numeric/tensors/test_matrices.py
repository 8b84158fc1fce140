import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize, stats

from numeric.tensors import InvariantNormal, from_components, kernels, matrices, matrix_log, to_components
from numeric.tensors.matrices import compose, spectrum
from numeric.tensors.patterns import as_pattern, cone_weights, decreasing_fit
from symalg.errors import InputError


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12, 1e-8, 1e-5, 1e-3, 3e-3, 1e-2, 0.2])
def test_planted_eigenvalues_come_back_however_near_a_tie(gap):
    axes = stats.ortho_group.rvs(3, 300, random_state=1)
    for values in ([1, 0.3 + gap, 0.3], [1, 1 - gap, -0.4], [1, 1 - gap / 3, 1 - gap], [gap, 0, -gap]):
        for scale in (1, 1e-105):
            found = spectrum(compose(axes, scale * np.array(values)))
            assert np.abs(found / scale - values).max() <= 4e-14 * np.abs(values).max()
            assert (np.diff(found) <= 0).all()


def test_matrix_log(draw):
    tensors = draw(3)
    assert_allclose(linalg.expm(matrix_log(tensors)), tensors, atol=1e-13)
    assert np.isnan(matrix_log([np.diag([1.0, -1]), np.diag([1.0, 0]), np.diag([1, np.inf])])).all()
    with pytest.raises(InputError, match=r"not symmetric at index \(1,\)"):
        matrix_log([np.eye(2), [[1, 2], [0, 1]]])


@pytest.mark.parametrize("p", [2, 3, 4])
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_planted_logarithms_come_back_from_the_jacobi_loop(monkeypatch, p, scale):
    monkeypatch.setattr(matrices, "_JACOBI_FROM", 0)
    monkeypatch.setattr(kernels, "_WORTH_COMPILING", 0)
    generator = np.random.default_rng(p)
    axes = stats.ortho_group.rvs(p, 70, random_state=generator)
    values = np.exp(generator.normal(size=(70, p)) * np.logspace(-17, 0, 70)[:, None])
    values[-9:, 1] = values[-9:, 0]
    values[3, 0], values[4, 0], values[5] = -1, 1e-30, 0
    axes[4] = np.eye(p)
    found = matrix_log(compose(axes, scale * values))
    assert np.isnan(found[3:6]).all()
    found, axes, values = (np.delete(x, [3, 4, 5], axis=0) for x in (found, axes, values))
    assert_allclose(found, compose(axes, np.log(scale * values)), atol=1e-13 + 4e-15 * abs(np.log(scale)))


@given(st.lists(st.floats(-100, 100), min_size=2, max_size=9))
def test_decreasing_fit_is_isotonic_regression(values):
    expected = optimize.isotonic_regression(values, increasing=False).x
    assert_allclose(decreasing_fit(np.array(values)), expected, atol=1e-11)


def test_cone_weights_are_the_chances_of_each_number_of_levels():
    noise = np.random.default_rng(0).standard_normal((40_000, 5))
    levels = 1 + (np.diff(decreasing_fit(noise + np.array([99, 99, 99, 0, 0]))) < -1e-9).sum(axis=1)
    shares = {15 - k: np.mean(levels == k) for k in np.unique(levels)}
    assert cone_weights((3, 2)) == pytest.approx(shares, abs=0.008)


@pytest.mark.parametrize("pattern", ["1,0,2", "4,-1", "a", "", [1.5, 1.5], 3, "1,,2"])
def test_bad_pattern(pattern):
    with pytest.raises(InputError, match="positive multiplicities"):
        as_pattern(pattern, 3)


@pytest.mark.parametrize(
    ("order", "components"),
    [
        *((tool, [11, 12, 22, 13, 23, 33]) for tool in ("nifti", "DIPY", "ants", "lower")),
        ("fsl", [11, 12, 13, 22, 23, 33]),
        ("mrtrix", [11, 22, 33, 12, 13, 23]),
        ("xx,yy,zz,yz,zx,xy", [11, 22, 33, 23, 13, 12]),
        (["D33", "D21", "D11", "D22", "D13", "D23"], [33, 12, 11, 22, 13, 23]),
    ],
)
def test_component_orders(order, components):
    matrix = [[11, 12, 13], [12, 22, 23], [13, 23, 33]]
    assert_array_equal(from_components(components, order), matrix)
    assert_array_equal(to_components(matrix, order), components)


@pytest.mark.parametrize(
    ("count", "order", "message"),
    [
        (5, "fsl", "not 5"),
        (3, "fsl", "is for 6"),
        (6, "spm", "choose nifti"),
        (6, "xx,xy,yx,yy,yz,zz", "once"),
    ],
)
def test_bad_order(count, order, message):
    with pytest.raises(InputError, match=message):
        from_components(np.ones(count), order)


def vecd(x):
    return to_components(x, "diagonal-first") * np.sqrt([1, 1, 1, 2, 2, 2])


@pytest.mark.parametrize("tau", [-2.0, 0.0, 0.3])
def test_normal_law_is_that_of_its_vector(tau):
    mean, covariance = np.diag([3.0, 2, 1]) + 0.5, 0.7 * np.eye(6)
    covariance[:3, :3] += 0.7 * tau / (1 - 3 * tau)
    law = InvariantNormal(mean, 0.7, tau)
    draws = law.rvs(40_000, rng=0)
    assert_allclose(law.covariance(), covariance)
    assert_allclose(np.cov(vecd(draws).T), covariance, atol=0.03 * covariance.max())
    assert_allclose(draws.mean(axis=0), mean, atol=0.04)
    reference = stats.multivariate_normal(vecd(mean), covariance)
    assert_allclose(law.logpdf(draws[:5]), reference.logpdf(vecd(draws[:5])))
    assert law.pdf(draws[0]) == pytest.approx(reference.pdf(vecd(draws[0])))


def test_normal_law_at_many_places():
    law = InvariantNormal(np.eye(2), [1.0, 4.0], [0.0, 0.2])
    draws = law.rvs(2, rng=0)
    assert_allclose(law.logpdf(draws)[1], InvariantNormal(np.eye(2), 4, 0.2).logpdf(draws[1]))
    with pytest.raises(InputError, match="size must be"):
        law.rvs(0)
    with pytest.raises(InputError, match="do not fit"):
        law.logpdf(np.eye(3))


def test_rvs_takes_random_state():
    law = InvariantNormal(np.eye(2))
    np.testing.assert_array_equal(law.rvs(3, random_state=1), law.rvs(3, rng=1))
