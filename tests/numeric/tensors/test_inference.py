import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from numeric.published.tensors_laws import null_cases, rejection_rate
from numeric.tensors import estimate_eigensystem, fit_tensors, matrix_log, tensor_test
from numeric.tensors.significance.hypotheses import HYPOTHESES
from numeric.tensors.significance.invariance import invariance_law
from symalg.errors import InputError, SymalgWarning

ATLAS = np.diag([6.0, 3.0, 1.5])
every_test = pytest.mark.parametrize("hypothesis", HYPOTHESES, ids=lambda h: f"{h.groups}-{h.code}")


def run(hypothesis, first, second, atlas, **options):
    if hypothesis.groups == 2:
        return tensor_test(first, second, test=hypothesis.name, **options)
    given = {"pattern": "prolate"} if hypothesis.code == "S3" else {"atlas": atlas}
    return tensor_test(first, test=hypothesis.name, **given, **options)


@given(
    st.sampled_from(HYPOTHESES),
    st.sampled_from([2, 3, 3, 5]),
    st.sampled_from([1e-200, 1e-9, 1.0, 1e170]),
    st.booleans(),
    st.integers(0, 1000),
)
def test_rotation_and_units_change_nothing(draw, hypothesis, p, unit, log, seed):
    p = max(p, 3) if hypothesis.name == "multiplicity" else p
    values = 2.0 * np.arange(p, 0, -1)
    data = draw(5, values=values, seed=seed), draw(4, values=values, seed=seed + 1), np.diag(values)
    turn = stats.ortho_group.rvs(p, random_state=seed)
    before = run(hypothesis, *data, log=log)
    after = run(hypothesis, *(unit * (turn @ x @ turn.T) for x in data), log=log)
    assert (after.statistic, after.p_value) == pytest.approx((before.statistic, before.p_value), rel=1e-7)


@every_test
def test_a_map_holds_the_result_of_each_place(draw, hypothesis):
    first, second, atlas = draw(5, (2, 2)), draw(4, (2, 2), seed=1), draw(1, (2, 2), seed=2)[:, :, 0]
    result = run(hypothesis, first, second, atlas)
    for place in np.ndindex(2, 2):
        alone = run(hypothesis, first[place], second[place], atlas[place])
        assert_allclose([result.statistic[place], result.p_value[place]], [alone.statistic, alone.p_value])


@every_test
def test_little_noise_loses_no_more_digits_than_the_data_have(draw, hypothesis):
    mean = np.diag([6.0, 2, 2]) if hypothesis.name == "multiplicity" else ATLAS
    noise = [draw(5, values=[0, 0, 0], seed=seed) for seed in (0, 1)]
    coarse, fine = (run(hypothesis, *(mean + size * z for z in noise), mean) for size in (1e-5, 1e-9))
    assert fine.statistic == pytest.approx(coarse.statistic, rel=1e-4)


@pytest.mark.parametrize("counts", [(7,), (3, 5)])
def test_sizes_in_small_samples(counts):
    for seed, case in enumerate(null_cases(counts)):
        assert rejection_rate(case, 3000, rng=seed) == pytest.approx(0.05, abs=0.014), case.label


@pytest.mark.parametrize("known", [{}, {"sigma2": 0.04}, {"tau": 0.1}, {"sigma2": 0.04, "tau": 0.1}], ids=str)
@pytest.mark.parametrize("test", ["A0", "A2"])
def test_exact_tests_give_uniform_p_values_whatever_is_known(draw, known, test):
    result = tensor_test(draw(2, (6000,)), test=test, atlas=ATLAS, **known)
    assert stats.kstest(result.p_value, "uniform").pvalue > 0.002


@pytest.mark.parametrize("known", [{"sigma2": 0.05}, {"tau": -0.3}], ids=str)
def test_one_known_parameter_leaves_the_other_maximized(draw, known):
    y, other = draw(6), "tau" if "sigma2" in known else "sigma2"
    fit = fit_tensors(y, model="atlas", atlas=ATLAS, **known)
    best = optimize.minimize_scalar(
        lambda x: -fit_tensors(y, model="atlas", atlas=ATLAS, **known, **{other: x}).log_likelihood,
        bounds=(-3 if other == "tau" else 1e-3, 0.33),
    )
    assert getattr(fit, other) == pytest.approx(best.x, abs=1e-4)
    ratio = tensor_test(y, atlas=ATLAS, method="likelihood-ratio", **known).statistic
    assert ratio == pytest.approx(2 * (fit_tensors(y, **known).log_likelihood - fit.log_likelihood))


def test_the_papers_method_plugs_in_the_estimates(draw):
    y = draw(6)
    fit = fit_tensors(y)
    plugged, known = (
        tensor_test(y, atlas=ATLAS, method="chi2"),
        tensor_test(y, atlas=ATLAS, sigma2=fit.sigma2, tau=fit.tau),
    )
    assert (plugged.statistic, plugged.p_value) == pytest.approx((known.statistic, known.p_value))


