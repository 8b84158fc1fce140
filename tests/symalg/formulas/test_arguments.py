import math

import numpy as np
import pytest
import sympy
from scipy import stats

from numeric.published import check_claims
from symalg import InputError, derive, formulas

U = [[4, 1, 0], [1, 3, 1], [0, 1, 5]]
ROOT = sympy.sqrt(2)


@pytest.mark.parametrize("group", ["()", "(1,2)", "C3"])
def test_formulas_take_the_arguments_of_the_certified_evidence(group):
    value = formulas.evidence(group, scatter=U, n=6, delta=3, scale=2)
    assert math.log(value) == pytest.approx(float(formulas.certified_log_evidence(group, U, 6, scale=2)))
    ratio = formulas.bayes_factor(group, "()", scatter=U, n=6, delta=3, scale=2)
    assert ratio == value / formulas.evidence("I3", scatter=U, n=6, delta=3, scale=2 * sympy.eye(3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: formulas.evidence("S2", scatter=-np.eye(2), scale=5), "indefinite"),
        (lambda: formulas.determinant("S2", [[1.0, 2.0], [3.0, 1.0]]), "not symmetric"),
        (lambda: formulas.determinant("S2", [[1e-30, 2e-30], [3e-30, 1e-30]]), "not symmetric"),
        (lambda: formulas.determinant("S2", [[1, ROOT], [1, 1]]), "not symmetric"),
        (lambda: formulas.determinant("S2", [[math.nan, 2], [2, 1]]), "finite real"),
        (lambda: formulas.determinant("S2", sympy.MatrixSymbol("X", 2, 3)), "must be 2×2"),
        (lambda: formulas.normalizer("S2", scale=[[1, ROOT], [ROOT, 1]]), "not positive definite"),
        (lambda: formulas.normalizer("S2", scale=0), "scale must be greater than 0"),
        (lambda: formulas.gamma_domain("S2", 1j), "finite real"),
        (lambda: formulas.likelihood_ratio_moment("S3", n=5, h=-2), "h must be greater than -3/2"),
        (lambda: formulas.certified_log_evidence("C3", np.zeros((3, 3)), 6), "constant data"),
        (lambda: formulas.certified_log_evidence("C3", [[1, 2], [3]], 6), "must be 3×3"),
        (lambda: formulas.certified_log_evidence("C3", U, 6, scale=[[1, 2], [3]]), "must be 3×3"),
        (lambda: formulas.normalizers_table("S3", scale=0), "scale must be positive"),
        (lambda: formulas.normalizers_table("S3", scale=-1), "scale must be positive"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_rounding_is_not_asymmetry():
    assert formulas.determinant("I2", [[1.0, 0.1 + 0.2], [0.3, 1.0]]) == pytest.approx(0.91)


def test_tables_take_exact_text_and_numpy_integers():
    assert (
        formulas.normalizers_table("S3", deltas="5/2").rows
        == formulas.normalizers_table("S3", deltas=[2.5]).rows
    )
    assert formulas.constants_table(np.int64(3)).rows == formulas.constants_table(3).rows


@pytest.mark.parametrize("p", [4, 8])
def test_a_density_with_a_symbolic_sigma_against_scipy(p):
    a = sympy.Symbol("a")
    sigma, x = 2 * sympy.eye(p) + a * sympy.diag(sympy.ones(2), sympy.zeros(p - 2)), np.eye(p, dtype=int) + 1
    density = formulas.wishart_density(derive(f"I{p}"), x, shape=9, sigma=sigma).subs(a, 1).doit()
    expected = stats.wishart(9, np.array(sigma.subs(a, 1), dtype=float)).logpdf(x)
    assert math.log(density) + p * (p - 1) / 4 * math.log(2) == pytest.approx(expected)


def test_a_claim_may_divide_by_an_irrational_number():
    def first_check(factor):
        return check_claims({"group": "D8", "blocks": [{"factor": factor}]}).checks[0].status

    assert first_check("x1_1 + 2/sqrt(2)*(x1_2 - x1_4) - x1_5") == "reproduced"
    assert first_check("x1_1 + (x1_2 - x1_4)/cos(pi/4) - x1_5") == "reproduced"
    assert first_check("x1_1 + (x1_2 - x1_4)/sqrt(2) - x1_5") == "failed"
    for divisor in ("x1_2", "(sqrt(2) - 2*cos(pi/4))"):
        with pytest.raises(InputError, match="cannot read"):
            first_check(f"x1_1/{divisor}")


def test_a_claimed_matrix_tells_the_number_of_points():
    assert check_claims({"group": "(1,2)", "variables": [list("abc"), list("bac"), list("ccd")]}).passed
