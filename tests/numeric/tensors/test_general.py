"""The tests with a general covariance, their resampling and their covariates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from numeric.tensors import (
    estimate_eigensystem,
    from_components,
    kernels,
    matrices,
    study,
    tensor_test,
    to_components,
)
from numeric.tensors.significance.hypotheses import HYPOTHESES
from numeric.tensors.significance.resampling import Shuffles
from symalg.errors import InputError, LimitError, SymalgWarning
from tests.numeric.tensors.scans import scan

ATLAS = np.diag([6.0, 3.0, 1.5])


def general(*samples, **options):
    return tensor_test(*samples, method="general", **options)


def size(result):
    return np.mean(result.p_value <= 0.05)


def welch(difference, covariances, dofs):
    """Return T² and its p-value, as Krishnamoorthy and Yu print them."""
    f, inverse = len(difference), np.linalg.inv(sum(covariances))
    shares = [v @ inverse for v in covariances]
    nu = (f + f * f) / sum(
        (np.trace(a @ a) + np.trace(a) ** 2) / d for a, d in zip(shares, dofs, strict=True)
    )
    t2 = difference @ inverse @ difference
    return t2, stats.f.sf(t2 * (nu - f + 1) / (nu * f), f, nu - f + 1)


@pytest.fixture(scope="module")
def null():
    return scan(3000, 12, 1), scan(3000, 20, 2)


def test_the_mean_tests_are_those_of_hotelling_and_of_krishnamoorthy_and_yu():
    first, second = scan(1, 9, 0)[0], scan(1, 14, 1, snr=10)[0]
    x, y = to_components(first, "fsl"), to_components(second, "fsl")
    result = general(first, second)
    expected = welch(x.mean(axis=0) - y.mean(axis=0), [np.cov(x.T) / 9, np.cov(y.T) / 14], [8, 13])
    assert (result.statistic, result.p_value) == pytest.approx(expected)
    result, off = general(first, test="eigenvectors", eigenvectors=np.eye(3)), x[:, [1, 2, 4]]
    assert (result.statistic, result.p_value) == pytest.approx(
        welch(off.mean(axis=0), [np.cov(off.T) / 9], [8])
    )
    assert result.law == "Hotelling's T²(3, 8)"


def test_one_component_gives_the_t_test_of_welch(draw):
    first, second = draw(6, values=[9, 1]), 2 * draw(9, values=[4.5, 0.5], seed=1)
    axes = np.linalg.eigh(np.concatenate([first, second]).mean(axis=0))[1]
    entries = [(axes.T @ y @ axes)[:, 0, 1] for y in (first, second)]
    expected = stats.ttest_ind(*entries, equal_var=False).pvalue
    assert general(first, second, test="S2").p_value == pytest.approx(expected)


@given(
    st.sampled_from(HYPOTHESES),
    st.sampled_from([3, 4]),
    st.sampled_from([1e-200, 1e-9, 1e170]),
    st.integers(0, 99),
)
def test_rotation_units_and_the_groups_order_change_nothing(draw, hypothesis, p, unit, seed):
    def run(first, second, atlas):
        if hypothesis.groups == 2:
            return general(first, second, test=hypothesis.name).p_value
        given = {"pattern": "prolate"} if hypothesis.code == "S3" else {"atlas": atlas}
        return general(first, test=hypothesis.name, **given).p_value

    values, turn = 0.3 * np.arange(p, 0, -1), stats.ortho_group.rvs(p, random_state=seed)
    data = [draw(12, values=values, seed=seed), draw(14, values=values, seed=seed + 1), np.diag(values)]
    expected = run(*data)
    data[: hypothesis.groups] = data[: hypothesis.groups][::-1]
    assert run(*(unit * (turn @ x @ turn.T) for x in data)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("test", ["A0", "S1", "S2", "S3", "S4"])
def test_scans_get_the_general_test_which_keeps_its_level(null, test):
    result = tensor_test(*null, test=test)
    assert (result.method, size(result)) == ("general", pytest.approx(0.05, abs=0.015))
    assert "reject the invariant noise model" in repr(result)
    assert np.sum(result.p_value_fdr <= 0.05) <= 2


def test_the_calibrated_test_stays_and_does_not(null):
    result = tensor_test(*null, test="S4", method="calibrated")
    assert size(result) > 0.1
    assert result.noise_p_value is None


@pytest.mark.parametrize("test", ["A0", "A1", "A2", "C2", "S1", "S2"])
def test_one_sample_of_scans(null, test):
    atlas = np.concatenate(null, axis=1).mean(axis=(0, 1))
    assert size(tensor_test(null[1], test=test, atlas=atlas)) == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ([6, 2, 2], [6, 2, 2], {"test": "S1"}),
        ([6, 2.1, 2], [2.1, 2, 6], {"test": "S1"}),
        ([2, 2, 2], [2, 2, 2], {"test": "S1"}),
        ([6, 2, 2], [2, 6, 2], {"test": "S1", "pattern": "prolate"}),
        ([6, 2, 2], [6, 2, 2], {"test": "S2", "pattern": "prolate"}),
        ([6, 2, 2], [6, 2, 2], {"test": "S4"}),
        ([6, 5, 1], [9, 3, 2], {"test": "S4"}),
        ([6, 3, 1], [3, 6, 1], {"test": "S4"}),
        ([6, 2, 2], None, {"test": "S3", "pattern": "prolate"}),
        ([6, 2, 2], None, {"test": "S2", "eigenvalues": [6, 2, 2]}),
        ([6, 2.05, 2], None, {"test": "S2", "eigenvalues": [6, 2.05, 2]}),
        ([6, 2, 2], None, {"test": "S1", "atlas": np.diag([6, 2, 2])}),
        ([2, 2, 2], None, {"test": "C2", "eigenvectors": np.eye(3)}),
    ],
    ids=str,
)
def test_sizes_at_ties_and_where_only_the_rest_differs(draw, first, second, options):
    samples = [draw(20, (3000,), first)] + (
        [] if second is None else [draw(28, (3000,), second, 0.08, seed=1)]
    )
    assert size(general(*samples, **options)) == pytest.approx(0.05, abs=0.017)


def test_each_test_finds_its_own_effect(null):
    first, turned, swollen = (
        null[0][:200],
        scan(200, 20, 3, turn=(0, 0, 12)),
        scan(200, 20, 4, (1.7, 0.55, 0.2)),
    )
    assert min(size(general(first, turned, test="S4")), size(general(first, swollen, test="S1"))) > 0.9
    assert max(size(general(first, turned, test="S1")), size(general(first, swollen, test="S4"))) < 0.12
    assert size(general(first, test="C2", eigenvectors=np.eye(3)[:, [0, 2, 1]])) > 0.9


def test_the_default_follows_the_noise(draw):
    first, second = draw(10, (50,)), draw(10, (50,), seed=1)
    result = tensor_test(first, second)
    assert (result.method, result.noise_p_value > 0.01) == ("calibrated", True)
    assert tensor_test(first, draw(10, (50,), sigma2=0.06, seed=1)).method == "general"
    assert tensor_test(first[:, :3], second[:, :3]).noise_p_value is None
    sparse = np.zeros((5000, 10, 3, 3))
    sparse[1:4] = scan(3, 10, 0, degrees=30)
    assert tensor_test(sparse, test="A2", eigenvectors=np.eye(3)).method == "general"
    assert tensor_test(sparse, test="A2", eigenvectors=np.eye(3), tau=0).method == "calibrated"
    with pytest.warns(SymalgWarning, match="at least 7 subjects in each group"):
        assert tensor_test(scan(50, 5, 0), scan(50, 5, 1)).method == "calibrated"
    with pytest.warns(SymalgWarning, match="which these standard errors assume"):
        estimate_eigensystem(sparse)


def test_covariates_match_a_regression_in_each_group():
    rng, samples = np.random.default_rng(0), (scan(1, 12, 0)[0], scan(1, 15, 1)[0])
    covariates, fits = rng.normal(50, 9, (27, 2)), []
    for y, x in zip(samples, np.split(covariates - covariates.mean(axis=0), [12]), strict=True):
        x, y = np.c_[np.ones(len(x)), x], to_components(y, "fsl")
        slopes, dof = np.linalg.lstsq(x, y)[0], len(x) - 3
        fits.append(
            (slopes[0], (y - x @ slopes).T @ (y - x @ slopes) / dof * np.linalg.inv(x.T @ x)[0, 0], dof)
        )
    means, covariances, dofs = zip(*fits, strict=True)
    result = tensor_test(*samples, covariates=covariates)
    assert (result.statistic, result.p_value) == pytest.approx(welch(means[0] - means[1], covariances, dofs))


@pytest.mark.parametrize("options", [{}, {"method": "permutation", "permutations": 39, "rng": 0}], ids=str)
def test_age_explains_a_difference_between_groups(null, options):
    age = np.r_[np.linspace(20, 60, 12), np.linspace(35, 80, 20)]
    aged = np.concatenate(null, axis=1) + 0.005 * age[:, None, None] * np.diag([-1, 1, 1])
    samples = aged[:, :12], aged[:, 12:]
    assert size(tensor_test(*samples, test="S1", **options)) > 0.25
    adjusted = tensor_test(*samples, test="S1", covariates={"age": age}, **options)
    assert size(adjusted) == pytest.approx(0.05, abs=0.025)
    assert "adjusted for age" in repr(adjusted)


@pytest.mark.parametrize(("groups", "test"), [(2, "S1"), (2, "S4"), (1, "S2"), (1, "A2")])
def test_resampling_agrees_with_the_law(null, groups, test):
    samples = [y[:40] for y in null[::-1][:groups]]
    options = {"test": test} | ({"atlas": null[0].mean(axis=(0, 1))} if groups == 1 else {})
    resampled = tensor_test(*samples, method="permutation", permutations=1999, rng=0, **options)
    assert_allclose(resampled.p_value, general(*samples, **options).p_value, atol=0.07)


@pytest.mark.parametrize("options", [{"test": "A0"}, {"test": "S1"}], ids=str)
def test_family_wise_p_values(null, monkeypatch, options):
    def run(first, second, **more):
        return tensor_test(first, second, method="permutation", permutations=99, rng=1, **options, **more)

    first, second = null[0][:40].copy(), null[1][:40].copy()
    # Copies of one place cost nothing, unlike with Bonferroni's rule.
    copies = run(first[[0] * 5], second[[0] * 5])
    assert_array_equal(copies.p_value_fwe, copies.p_value)
    first[3], second[7] = 0, 1.5 * second[7]
    result = run(first, second)
    assert np.flatnonzero(result.p_value_fwe <= 0.05).tolist() == [7]
    assert np.flatnonzero(np.isnan(result.p_value_fwe)).tolist() == [3]
    monkeypatch.setattr(study, "_CHUNK", 3000)
    assert_array_equal(run(first, second).p_value_fwe, result.p_value_fwe)


def test_the_family_wise_error_rate(null, monkeypatch):
    monkeypatch.setattr(kernels, "_WORTH_COMPILING", 0)
    studies = enumerate(zip(*(np.split(y, 200) for y in null), strict=True))
    found = [general(*y, test="S4", permutations=19, rng=k).p_value_fwe.min() <= 0.2 for k, y in studies]
    assert np.mean(found) == pytest.approx(0.2, abs=0.085)


@pytest.mark.parametrize("test", ["S1", "S4"])
def test_compilation_and_bad_places_change_nothing(null, monkeypatch, test):
    first, second = null[0][:70].copy(), null[1][:70].copy()
    alone = [general(first[k], second[k], test=test).p_value for k in (3, 69)]
    first[0], first[1, 2, 0, 0] = 0, np.nan
    first[2], second[2] = (
        from_components(to_components(y[2], "fsl")[:, :1] * [1, 0, 0, 2, 0, 3], "fsl") for y in null
    )
    monkeypatch.setattr(matrices, "_JACOBI_FROM", 0)
    monkeypatch.setattr(kernels, "_WORTH_COMPILING", 0)
    result = general(first, second, test=test)
    assert result.skipped == {"background": 1, "non_finite": 1, "singular": 1}
    assert_allclose(result.p_value[[3, 69]], alone)


@pytest.mark.parametrize("hypothesis", HYPOTHESES, ids=lambda h: f"{h.groups}-{h.code}")
def test_nothing_usable(hypothesis):
    given = (
        {} if hypothesis.groups == 2 else {"pattern": "1,2"} if hypothesis.code == "S3" else {"atlas": ATLAS}
    )
    with pytest.warns(SymalgWarning, match="every place was skipped"):
        result = general(
            *[np.zeros((2, 8, 3, 3))] * hypothesis.groups, test=hypothesis.name, permutations=9, **given
        )
    assert np.isnan(result.p_value_fwe).all()


def test_a_p_value_below_floating_point(draw):
    result = general(draw(300) + 9, atlas=ATLAS)
    # For 6 components the tail is x^a·[1 + a(1 − x) + a(a + 1)(1 − x)²/2], with a = (n − 6)/2.
    x, a = 1 / (1 + result.statistic / 299), 147
    assert result.log_p_value == pytest.approx(
        a * np.log(x) + np.log(1 + a * (1 - x) + a * (a + 1) * (1 - x) ** 2 / 2)
    )
    assert result.p_value == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "general"}, "at least 6 subjects in each group"),
        ({"method": "general", "test": "S1", "sigma2": 1}, "cannot be given"),
        ({"covariates": np.arange(9.0) ** 2}, r"9 rows, but there are 5 \+ 5"),
        ({"covariates": {"site": [0] * 5 + [1] * 5}}, "site is constant"),
        ({"covariates": np.eye(10, 4)}, "too few to adjust"),
        ({"covariates": np.arange(10.0) ** 2, "method": "calibrated"}, "covariates are for"),
        ({"covariates": np.arange(10.0) ** 2, "test": "invariance"}, "covariates are for"),
    ],
)
def test_refusals(draw, options, message):
    with pytest.raises(InputError, match=message):
        tensor_test(draw(5), draw(5, seed=1), **options)


def test_limits(draw):
    with pytest.raises(LimitError, match="up to 20×20"):
        general(draw(3, values=np.ones(21), tau=0), atlas=np.eye(21))
    with pytest.raises(LimitError, match="at most 4000000 permutations"):
        general(draw(10), atlas=ATLAS, permutations=10**12)


def test_permuting_residuals_for_the_mean_test_is_relabeling_by_hand(null):
    pool, seats = np.concatenate(null, axis=1)[:3], Shuffles.draw((12, 20), 30, 0).seats
    by_hand = np.array(
        [general(pool[:, row < 12], pool[:, row >= 12]).p_value for row in [np.arange(32), *seats]]
    )
    result = general(pool[:, :12], pool[:, 12:], permutations=30, rng=0)
    # Splits are ranked by an approximation of their p-values, which may swap neighbors.
    assert_allclose(result.p_value, np.mean(by_hand <= by_hand[0], axis=0), atol=0.04)
    assert_allclose(
        result.p_value_fwe, np.mean(by_hand.min(axis=1)[:, None] <= by_hand[0], axis=0), atol=0.04
    )
