import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import multigammaln

from numeric.io import as_sample
from numeric.published.walks import circulant_scatter
from numeric.search import select
from numeric.search.averages import _thinned
from numeric.search.outcome import Visits
from numeric.symmetry import ModelPrior, compile_model
from symalg.errors import InputError, LimitError, SymalgWarning


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_every_form_of_data_gives_one_answer(tmp_path):
    sample = as_sample("frets")
    frame = pd.DataFrame(sample.rows, columns=sample.names)
    frame.to_csv(tmp_path / "heads.csv", index=False)
    expected = select("frets").best
    assert expected.description == "l1 ↔ l2 together with b1 ↔ b2"
    for result in (
        select(frame),
        select(tmp_path / "heads.csv"),
        select(sample.rows, names=sample.names),
        select(24 * frame.cov(), scatter=24),
    ):
        assert (result.best.description, result.n) == (expected.description, 24)
        assert result.best.posterior == pytest.approx(expected.posterior)


def test_given_groups_keep_the_odds_of_the_whole_family():
    whole = {model.paper_number: model for model in select("frets", top=22).models}
    result = select("frets", groups=["()", "S4", "(l1,l2)(b1,b2)"])
    assert [model.paper_number for model in result.models] == [13, 22, 1]
    total = sum(whole[number].posterior for number in (1, 13, 22))
    for model in result.models:
        assert model.posterior == pytest.approx(whole[model.paper_number].posterior / total)
        assert model.log_evidence == pytest.approx(whole[model.paper_number].log_evidence)
    assert select("frets", groups="C4").best.posterior == 1


def test_two_groups_with_one_model_count_once():
    with pytest.warns(SymalgWarning, match="groups 1 and 3 leave the same matrices invariant"):
        result = select("frets", groups=["C4", "()", "D4"])
    assert result.to_dict()["models"] == select("frets", groups=["C4", "()"]).to_dict()["models"]


def direct_averages(result):
    problem, p = result.problem, result.p
    covariances, swaps, orbits = np.zeros((len(problem.samples), p, p)), np.zeros((p, p)), np.zeros((p, p))
    for model in result.models:
        for i, (sample, scale) in enumerate(zip(problem.samples, problem.scales, strict=True)):
            mean = compile_model(model.group).project(scale + sample.scatter) / (problem.delta + sample.n - 2)
            covariances[i] += model.posterior * mean
        labels = model.group.coloring.labels
        for i, j in np.ndindex(p, p):
            swap = np.arange(p)
            swap[[i, j]] = j, i
            swaps[i, j] += model.posterior * np.array_equal(labels[np.ix_(swap, swap)], labels)
            orbits[i, j] += model.posterior * any({i, j} <= set(orbit) for orbit in model.group.orbits)
    return covariances, swaps, orbits


@pytest.mark.parametrize("options", [{}, {"family": "cyclic"}, {"groups": ["C5", "(1,2)", "(1,2)(3,4)"]}])
def test_averages_cover_the_models_that_are_not_shown(options):
    samples = [normal(4, 5), 3 * normal(6, 5, seed=1)]
    average = select(samples, top=1, **options).average()
    covariances, swaps, orbits = direct_averages(select(samples, top=93, **options))
    assert average.basis == "exact"
    np.testing.assert_allclose(average.covariances, covariances, atol=1e-12)
    np.testing.assert_allclose(average.exchangeable, swaps, atol=1e-12)
    np.testing.assert_allclose(average.same_orbit, orbits, atol=1e-12)
    with pytest.raises(InputError, match="2 samples"):
        _ = average.covariance


@pytest.mark.parametrize("method", ["mcmc", "group-walk", "permutation-walk"])
def test_samplers_average_over_all_they_visit(method):
    exact = select("frets", family="cyclic").average()
    result = select("frets", method=method, steps=40_000, top=1, rng=1)
    assert (result.method, result.family, result.average().basis) == (method, "cyclic", "sampled")
    np.testing.assert_allclose(result.average().exchangeable, exact.exchangeable, atol=0.02)
    np.testing.assert_allclose(result.average().covariance, exact.covariance, rtol=0.02)


def test_thinning_keeps_the_distribution():
    weights = np.random.default_rng(0).exponential(size=5000) ** 3
    rows, kept, thin = _thinned(Visits(np.arange(5000)[:, None], weights), 400)
    assert thin
    assert len(rows) <= 400
    assert kept.sum() == pytest.approx(1)
    assert kept @ weights[np.ravel(rows)] == pytest.approx(weights @ weights / weights.sum(), rel=1e-3)


def test_auto_optimizes_past_nine_variables_and_says_so():
    result = select(normal(40, 10), seconds=0.2, rng=0, top=3)
    assert (result.method, result.best.posterior) == ("optimize", None)
    assert "auto chose optimize" in result.notes[0]
    assert result.best.log_evidence == pytest.approx(result.problem.log_evidence(result.best.group))
    assert result.average().basis == "best models"
    assert "gives no posterior" in repr(result.average())
    path = result.sensitivity([1, 10])
    assert not path.exact
    assert "not probabilities" in repr(path)


