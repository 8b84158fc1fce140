"""Signed and matrix actions, against their oracle and against permutations in another basis."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from numeric.symmetry import (
    Problem,
    compile_model,
    fit,
    likelihood_ratio_test,
    null_law,
    posterior,
    randomization_test,
    wishart,
)
from symalg import as_group
from symalg.errors import PrecisionError, SymalgWarning

ORACLE = json.loads((Path(__file__).parents[2] / "data" / "symmetry" / "signed_evidence.json").read_text())
PLAIN = as_group("(1,2,3)(4,5,6)")
TURN = stats.ortho_group.rvs(6, random_state=0)
FLIP = np.diag([1.0, -1, 1, 1, 1, -1])
SPIN = np.kron(np.eye(2), [[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]])[None]
ROWS = np.random.default_rng(0).normal(size=(20, 6))


def check_evidence(case):
    problem = Problem.build(np.array(case["U"]), scatter=case["n"], delta=case["delta"], scale=case["scale"])
    assert problem.log_evidence(case["generators"]) == pytest.approx(case["log_evidence"], abs=1e-8)


@pytest.mark.parametrize("case", ORACLE["cases"], ids=lambda case: case["generators"])
def test_signed_evidence(case):
    check_evidence(case)


def test_all_signed_evidences_and_the_landmarks(shared):
    for line in (shared / "oracles" / "signed_groups.jsonl").read_text().splitlines():
        if "log_evidence" in (case := json.loads(line)):
            check_evidence(case)
    mirror = "".join(f"({i},{'-' * (i % 3 == 1)}{i + 12})" for i in range(1, 13))
    with pytest.warns(SymalgWarning, match="heavy-tailed"):
        result = likelihood_ratio_test(shared / "data" / "real" / "landmarks.csv", mirror)
    assert round(result.p_value, 2) == 0.31


@pytest.mark.parametrize("change", [TURN, FLIP], ids=["matrix", "signed"])
def test_a_change_of_basis_changes_nothing(change):
    group, rows = as_group(change @ PLAIN.matrices @ change.T), ROWS @ change.T
    assert Problem.build(rows).log_evidence(group) == pytest.approx(Problem.build(ROWS).log_evidence(PLAIN))
    assert fit(rows, group).precision == pytest.approx(change @ fit(ROWS, PLAIN).precision @ change.T)
    for test, field in ((likelihood_ratio_test, "p_value"), (randomization_test, "statistic")):
        assert getattr(test(rows, group), field) == pytest.approx(getattr(test(ROWS, PLAIN), field))
    assert posterior(rows, group).log_predictive(rows[0]) == pytest.approx(
        posterior(ROWS, PLAIN).log_predictive(ROWS[0])
    )
    matrix = fit(ROWS, PLAIN).covariance
    assert wishart(group, 5).logpdf(change @ matrix @ change.T) == pytest.approx(
        wishart(PLAIN, 5).logpdf(matrix)
    )


@pytest.mark.parametrize(
    "group", ["(1,2,-1,-2)(3,4,-3,-4)", "(1,-3)(2,4);(2,-2)(4,-4)", SPIN], ids=["i", "signed", "matrix"]
)
def test_the_exact_test_keeps_its_level(group):
    rng, model = np.random.default_rng(1), compile_model(group)
    covariance = model.project(np.eye(4) + np.outer([1, 2, 0, -1], [1, 2, 0, -1]))
    rows = rng.normal(size=(20_000, 6, 4)) @ np.linalg.cholesky(covariance).T
    scatter = rows.mT @ rows
    statistics = 6 * (np.linalg.slogdet(model.project(scatter))[1] - np.linalg.slogdet(scatter)[1])
    assert np.mean(statistics > null_law(group, n=6).isf(0.05)) == pytest.approx(0.05, abs=0.006)


@pytest.mark.parametrize("group", ["(1,-3)(2,4);(2,-2)(4,-4)", SPIN], ids=["signed", "matrix"])
def test_draws_intervals_and_em_stay_in_the_space(group):
    model, rows = compile_model(group), ROWS[:, :4].copy()
    result = posterior(rows, group)
    draws = result.rvs(4000, random_state=np.random.RandomState(0))
    assert draws[:50] == pytest.approx(model.project(draws[:50]))
    assert draws.mean(axis=0) == pytest.approx(result.covariance, abs=0.02)
    spread = np.sqrt(np.diagonal(draws, axis1=1, axis2=2))
    expected = np.quantile(draws / spread[:, None] / spread[..., None], 0.975, axis=0)
    assert result.intervals(quantity="correlation", rng=0).upper == pytest.approx(expected, abs=0.03)
    rows[:5, 1] = np.nan
    fitted = fit(rows, group, keep_missing=True).covariance
    assert fitted == pytest.approx(model.project(fitted))


def test_the_density_of_the_free_entries():
    # Both actions leave only c·I, and c is then a scaled χ² variable.
    for group in ("(1,2,-1,-2)", SPIN[:, :2, :2]):
        density = wishart(group, 3).logpdf(2.5 * np.eye(2), measure="entries")
        assert density == pytest.approx(stats.chi2(6, scale=0.5).logpdf(2.5))


def test_signs_get_more_bits_and_matrices_a_refusal():
    rows = ROWS[:3] + 1e13 * ROWS[3:6, :1]
    plain, signed, turned = (
        Problem.build(rows @ c.T, zero_mean=True, scale=1) for c in (np.eye(6), FLIP, TURN)
    )
    assert signed.log_evidence(FLIP @ PLAIN.matrices @ FLIP) == pytest.approx(
        plain.log_evidence(PLAIN), rel=1e-13
    )
    with pytest.raises(PrecisionError, match="group of matrices"):
        turned.log_evidence(TURN @ PLAIN.matrices @ TURN.T)


@pytest.mark.parametrize(
    "group", ["(1,2,-1,-2)(3,4,-3,-4)", "(1,-3)(2,4)", SPIN], ids=["i", "mirror", "matrix"]
)
def test_intervals_list_each_parameter_once(group):
    intervals = posterior(ROWS[:, :4], group).intervals(draws=400, rng=0)
    assert len(intervals.table(distinct=True).rows) == compile_model(group).dim
    assert len(intervals.table().rows) == 10
