from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from numeric.network import NetworkPrior, correlation_from_cholesky, infer_network
from numeric.nulls.convergence import effective_size
from symalg.errors import InputError, LimitError, SymalgWarning

NAMES = ["effect", "left", "right", "alone"]
short_runs = pytest.mark.filterwarnings("ignore:the chains may not have converged")


def simulate(free, count, seed=0):
    correlation = correlation_from_cholesky(free)
    return np.random.default_rng(seed).normal(size=(count, len(free))) @ np.linalg.cholesky(correlation).T


@pytest.fixture(scope="module")
def rows():
    """One effect of two independent causes, and an unrelated variable."""
    free = np.zeros((4, 4))
    free[1, 0], free[2, 0] = -0.7, 0.6
    return simulate(free, 1000)


@pytest.fixture(scope="module")
def result(rows):
    return infer_network(rows, names=NAMES, rng=0)


def edges(graph):
    return {frozenset(edge) for edge in graph.edges}


def test_common_causes_are_linked_in_w_but_not_in_l(result):
    assert result.inclusion[2, 1] < 0.3
    assert result.edge_inclusion[2, 1] == result.edge_inclusion[1, 2] == 1
    assert not np.triu(result.inclusion).any()
    arrows = result.graph(directed=True)
    assert (list(arrows), set(arrows.edges)) == (NAMES, {("left", "effect"), ("right", "effect")})
    assert edges(result.graph()) == edges(nx.moral_graph(arrows))
    assert result.graph().edges["left", "effect"]["correlation"] == result.correlation[0, 1]
    assert not result.graph(threshold=1).edges


def test_means_and_intervals_are_near_the_sample_values(rows, result):
    sample = np.corrcoef(rows.T)
    precision = np.linalg.inv(sample)
    partial = 2 * np.eye(4) - precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    assert result.correlation == pytest.approx(sample, abs=0.06)
    assert result.partial_correlation == pytest.approx(partial, abs=0.06)
    for means, (lower, upper) in (
        (result.correlation, result.correlation_interval),
        (result.partial_correlation, result.partial_correlation_interval),
    ):
        assert 0.03 < means[0, 1] - lower[0, 1] < 0.06
        assert 0.03 < upper[0, 1] - means[0, 1] < 0.06
    assert (result.n, result.chains, result.draws.correlation.shape) == (999, 4, (4, 2000, 6))
    assert result.r_hat < 1.01
    assert 500 < result.effective_size <= effective_size(result.draws.log_likelihood)


def test_the_order_changes_the_answer_but_not_the_layout(rows, result):
    other = infer_network(rows, names=NAMES, order=["left", "right", "effect", "alone"], rng=0)
    assert (other.names, other.order) == (tuple(NAMES), ("left", "right", "effect", "alone"))
    assert set(other.graph(directed=True).edges) == {
        ("effect", "left"),
        ("effect", "right"),
        ("right", "left"),
    }
    assert other.correlation == pytest.approx(result.correlation, abs=0.05)
    moved = infer_network(rows[:, [1, 2, 0, 3]], rng=0)
    assert other.inclusion[np.ix_([1, 2, 0, 3], [1, 2, 0, 3])] == pytest.approx(moved.inclusion, abs=0.02)
    assert "depends on the order of the variables: left, right, effect, alone" in repr(other)


@short_runs
@pytest.mark.parametrize(
    "order", ["alone,effect,left,right", "4,1-3", [3, 0, "left", 2], np.array([3, 0, 1, 2])]
)
def test_ways_to_give_the_order(rows, order):
    assert infer_network(rows, names=NAMES, order=order, sweeps=1).order == ("alone", *NAMES[:3])


@short_runs
@pytest.mark.parametrize("sampler", ["column", "paper"])
def test_a_seed_gives_one_result_with_any_workers(rows, sampler):
    def draws(workers, seed=5):
        options = {"sweeps": 100, "chains": 3, "sampler": sampler}
        return infer_network(rows, rng=seed, workers=workers, **options).draws.correlation

    alone = draws(1)
    with ThreadPoolExecutor(3) as threads:
        assert np.array_equal(alone, draws(threads))
    assert np.array_equal(alone, draws(2))
    assert not np.array_equal(alone[0], alone[2])
    assert not np.array_equal(alone, draws(1, seed=6))


def test_units_and_the_form_of_the_data_do_not_matter(rows, result):
    rescaled = infer_network(rows * [1e-9, 1, 1e9, 3] + [0, 1e3, 0, 0], rng=0)
    summarized = infer_network(999 * np.cov(rows.T), scatter=999, rng=0)
    for other in rescaled, summarized:
        assert other.inclusion == pytest.approx(result.inclusion, abs=0.02)
        assert other.correlation == pytest.approx(result.correlation, abs=0.003)


def test_normal_scores_undo_any_increasing_transformation(rows, result):
    scored = infer_network(np.exp(3 * rows), normal_scores=True, rng=0)
    by_hand = infer_network(stats.norm.ppf(stats.rankdata(rows, axis=0) / 1001), rng=0)
    assert scored.correlation == pytest.approx(by_hand.correlation, abs=0.003)
    assert scored.correlation == pytest.approx(result.correlation, abs=0.02)


@short_runs
@pytest.mark.parametrize(("p", "count"), [(30, 20), (80, 50)])
def test_strong_pairs_are_found_with_fewer_rows_than_variables(p, count):
    free = np.zeros((p, p))
    free[[5, 17, p - 1], [0, 9, 20]] = 3
    prior = NetworkPrior.from_expected_degree(0.5, p)
    result = infer_network(simulate(free, count), prior=prior, sweeps=200, chains=2, rng=0)
    assert np.array_equal(result.inclusion > 0.9, free != 0)


