import numpy as np
import pytest

import numeric
from numeric.io import as_sample
from numeric.symmetry import Problem, posterior

OLD = "mean-variance"


def gaussian(covariance, count, seed):
    return (
        np.random.default_rng(seed).normal(size=(count, len(covariance))) @ np.linalg.cholesky(covariance).T
    )


@pytest.mark.parametrize("name", ["frets", "marks"])
def test_harmless_data_keep_the_mean_variance_under_every_group(name):
    problem = Problem.build(name)
    assert problem.adapted() is problem
    for model in numeric.select(name, scale=OLD, top=100).models:
        assert (posterior(name, model.group).problem.scales[0] == problem.scales[0]).all()


def test_a_noticeable_pull_of_the_prior_is_named():
    def notes(rho):
        return posterior(24 * ((1 - rho) * np.eye(4) + rho), "S4", scatter=24).notes

    assert notes(0.5) == ()
    assert "by 0.6 standard errors" in notes(0.72)[0]


@pytest.mark.parametrize(("count", "p"), [(3, 8), (9, 8), (16, 8), (60, 30), (500, 3)])
def test_well_conditioned_rows_keep_it_at_any_size(count, p):
    for seed in range(5):
        problem = Problem.build(gaussian(np.eye(p) + 0.4, count, seed))
        assert problem.adapted() is problem


def test_raters_get_their_true_model():
    problem = Problem.build(gaussian(100 + np.diag([0.04, 0.04, 1, 1]), 50, 0))
    adapted = problem.adapted()
    assert numeric.select(problem.samples, scale=OLD).best.generators != ["(1,2)", "(3,4)"]
    assert numeric.select(problem.samples, scale=adapted.scales[0]).best.generators == ["(1,2)", "(3,4)"]
    assert f"--scale {OLD}" in adapted.notes[0]
    around = [Problem.build(problem.samples, scale=c * adapted.scales[0]) for c in (1, 2, 4)]
    assert np.argmax([one.log_evidence("(1,2);(3,4)") for one in around]) == 1


def test_exchangeable_sets_are_heard_where_no_symmetry_is_indifferent():
    rows = gaussian(np.kron(np.eye(2), 0.05 * np.eye(12) + 0.95), 150, 1)
    assert Problem.build(rows).adapted().scales[0][0, 0] < 0.2


def test_mixed_units_get_a_diagonal_and_each_sample_its_own():
    rows = as_sample("frets").rows
    problem = Problem.build({"mixed": rows * [1, 1e-4, 1, 1e-4], "plain": rows})
    adapted = problem.adapted(["(1,3)(2,4)", "S4"])
    ratios = adapted.scales[0].diagonal() / problem.samples[0].scatter.diagonal()
    assert ratios == pytest.approx(ratios[0])
    assert adapted.scales[1] is problem.scales[1]
    assert [note.split(":")[0] for note in adapted.notes] == ["mixed"]


def test_dependent_columns_do_not_drive_the_scale_to_zero():
    rows = gaussian(np.eye(3), 40, 2)[:, [0, 0, 1, 2]]
    assert Problem.build(rows).adapted().scales[0][0, 0] > 0.05


def test_intervals_cover_strong_correlations():
    hits = np.zeros(2)
    for seed in range(50):
        rows = gaussian(0.01 * np.eye(4) + 0.99, 25, seed)
        for i, scale in enumerate((None, OLD)):
            found = posterior(rows, "S4", scale=scale).intervals(quantity="correlation", draws=400, rng=seed)
            hits[i] += found.lower[0, 1] < 0.99 < found.upper[0, 1]
    assert hits[0] >= 42
    assert hits[1] == 0


def test_the_posterior_says_what_it_did_and_exists_for_few_rows():
    rows = gaussian(np.eye(4) + 1, 30, 3) * [1, 1, 1e-3, 1e-3]
    result = posterior(rows, "(1,2)(3,4)")
    assert result.covariance == pytest.approx(numeric.fit(rows, "(1,2)(3,4)").covariance, rel=1e-4)
    assert result.to_dict()["notes"][0] in repr(result)
    assert 0 < posterior(rows[:3], "()").covariance[3, 3] < 1e-4


@pytest.mark.parametrize("adapt", [False, True])
def test_a_ranking_brings_the_default_that_it_was_made_with(adapt):
    problem = Problem.build(gaussian(100 + np.diag([0.04, 0.04, 1, 1]), 50, 0))
    scale = (problem.adapted() if adapt else problem).scales[0]
    models = numeric.select(problem.samples, scale=scale, top=22).models
    assert posterior(problem.samples, models).problem.scales[0] == pytest.approx(scale)


def test_the_posterior_does_not_jump_where_the_default_gives_way():
    contrasts, notes = np.linspace(0.35, 0.05, 90), []
    ratios = []
    for small in contrasts:
        result = posterior(24 * (small * np.eye(4) + 1 - small), "S4", scatter=24)
        ratios.append((result.covariance[0, 0] - result.covariance[0, 1]) / small)
        notes.append(bool(result.notes))
    assert (notes[0], notes[-1]) == (False, True)
    assert np.abs(np.diff(ratios)).max() < 0.02
    assert max(ratios) < 1.15