def test_the_ordered_test_is_conservative_by_default(draw):
    result = tensor_test(draw(6), test="c2", atlas=ATLAS)
    tails = [stats.f.sf(result.statistic / df, df, 25) for df in (3, 4, 5)]
    assert (result.df, result.p_value) == (None, pytest.approx(np.dot([1 / 6, 1 / 2, 1 / 3], tails)))


def test_a_p_value_below_floating_point_is_shown(draw):
    result = tensor_test(draw(6) + 9, test="A2", atlas=ATLAS, sigma2=0.04)
    assert result.p_value == 0
    # For 3 degrees of freedom the tail is e^(−t/2)·sqrt(2t/π)·(1 + 1/t + ...).
    t = result.statistic
    assert result.log_p_value == pytest.approx(-t / 2 + math.log(2 * t / math.pi) / 2 + 1 / t, abs=1e-7)
    assert f"e{math.floor(result.log_p_value / math.log(10))}" in repr(result)


def test_invariance_law_has_the_mean_of_the_wishart_formula(draw):
    n, dof, psi = 9, 8, special.digamma
    mean = n * (5 * (psi(5 * dof / 2) - np.log(5)) + psi(dof / 2) - psi((dof - np.arange(6)) / 2).sum())
    assert invariance_law(6, n, dof).mean() == pytest.approx(mean)
    result = tensor_test(draw(n), test="invariance", method="bartlett")
    assert result.p_value == pytest.approx(stats.chi2.sf(result.statistic * 19 / mean, 19))
    assert tensor_test(draw(40) * np.where(np.eye(3), 1, 5), test="invariance").p_value < 1e-10


@pytest.mark.parametrize("test", ["A0", "S2", "S3"])
@pytest.mark.parametrize("n1", [2, 3])
def test_permutations_match_relabeling_by_hand(draw, test, n1):
    pool = draw(6, (3,))
    pool[1, :n1] += 50
    statistics = np.array(
        [
            tensor_test(pool[:, part], np.delete(pool, part, axis=1), test=test).statistic
            for part in itertools.combinations(range(6), n1)
        ]
    )
    result = tensor_test(pool[:, :n1], pool[:, n1:], test=test, method="permutation")
    assert_allclose(result.p_value, np.mean(statistics >= statistics[0] * (1 - 1e-9), axis=0))


def test_random_permutations_hold_their_level_without_normality(draw):
    pool = draw(14, (1500,), values=[0, 0, 0]) ** 3
    options = {"method": "permutation", "permutations": 39, "rng": 1}
    result = tensor_test(pool[:, :6], pool[:, 6:], **options)
    assert np.mean(result.p_value <= 0.1) == pytest.approx(0.1, abs=0.025)
    assert result.p_value.min() == 1 / 40
    assert tensor_test(pool[7, :6], pool[7, 6:], **options).p_value == result.p_value[7]


def test_logarithm_option(draw):
    y = draw(6)
    by_hand = tensor_test(matrix_log(y), atlas=matrix_log(ATLAS), test="S2").statistic
    assert tensor_test(y, atlas=ATLAS, test="S2", log=True).statistic == pytest.approx(by_hand)
    assert tensor_test(y, eigenvalues=[3, 1.5, 6], test="S2", log=True).statistic == pytest.approx(by_hand)


def test_ties_in_the_atlas_set_the_degrees_of_freedom(draw):
    turn = stats.ortho_group.rvs(3, random_state=0)
    atlas = np.array([turn * d @ turn.T for d in ([3, 2, 1], [3, 1, 1], [2, 2, 2])], dtype=np.float32)
    y = draw(5, (3,))
    assert tensor_test(y, test="S2", atlas=atlas).df.tolist() == [3, 4, 6]
    assert tensor_test(y, test="S1", atlas=atlas).skipped == {"atlas_ties": 1}
    assert tensor_test(y, test="A2", atlas=atlas).skipped == {"atlas_ties": 2}
    with pytest.warns(SymalgWarning, match="nearly tied"):
        assert tensor_test(y[0], test="S2", atlas=atlas[1].astype(float).round(4)).df == 3
    assert tensor_test(y[0], test="S2", atlas=atlas[1].round(4), pattern="1,2").df == 4


@pytest.mark.parametrize("test", ["S1", "S2", "S3", "S4"])
def test_near_ties_are_flagged(draw, test):
    tied = tensor_test(*(draw(8, (50,), values=[6, 2, 2], seed=seed) for seed in (0, 1)), test=test)
    assert tied.near_tie.mean() > 0.85
    assert "within 3 standard errors" in repr(tied)
    assert not tensor_test(draw(8, (50,)), draw(8, (50,), seed=1), test=test).near_tie.any()


