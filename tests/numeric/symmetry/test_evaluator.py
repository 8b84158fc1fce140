import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special

import symalg
from numeric.symmetry import compile_model
from symalg import catalog
from symalg.errors import InputError
from symalg.groups import as_group

GROUPS = ["I3", "S3 x I1", "C5 grid I2", "Q8 grid I2", "D5 x C3", "C3 grid S3"]
ROUTES = {"floating": compile_model, "exact": lambda name: compile_model(symalg.derive(name))}


@pytest.fixture(params=[(name, route) for name in GROUPS for route in ROUTES], ids=" by ".join)
def model(request):
    name, route = request.param
    return ROUTES[route](name)


def roots(model, *batch):
    return np.random.default_rng(1).normal(size=(*batch, model.p + 2, model.p))


def test_projection_is_the_mean_over_the_group(model):
    matrices = roots(model, 2).mT @ roots(model, 2)
    mean = matrices
    for _ in range(400):
        for images in model.group.generators:
            mean = (mean + mean[:, images][:, :, images]) / 2
    np.testing.assert_allclose(model.project(matrices), mean, atol=1e-11)


def test_blocks_multiply_and_return(model):
    matrices = model.project(roots(model, 2, 3).mT @ roots(model, 2, 3))
    inverses = model.from_blocks([np.linalg.inv(form) for form in model.to_blocks(matrices)])
    np.testing.assert_allclose(inverses, np.linalg.inv(matrices), atol=1e-12)


def test_factors_give_the_determinant_and_the_measure(model):
    stack = roots(model, 4)
    logs, matrices = model.log_factors_from_root(stack), model.project(stack.mT @ stack)
    np.testing.assert_allclose(model.log_factors(stack.mT @ stack), logs, atol=1e-11)
    np.testing.assert_allclose(logs @ model.k, np.linalg.slogdet(matrices)[1], atol=1e-11)
    # log φ(X) = −Tr(W log X), with W = ∑ B_c²/|c|.
    labels = model.group.coloring.labels
    weight = sum((color := 1.0 * (labels == c)) @ color / color.sum() for c in range(model.dim))
    values, vectors = np.linalg.eigh(matrices)
    traces = np.einsum("ij,bik,bk,bjk->b", weight, vectors, np.log(values), vectors)
    np.testing.assert_allclose(logs @ (model.m / model.r), traces, atol=1e-11)


def test_blocks_are_singular_exactly_below_n0(model):
    assert np.isfinite(model.log_factors_from_root(roots(model)[: model.n0])).all()
    if model.n0 > 1:
        assert np.isneginf(model.log_factors_from_root(roots(model)[: model.n0 - 1])).any()


def exact_logs(space, matrix):
    return [math.log(block.evaluate(matrix)) for block in space.blocks]


@pytest.mark.parametrize("p", range(1, 11))
def test_every_catalog_entry_agrees_with_its_exact_factors(p):
    rng = np.random.default_rng(p)
    for entry in catalog.classes(p):
        coloring = entry.space.coloring
        matrix = rng.integers(-3, 4, coloring.dim)[coloring.labels] + 4 * p * np.eye(p, dtype=int)
        computed = compile_model(entry).log_factors(matrix)
        np.testing.assert_allclose(computed, exact_logs(entry.space, matrix.tolist()), rtol=0, atol=1e-10)


def test_factors_of_a_root_with_a_huge_common_part():
    space = symalg.derive("C5 grid I2")
    root = np.random.default_rng(2).integers(-9, 9, (6, 10)) + 10**14
    gram, labels = root.astype(object).T @ root.astype(object), space.coloring.labels
    # Scaled by 10 the projection is whole: every color has 5 or 10 entries.
    sums = np.array(
        [gram[labels == c].sum() * 10 // (labels == c).sum().item() for c in range(space.dim)], object
    )
    with mpmath.workdps(120):
        values = [block.evaluate(sums[labels].tolist()) for block in space.blocks]
        expected = [float(mpmath.log(value.evalf(120, maxn=500))) - 2 * math.log(10) for value in values]
    np.testing.assert_allclose(compile_model(space).log_factors_from_root(root), expected, rtol=1e-12)


def test_normalizer_agrees_with_quadrature():
    # K = aI + b(J − I) has eigenvalues u = a + 2b and, twice, v = a − b; dK = √18 da db = √2 du dv.
    scale, delta = np.array([[2, 0.3, -0.2], [0.3, 1, 0.4], [-0.2, 0.4, 3]]), 3.4
    mean = np.full((3, 3), 1 / 3)

    def density(u, v):
        precision = u * mean + v * (np.eye(3) - mean)
        return (u * v * v) ** (delta / 2 - 1) * math.exp(-(precision * scale).sum() / 2) * math.sqrt(2)

    integral = integrate.dblquad(density, 0, 40, 0, 40, epsrel=1e-8)[0]
    assert compile_model("S3").log_normalizer(delta, scale) == pytest.approx(math.log(integral), abs=1e-7)


def test_no_symmetry_gives_wisharts_integrals():
    model, euclidean = compile_model("I3"), 1.5 * math.log(2)
    assert model.log_gamma(2.2) == pytest.approx(special.multigammaln(2.2, 3) + euclidean)
    scales = roots(model, 2).mT @ roots(model, 2)
    expected = special.multigammaln(2.5, 3) + euclidean - 2.5 * np.linalg.slogdet(scales / 2)[1]
    np.testing.assert_allclose(model.log_normalizer(3, scales), expected)


def test_gamma_integral_of_full_symmetry():
    # ∫ (uv³)^λ e^(−u − 3v) (uv)⁻¹ √3 du dv
    expected = math.lgamma(0.7) + math.lgamma(2.1) - 2.1 * math.log(3) + math.log(3) / 2
    assert compile_model("S4").log_gamma(0.7) == pytest.approx(expected)


def test_normalizer_of_a_nearly_singular_scale():
    scale = np.array([[1, 1 - 2.0**-45], [1 - 2.0**-45, 1]])
    expected = 2 * math.lgamma(1.5) - 1.5 * math.log((1 - 2.0**-46) * 2.0**-46)
    assert compile_model("S2").log_normalizer(3, scale) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.project(np.eye(4)), "has 3 variables"),
        (lambda model: model.project(np.full((3, 3), np.nan)), "not finite"),
        (lambda model: model.project(1j * np.eye(3)), "must be real"),
        (lambda model: model.log_factors(-np.eye(3)), "not positive definite"),
        (lambda model: model.from_blocks([np.eye(2)]), "must have the shapes"),
        (lambda model: model.log_gamma(0), "λ > 0"),
        (lambda model: model.log_normalizer(1, np.eye(3)), "improper.*delta > 1"),
        (lambda model: model.log_normalizer(3, np.ones((3, 3))), "not positive definite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call(compile_model(as_group("S3")))
