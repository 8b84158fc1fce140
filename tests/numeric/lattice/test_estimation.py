import itertools
import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from numeric.lattice import fit_lattice, in_model, rank_lattices
from symalg import InputError, LimitError, SymalgWarning
from symalg.lattices import Dag, Lattice

generators = st.lists(st.frozensets(st.integers(0, 5)), max_size=5)


def test_fits_match_ggm(oracle, oracle_models):
    for name, case in oracle["models"].items():
        for model in oracle_models[name]:
            assert_allclose(fit_lattice("marks", model).covariance, case["covariance"], rtol=1e-11)
        fit = fit_lattice("marks", oracle_models[name][0])
        estimates = fit.parameters.coefficients, fit.parameters.residual_covariances
        for (block, parents), slopes, noise in zip(fit.model.families, *estimates, strict=True):
            child, *others = map(oracle["variables"].index, block + parents)
            assert_allclose(-slopes[0], np.array(case["A"])[child, others], rtol=1e-10)
            assert_allclose(noise, case["residual_variances"][child], rtol=1e-11)


def test_complex_and_quaternionic_fits_match_direct_maximization(oracle):
    for case in oracle["hypercomplex"]:
        data, expected = np.array(case["data"]), np.array(case["covariance"])
        fit = fit_lattice(data, case["lattice"], zero_mean=True)
        assert fit.log_likelihood == pytest.approx(case["loglik"], abs=1e-5)
        if case["d"] == 2:
            expected, data = expected @ [1, 1j], data @ [1, 1j]
            for again in (
                fit_lattice(data, case["lattice"], zero_mean=True),
                fit_lattice(data.T @ data.conj(), case["lattice"], scatter=7),
            ):
                assert_allclose(again.covariance, expected, atol=1e-5)
        assert_allclose(fit.covariance, expected, atol=1e-5)


def closed_form(rows, model, as_complex):
    """Theorem 3: the sum of S_K⁻¹ − S_⟨K⟩⁻¹."""
    z = as_complex(rows.swapaxes(0, 1))
    s, size = z @ z.conj().T / len(rows), len(z) // model.p
    total = np.zeros_like(s)
    for block, parents in model.families:
        for sign, chosen in ((1, block + parents), (-1, parents)):
            index = np.ix_(*[[size * v + k for v in chosen for k in range(size)]] * 2)
            total[index] += sign * np.linalg.inv(s[index])
    return total


@given(generators, st.sampled_from([(), (4,)]), st.integers(0, 3), st.booleans())
def test_the_estimate_exists_from_n0_on(as_complex, sets, components, spare, zero_mean):
    model = Lattice(sets, 6)
    count = model.n0 + spare + (not zero_mean)
    rows = np.random.default_rng(count).standard_normal((count, 6, *components))
    fit = fit_lattice(rows, model, zero_mean=zero_mean)
    expected = closed_form(rows if zero_mean else rows - rows.mean(axis=0), model, as_complex)
    assert_allclose(as_complex(fit.precision), expected, atol=1e-8 * np.abs(expected).max())
    assert_allclose(as_complex(fit.covariance) @ as_complex(fit.precision), np.eye(len(expected)), atol=1e-6)
    if model.n0 > 1:
        with pytest.raises(InputError, match=f"too few rows.*at least {count - spare} rows"):
            fit_lattice(rows[spare + 1 :], model, zero_mean=zero_mean)


