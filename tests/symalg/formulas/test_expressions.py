import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from scipy import integrate, stats

from symalg import InputError, LimitError, derive, formulas

SCALE = [[3, 1, 0], [1, 2, 1], [0, 1, 4]]


def integral_over_exchangeable(expression, p):
    """Integrate over the cone of S_p, in its two eigenvalues. dX is Euclidean for Tr XY."""
    density = sympy.lambdify(derive(f"S{p}").symbols, expression, "math")

    def integrand(s, t):
        large, small = s * s, t * t
        return density((large + (p - 1) * small) / p, (large - small) / p) * math.sqrt(p - 1) * 4 * s * t

    return integrate.dblquad(integrand, 1e-5, 9, 1e-5, 9, epsabs=1e-9, epsrel=1e-9)[0]


def test_gamma_function_and_normalizer_against_quadrature():
    space = derive("S3")
    x, det = space.matrix, space.matrix.det()
    gamma = det**2 * sympy.exp(-x.trace()) * formulas.invariant_measure(space)
    assert float(formulas.gamma_function(space, 2)) == pytest.approx(integral_over_exchangeable(gamma, 3))
    kernel = det * sympy.exp(-(x * sympy.Matrix(SCALE)).trace() / 2)
    normalizer = float(formulas.normalizer(space, delta=4, scale=SCALE))
    assert normalizer == pytest.approx(integral_over_exchangeable(kernel, 3))


def test_both_densities_integrate_to_one():
    sigma = sympy.Matrix(SCALE) / 8
    assert integral_over_exchangeable(
        formulas.wishart_density("S3", shape=6, sigma=sigma), 3
    ) == pytest.approx(1)
    assert integral_over_exchangeable(
        formulas.inverse_wishart_density("S3", shape=12, sigma=sigma), 3
    ) == pytest.approx(1)


def test_without_symmetry_the_densities_are_scipys():
    x = [[2, 1, 0], [1, 3, 1], [0, 1, 2]]
    # SciPy's measure counts each off-diagonal entry once, and ours with the weight √2.
    jacobian = 2**1.5
    ours = formulas.wishart_density("I3", x, shape=5, sigma=SCALE)
    assert float(ours) * jacobian == pytest.approx(stats.wishart(5, SCALE).pdf(x), rel=1e-10, abs=0)
    ours = formulas.inverse_wishart_density("I3", x, shape=5, sigma=SCALE)
    theirs = stats.invwishart(5, np.linalg.inv(SCALE)).pdf(x)
    assert float(ours) * jacobian == pytest.approx(theirs, rel=1e-10, abs=0)


@pytest.mark.parametrize("group", ["C3 grid I2", "Q8 grid I2", "S3 x I1"])
def test_the_measure_is_invariant_under_inversion(group):
    space = derive(group)
    labels = space.coloring.labels
    x = np.random.default_rng(0).integers(-3, 4, space.dim)[labels] + 40 * np.eye(space.p, dtype=int)
    inverse, (rows, columns) = np.linalg.inv(x), space.coloring.representatives.T
    jacobian = [(inverse @ (labels == color) @ inverse)[rows, columns] for color in range(space.dim)]
    measure = sympy.log(formulas.invariant_measure(space, x))
    assert 2 * float(measure) == pytest.approx(np.linalg.slogdet(jacobian)[1])


def test_likelihood_ratio_moments_against_simulation():
    rows = np.random.default_rng(1).standard_normal((40_000, 6, 3))
    scatter = rows.transpose(0, 2, 1) @ rows
    turned = [np.roll(scatter, (shift, shift), (1, 2)) for shift in range(3)]
    ratio = np.linalg.det(scatter) / np.linalg.det(np.mean(turned, axis=0))
    for h in (1, 2):
        exact = float(formulas.likelihood_ratio_moment("C3", h=h, n=6))
        assert abs((ratio**h).mean() - exact) < 4 * (ratio**h).std() / 200