@pytest.mark.parametrize("second", [[1, 5, 2, 4], [3, 3, 3, 3], [7, 7, 1, 1], [0, 0, 0, 0]])
def test_planted_common_eigenvectors_are_found(second):
    turn = stats.ortho_group.rvs(4, random_state=2)
    means = [turn * values @ turn.T for values in ([4, 2, 2, 1], second)]
    fit = fit_tensors(*(mean[None] + 1e-3 * np.eye(4) for mean in means), model="same-eigenvectors")
    assert_allclose(fit.means, np.array(means) + 1e-3 * np.eye(4), atol=1e-11)


def test_standard_errors_match_the_spread_of_estimates(draw):
    estimate = estimate_eigensystem(draw(10, (3000,), tau=0.25))
    assert_allclose(estimate.eigenvalue_covariance.mean(axis=0), np.cov(estimate.eigenvalues.T), rtol=0.1)
    angles = np.arccos(np.abs(np.einsum("nii->ni", estimate.eigenvectors)))
    assert_allclose(estimate.eigenvector_errors.mean(axis=0), np.sqrt((angles**2).mean(axis=0)), rtol=0.05)
    y = draw(4)
    fixed = estimate_eigensystem(y, eigenvectors=np.eye(3)[::-1], sigma2=1, tau=0.25)
    assert_allclose(fixed.eigenvalues, np.diag(y.mean(axis=0))[::-1])
    assert_allclose(fixed.eigenvalue_errors, np.sqrt(2 / 4))


def test_a_fixed_trace_stops_only_the_tests_that_need_it(draw):
    y = draw(6)
    y /= np.einsum("nii->n", y)[:, None, None]
    assert math.isnan(fit_tensors(y).tau)
    assert 0 < tensor_test(y, test="A2", atlas=ATLAS).p_value < 1
    for data in (y, y.astype(np.float32)):
        with pytest.raises(InputError, match="trace is constant"):
            tensor_test(data, atlas=ATLAS)


def test_results_render_in_notebooks(draw):
    for y in (draw(5), draw(5, (4,))):
        for result in (tensor_test(y, atlas=ATLAS), fit_tensors(y), estimate_eigensystem(y)):
            assert "<table>" in result._repr_html_()
            assert "5 tensors (3×3)" in repr(result)


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        (1, {}, "needs a reference"),
        (1, {"test": "S3"}, "needs --pattern"),
        (1, {"test": "S3", "pattern": (1, 1)}, "sums to 2.*p = 3"),
        (1, {"test": "S3", "pattern": "distinct"}, "nothing to test"),
        (1, {"test": "S4"}, "is for two samples"),
        (1, {"test": "S1", "atlas": np.eye(3)}, "tied eigenvalues"),
        (1, {"test": "A2", "atlas": np.diag([2, 1, 1])}, "does not determine the eigenvectors"),
        (1, {"test": "S2", "atlas": ATLAS, "pattern": "oblate"}, "do not have the pattern"),
        (1, {"test": "A2", "eigenvectors": np.ones((3, 3))}, "orthonormal"),
        (1, {"test": "S2", "eigenvalues": [1, 2]}, r"shape \(3,\)"),
        (1, {"atlas": np.eye(2)}, "2×2 matrices"),
        (1, {"atlas": ATLAS * np.nan}, "not finite"),
        (1, {"atlas": ATLAS + np.eye(3, k=1)}, "atlas is not symmetric"),
        (1, {"atlas": -ATLAS, "log": True}, "not positive definite"),
        (1, {"atlas": ATLAS, "eigenvalues": [1, 2, 3]}, "not both"),
        (1, {"atlas": ATLAS, "method": "bartlett"}, "no method"),
        (1, {"test": "invariance"}, "at least 7 tensors"),
        (2, {"test": "nonsense"}, "unknown test.*eigenvalues \\(S1\\)"),
        (2, {"atlas": ATLAS}, "takes no atlas"),
        (2, {"method": "permutation", "permutations": 0}, "positive whole number"),
        (2, {"test": "S2", "pattern": [3]}, "nothing to test"),
        (2, {"sigma2": 0}, "sigma2 must be positive"),
        (2, {"sigma2": np.nan}, "sigma2 must be positive"),
        (2, {"tau": 1 / 3}, "less than 1/p"),
    ],
)
def test_refusals(draw, groups, options, message):
    with pytest.raises(InputError, match=message):
        tensor_test(*(draw(4, seed=seed) for seed in range(groups)), **options)


def test_too_few_tensors_and_unused_options(draw):
    with pytest.raises(InputError, match="at least 3 tensors"):
        tensor_test(draw(1), draw(1, seed=1))
    with pytest.raises(InputError, match="no model 'equal' for one sample"):
        fit_tensors(draw(3), model="equal")
    with pytest.warns(SymalgWarning, match="ignored"):
        tensor_test(draw(3), draw(3, seed=1), pattern="1,2")
