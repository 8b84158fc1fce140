"""The shared evidence, on a kind of model that it has never met and block by block."""

import math

import numpy as np
import pytest
from scipy import stats

from numeric.models.normalizer import row_terms
from numeric.symmetry import Problem, compile_model
from symalg.errors import PrecisionError

ROWS = np.random.default_rng(0).normal(size=(12, 8)) * np.arange(1, 9)


class Independent:
    """Diagonal precision matrices, with a normalizer that claims an error bar."""

    p = dim = 8

    def __init__(self, error):
        self.error = error

    def check_delta(self, delta):
        return delta

    def estimate_normalizer(self, delta, gram):
        terms, shape = row_terms(delta, 1, 1, 0)
        return np.sum(terms.sum() - shape * np.log((gram.root**2).sum(axis=0))), self.error, None


def test_a_new_kind_of_model_gets_its_evidence_and_keeps_its_error_bar():
    problem = Problem.build(ROWS, zero_mean=True, scale=2)
    expected = stats.multivariate_t(shape=2 / 3 * np.eye(12), df=3).logpdf(ROWS.T).sum()
    assert problem.evidence.score(Independent(0.01)) == pytest.approx((expected, 0.02))
    assert problem.log_bayes_factor(Independent(0.01)) == pytest.approx(expected - problem.log_evidence("()"))
    with pytest.raises(PrecisionError):
        problem.log_evidence(Independent(math.inf))


@pytest.mark.parametrize("group", ["()", "Q8", "C7", "D5 x S3", "(1,2,3)(4,5,6)"])
def test_row_terms_add_up_to_the_evidence(group):
    problem, model = Problem.build([ROWS, ROWS[:5] ** 2], delta=2.5), compile_model(group, 8)
    total = problem.evidence.constant
    for sign, n, gram in problem.evidence.terms:
        terms, shapes = row_terms(2.5 + n, *model.block_rows)
        total += sign * (
            terms.sum() - shapes[np.cumsum(model.r) - 1] @ model.log_factors_from_root(gram.root)
        )
    assert total == pytest.approx(problem.log_evidence(group), rel=1e-12)


def test_a_key_names_the_space_and_not_the_group():
    assert compile_model("C3").key == compile_model("S3").key != compile_model("(1,2)", 3).key