@pytest.mark.parametrize("seed", range(6))
def test_large_families_that_share_factors(as_complex, seed):
    rng, p, sets = np.random.default_rng(seed), 120, []
    for k in range(0, p, 3):
        sets.append({k, k + 1, k + 2}.union(*(sets[i] for i in rng.integers(0, k // 3, 3 * (k > 0)))))
    order = rng.permutation(p)
    lattice = Lattice([order[list(members)] for members in sets], p)
    dag = Dag([pair for pair in itertools.combinations(order, 2) if rng.random() < 0.7], p)
    rows = rng.standard_normal((150, p)) + rng.standard_normal((150, 1))
    rows = rows + 1j * rng.standard_normal((150, p)) if seed % 2 else rows
    # A near dependence sends some families by way of QR.
    rows[:, order[70]] = rows[:, order[1]] + rows[:, order[70]] * (1 if seed < 4 else 1e-4)
    for model in lattice, dag:
        expected = closed_form(rows, model, as_complex)
        scale = np.sqrt(np.outer(*[np.diag(expected).real] * 2))
        found = fit_lattice(rows, model, zero_mean=True).precision
        assert_allclose(found / scale, expected / scale, atol=1e-10 if seed < 4 else 1e-3)


def test_the_likelihood_and_the_criteria():
    rows = np.random.default_rng(1).standard_normal((12, 3))
    fit = fit_lattice(pd.DataFrame(rows, columns=list("abc")), "a -> b -> c")
    expected = stats.multivariate_normal(rows.mean(axis=0), fit.covariance).logpdf(rows).sum()
    assert fit.log_likelihood == pytest.approx(expected)
    assert (fit.dimension, fit.count, fit.n, fit.precision[0, 2]) == (8, 12, 11, 0)
    assert (fit.aic, fit.bic) == pytest.approx((16 - 2 * expected, 8 * math.log(12) - 2 * expected))
    assert in_model(fit.covariance, fit.model)


def test_units_and_offsets_do_not_matter():
    rows, units = np.random.default_rng(2).standard_normal((9, 3)), np.array([1e-100, 1, 1e100])
    expected = fit_lattice(rows, "1 -> 3 <- 2").covariance * np.outer(units, units)
    assert_allclose(fit_lattice((rows + 1e4) * units, "1 -> 3 <- 2").covariance, expected, rtol=1e-9)


def test_nearly_dependent_columns_keep_their_digits_or_warn():
    rows = np.random.default_rng(3).standard_normal((20, 3))
    rows[:, 2] = rows[:, 0] + rows[:, 1] + 3e-6 * rows[:, 2]
    with mpmath.workdps(50):
        exact = mpmath.matrix(rows.tolist())
        expected = -10 * (3 * math.log(2 * math.pi) + float(mpmath.log(mpmath.det(exact.T * exact / 20))) + 3)
    assert fit_lattice(rows, "saturated", zero_mean=True).log_likelihood == pytest.approx(expected, abs=1e-8)
    with pytest.warns(SymalgWarning, match="x1, x2 and x3 are nearly linearly dependent"):
        fit_lattice(rows.T @ rows, "saturated", scatter=20)


def test_dependent_columns_matter_only_within_a_family():
    rows = np.random.default_rng(4).standard_normal((20, 4))
    rows[:, 3] = rows[:, 0] - 2 * rows[:, 1]
    for data, options in (rows, {}), (rows.T @ rows, {"scatter": 20}):
        assert np.linalg.eigvalsh(fit_lattice(data, "1,2,3; 3,4", **options).covariance)[0] > 0.1
        with pytest.raises(InputError, match="x1, x2 and x4 are linearly dependent"):
            fit_lattice(data, "1,2,4; 3", **options)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones((5, 2, 3)), {}, "2 or 4 real components"),
        (np.full((5, 2), complex(0, np.nan)), {}, "row 1"),
        (np.array([[2, 1j], [1j, 2]]), {"scatter": 5}, "not Hermitian"),
        (np.array([[2, 1j]]), {}, "too few rows"),
    ],
)
def test_bad_data_are_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        fit_lattice(data, "independent", **options)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_ranking_follows_ggms_deviances(oracle, oracle_models, criterion):
    penalty = 2 if criterion == "aic" else math.log(88)
    expected = sorted(case["deviance"] - penalty * case["df"] for case in oracle["models"].values())
    ranking = rank_lattices(
        "marks", [oracle_models[name][-1] for name in oracle["models"]], criterion=criterion
    )
    saturated = getattr(fit_lattice("marks", "saturated"), criterion)
    assert_allclose([getattr(row, criterion) - saturated for row in ranking.models], expected)


def test_ranking_all_lattices_finds_a_planted_model():
    rows = np.random.default_rng(5).standard_normal((2000, 4))
    rows[:, 2] += rows[:, 0] - rows[:, 1]
    assert rank_lattices(rows).best.to_text() == "x1; x2; x1,x2,x3; x4"
    with pytest.raises(LimitError):
        rank_lattices(np.hstack([rows, rows**2]))


def test_ranking_sets_aside_models_without_an_estimate():
    rows = np.random.default_rng(6).standard_normal((3, 3))
    with pytest.warns(SymalgWarning, match="1 of 2 candidates.*too few rows"):
        ranking = rank_lattices(rows, ["saturated", "1,2; 2,3"])
    assert [model.to_text() for model in ranking.skipped] == ["saturated"]
    with pytest.raises(InputError, match="too few rows"):
        rank_lattices(rows, ["saturated"])