def test_prior_only_ignores_the_values(rows):
    result = infer_network(rows, prior=NetworkPrior(2, 6), prior_only=True, sweeps=4000, rng=0)
    assert result.n == 0
    assert result.inclusion[np.tril_indices(4, -1)] == pytest.approx([0.25] * 6, abs=0.03)


def test_thinning_and_progress_change_no_mean(rows, result):
    seen = []
    thinned = infer_network(rows, thin=7, rng=0, progress=seen.append)
    assert np.array_equal(thinned.correlation, result.correlation)
    assert np.array_equal(thinned.draws.correlation, result.draws.correlation[:, 6::7])
    assert (seen, seen[-1]) == (sorted(seen), 1)


@pytest.mark.parametrize("chains", [1, 2])
def test_a_sampler_that_cannot_move_is_reported(rows, chains):
    with pytest.warns(SymalgWarning, match="may not have converged"):
        infer_network(rows, sampler="paper", proposal_sd=1e5, chains=chains, rng=0)


def test_short_runs_and_wrong_variances_are_reported(rows):
    with pytest.warns(SymalgWarning, match="too few draws to tell"):
        infer_network(rows, sweeps=3)
    with pytest.warns(SymalgWarning, match="column 'x4' has variance 2"):
        infer_network(rows * [1, 1, 1, 1.5], standardize=False, rng=0)


def test_intervals_that_standardizing_narrows_are_reported(rows):
    total = rows[:, 1] + rows[:, 0] + 0.1 * rows[:, 3]
    with pytest.warns(SymalgWarning, match="'x1' and 'x2' may be .* times too narrow"):
        infer_network(np.column_stack([total, rows[:, :2]]), known_variances=True, rng=0)
    lower, upper = infer_network(np.column_stack([total, rows[:, :2]]), rng=0).correlation_interval[:, 1, 2]
    assert upper - lower == pytest.approx(3.92 * (1 - ((upper + lower) / 2) ** 2) / 1000**0.5, rel=0.1)


@short_runs
def test_correlations_that_sparsity_weakens_are_reported():
    rng = np.random.default_rng(0)
    with pytest.warns(SymalgWarning, match="weaker than the sample's"):
        infer_network(rng.normal(size=(100, 25)) + rng.normal(size=(100, 1)), sweeps=200, rng=0)


def test_the_average_over_orders_finds_common_causes_in_any_order(rows):
    found = infer_network(rows[:, ::-1], names=NAMES[::-1], average_orders=True, rng=0)
    assert set(found.graph(directed=True).edges) == {("left", "effect"), ("right", "effect")}
    found = infer_network(rows, names=NAMES, average_orders=True, rng=0)
    assert set(found.graph(directed=True).edges) == {("left", "effect"), ("right", "effect")}
    assert "average over all orders" in repr(found)


def test_an_arrow_of_unknown_direction_counts_once(rows):
    found = infer_network(rows[:, :2], average_orders=True, rng=0)
    assert found.inclusion == pytest.approx(0.5 - np.eye(2) / 2, abs=0.04)
    assert found.table().rows[0][2:4] == pytest.approx((1, 1))
    assert len(found.graph(threshold=0.3, directed=True).edges) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": "left,left,right,alone"}, "repeats 'left'"),
        ({"order": ["left"]}, "leaves out 'effect', 'right', 'alone'"),
        ({"order": [1, 2, 3, 4]}, "holds 4"),
        ({"order": "left,up"}, "no column 'up'"),
        ({"order": 3}, "must list the variables"),
        ({"prior": (1, 2)}, "must be a NetworkPrior"),
        ({"order": NAMES, "average_orders": True}, "does not go with a given order"),
        ({"sampler": "paper", "average_orders": True}, "keeps one order"),
        ({"sampler": "gibbs"}, "unknown sampler"),
        ({"proposal_sd": 0.1}, "only to the sampler 'paper'"),
        ({"level": 95}, "between 0 and 1"),
        ({"sweeps": 2.5}, "sweeps must be an integer"),
        ({"chains": 0}, "chains must be"),
        ({"burn_in": -1}, "burn_in must be"),
        ({"thin": 3000}, "stores none"),
    ],
)
def test_bad_options(rows, options, message):
    with pytest.raises(InputError, match=message):
        infer_network(rows, names=NAMES, **options)


@pytest.mark.filterwarnings("ignore:.*which no Gaussian model")
def test_bad_data(rows):
    for extra, options, message in [
        (np.ones(1000), {}, "column 'x5' is constant"),
        (-2 * rows[:, 1], {}, "columns 'x2', 'x5' are linearly dependent"),
        (rows[:, 0] - rows[:, 3], {}, "columns 'x1', 'x4', 'x5' are linearly dependent"),
        (rows[:, 1] ** 3, {"normal_scores": True}, "normal scores of columns 'x2', 'x5'"),
    ]:
        with pytest.raises(InputError, match=message):
            infer_network(np.column_stack([rows, extra]), **options)
    with pytest.raises(InputError, match="at least 2 variables"):
        infer_network(rows[:, :1])
    with pytest.raises(InputError, match="need the rows"):
        infer_network("marks", normal_scores=True)


def test_limits(rows):
    with pytest.raises(LimitError, match="at most 500 variables"):
        infer_network(np.random.default_rng(0).normal(size=(3, 501)))
    with pytest.raises(LimitError, match="raise thin"):
        infer_network(rows, sweeps=10**8, thin=1)