@pytest.mark.parametrize(
    "options", [{}, {"family": "cyclic", "model_prior": "dimensions"}, {"groups": ["()", "C4"]}]
)
def test_the_path_over_d_is_select_at_each_scale(options):
    path = select("frets", scale=2, top=1, **options).sensitivity([500, 0.5, 25, 50])
    assert path.scales.tolist() == [1, 50, 100, 1000]
    for scale, winner, row in zip(path.scales, path.winners, path.probabilities, strict=True):
        result = select("frets", scale=scale, top=22, **options)
        posteriors = {model.group.coloring: model.posterior for model in result.models}
        assert winner == result.best
        np.testing.assert_allclose(row, [posteriors[group.coloring] for group in path.groups])


def test_the_winner_on_frets_changes_four_ways():
    path = select("frets", scale=1).sensitivity([1, 50, 100, 1000])
    assert [winner.paper_number for winner in path.winners] == [22, 19, 13, 1]


def test_bayes_factors_past_the_range_of_doubles_are_shown():
    result = select(10**6 * np.diag([1.0, 4]), scatter=10**6)
    table = result.summary()[1]
    assert table.columns[1] == "log Bayes factor"
    assert float(table.rows[1][1]) == pytest.approx(result.models[1].log_bayes_factor, abs=0.01)
    assert abs(result.models[1].log_bayes_factor) > 750


def test_names_stay_text():
    result = select(normal(9, 2), names=["=1+1", "<b>"])
    assert "<b>" not in result._repr_html_()
    assert ",'=1+1" in result.table().to_csv()


def test_options_that_have_no_effect_are_named():
    assert select("frets", steps=5, seconds=1).notes == (
        "Not used, since every model is scored: steps, seconds.",
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "unknown method 'best'"),
        ({"family": "abelian"}, "family must be"),
        ({"method": "group-walk", "family": "all"}, "cyclic groups only"),
        ({"groups": ["C4"], "method": "mcmc"}, "no search method"),
        ({"groups": []}, "empty"),
        ({"groups": ["(1,5)"]}, "5"),
        ({"top": 0}, "top must be a positive whole number"),
        ({"steps": 2.5}, "steps must be"),
        ({"chains": math.nan}, "chains must be"),
        ({"seconds": -1}, "seconds must be"),
        ({"rng": -1}, "rng must be"),
        ({"workers": 0}, "workers must be"),
        ({"delta": 1.2}, r"improper: a search over all groups on 4 variables needs delta > 1\.33333"),
        ({"delta": 1, "family": "cyclic"}, "cyclic groups on 4 variables needs delta > 1"),
        ({"model_prior": "flat"}, "model_prior must be"),
        ({"model_prior": ModelPrior.from_function(lambda group: math.nan)}, "log weight nan"),
        ({"model_prior": ModelPrior.from_dimensions({1: 1}), "groups": ["C4"]}, "weight 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        select("frets", **options)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ModelPrior.penalized(math.nan), InputError, "penalty must be"),
        (lambda: ModelPrior.from_dimensions({2: -1}), InputError, "weight of dimension 2"),
        (lambda: ModelPrior.from_dimensions({2: 0}), InputError, "every dimension the weight 0"),
        (lambda: select("frets").sensitivity([1, 0]), InputError, "must be positive"),
        (lambda: select("frets").sensitivity([1e305]), InputError, "scale D"),
        (lambda: select(normal(2, 2), delta=0.5).average(), InputError, r"delta \+ n > 2"),
        (lambda: select(normal(3, 11), model_prior="dimensions"), LimitError, "use a penalty"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_many_harmless_variables_need_no_ball_arithmetic(monkeypatch):
    monkeypatch.setattr("numeric.models.exact.certified", lambda _: pytest.fail("ball arithmetic"))
    scatter = circulant_scatter(400, np.random.default_rng(0))
    result = select(scatter, scatter=800, groups=["C400", "()"])
    # With no symmetry the evidence is a ratio of two Wishart normalizers.
    scale = result.problem.scales[0]
    shapes, logs = (402 / 2, 1202 / 2), [np.linalg.slogdet(matrix)[1] for matrix in (scale, scale + scatter)]
    before, after = (multigammaln(shape, 400) - shape * log for shape, log in zip(shapes, logs, strict=True))
    assert result.models[1].log_evidence == pytest.approx(after - before - 160_000 * np.log(np.pi), abs=1e-6)
    assert result.models[1].log_bayes_factor == 0


def test_the_default_path_shows_all_four_winners_on_frets():
    assert {winner.paper_number for winner in select("frets").sensitivity().winners} >= {22, 19, 13, 1}