def test_the_symbolic_bayes_factor_is_a_ratio_of_certified_evidences():
    scatter = [[4, 1, 0], [1, 3, 1], [0, 1, 5]]
    symbolic = formulas.bayes_factor("C3", "(1,2)", scale=SCALE)
    values = dict(zip(formulas.symmetric_matrix("u", 3), np.ravel(scatter).tolist(), strict=True))
    value = symbolic.subs(values).subs({"n": 6, "delta": 3})
    balls = [formulas.certified_log_evidence(g, scatter, 6, scale=SCALE, digits=60) for g in ("C3", "(1,2)")]
    first, second = (sympy.Float(ball.str(60, radius=False), 60) for ball in balls)
    assert abs(sympy.log(value).evalf(60) - (first - second)) < 1e-55
    alone = formulas.evidence("C3", scatter=scatter, n=6, delta=3, scale=SCALE)
    assert abs(sympy.log(alone).evalf(60) - first) < 1e-55


def test_certified_evidence_keeps_what_doubles_lose():
    rows = np.array([[3, 1, 4, 1], [5, 9, 2, 6]], dtype=object) * 10**8
    ball = formulas.certified_log_evidence("I4", rows.T @ rows, 2, scale=1, digits=200)
    with mpmath.workdps(220):
        # The classical Wishart normalizer, with δ + p − 1 = 6 degrees of freedom before and 8 after.
        gammas = sum(mpmath.loggamma(4 - j / 2) - mpmath.loggamma(3 - j / 2) for j in range(4))
        det = int((sympy.eye(4) + sympy.Matrix(rows.T @ rows)).det())
        right = gammas - 4 * mpmath.log(mpmath.pi) - 4 * mpmath.log(det)
        assert abs(mpmath.mpf(ball.str(200, radius=False)) - right) < mpmath.mpf(10) ** -195
    assert float(ball) == pytest.approx(-327.4892789, abs=1e-7)


def test_certified_evidence_matches_gips(data_folder):
    for case in json.loads((data_folder / "gips_evidence.json").read_text())["cases"]:
        scatter, scale = (np.triu(case[key]) + np.triu(case[key], 1).T for key in "UD")
        ball = formulas.certified_log_evidence(
            case["permutation"], scatter, case["n"], delta=case["delta"], scale=scale
        )
        theirs = case["log_posteriori"] - case["n"] * case["p"] / 2 * math.log(2 * math.pi)
        assert float(ball) == pytest.approx(theirs, rel=1e-9), case["name"]


def test_domains():
    lam, delta = sympy.symbols("lamda delta")
    assert formulas.gamma_domain("I3") == (lam > 1)
    assert formulas.gamma_domain("Q8 grid I2") == (lam > Fraction(1, 2))
    assert formulas.prior_domain("S4") == (delta > Fraction(4, 3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: formulas.gamma_function("I3", 1), "greater than 1"),
        (lambda: formulas.normalizer("S4", delta=1), "greater than 4/3"),
        (lambda: formulas.normalizer("S4", delta="__import__('os')"), "must be a number"),
        (lambda: formulas.determinant("S3", [[1]]), "acts on 3 points"),
        (lambda: formulas.determinant("S2", [[1, 2], [3, 1]]), "symmetric"),
        (lambda: formulas.normalizer("S2", delta=3, scale=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: formulas.normalizer("I2", delta=3, scale=[[-1, 0], [0, -1]]), "positive definite"),
        (lambda: formulas.likelihood_ratio_moment("(1,2)", "(2,3)"), "not nested"),
        (lambda: formulas.certified_log_normalizer("S4", delta=1), "improper"),
        (lambda: formulas.certified_log_normalizer("S2", scale=[[1, 2], [2, 1]]), "not positive definite"),
        (lambda: formulas.certified_log_evidence("S2", [[1, 2], [0, 1]], 3), "not exactly symmetric"),
        (lambda: formulas.certified_log_evidence("I2", [[1, 2], [2, 1]], 3, scale=9), "indefinite"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_too_many_digits_are_refused():
    with pytest.raises(LimitError, match="digits"):
        formulas.certified_log_normalizer("S2", digits=10**9)
