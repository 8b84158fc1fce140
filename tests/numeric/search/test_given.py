"""A kind of model that the searches know nothing of: independent variables with the variances of a group."""

import itertools
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.special import gammaln, softmax

from numeric.search import select
from numeric.search.given import Listed, metropolis, rank_enumerated, score_model
from numeric.search.outcome import Hypothesis
from numeric.search.ranking import ranked_models
from numeric.search.settings import SearchSettings
from numeric.symmetry import ModelPrior, Problem
from symalg.errors import InputError
from symalg.groups import as_group


@dataclass(frozen=True)
class Diagonal:
    key: tuple
    dim: int
    p: int = 3

    def describe(self, names=None):
        return f"{self.dim} variances"

    def check_delta(self, delta):
        return delta

    def estimate_normalizer(self, delta, gram):
        sums = np.array([(gram.root[:, orbit] ** 2).sum() for orbit in self.key])
        shapes = np.array([len(orbit) for orbit in self.key]) * (delta - 2) / 2 + 1
        return (gammaln(shapes) - shapes * np.log(sums / 2)).sum(), 0.0, None


ROWS = np.random.default_rng(0).normal(size=(12, 3)) * [1, 1, 2]
GROUPS = [as_group(name, 3) for name in ("()", "(1,2)", "(1,3)", "S3")]
MEMBERS = [
    Hypothesis(g, model=Diagonal(tuple(g.orbits), len(g.orbits)), extras={"edges": []}) for g in GROUPS
]
FAMILY = Listed([*MEMBERS, Hypothesis(GROUPS[1])])


def test_another_kind_of_model_is_ranked_beside_groups_and_writes_its_fields():
    problem, settings = Problem.build(ROWS), SearchSettings(model_prior=ModelPrior.penalized(1))
    outcome = rank_enumerated(FAMILY, problem, settings)
    models = tuple(ranked_models(problem, outcome, settings))
    assert sorted(model.dim for model in models) == [1, 2, 2, 3, 4]
    logs = [problem.evidence.log_evidence(model.compiled()) - model.dim for model in models]
    assert [model.posterior for model in models] == pytest.approx(sorted(softmax(logs), reverse=True))
    result = replace(select(ROWS), models=models, _outcome=outcome, extras={"more": 1})
    assert result.to_dict()["more"] == 1
    assert [model.get("edges") for model in result.to_dict()["models"]].count([]) == 4
    with pytest.raises(InputError, match="given by a permutation group"):
        result.average()


def test_metropolis_visits_a_family_in_proportion_to_the_evidence():
    logs = {member: score_model(Problem.build(ROWS).evidence, member)[0] for member in FAMILY.members}
    visits = Counter(itertools.islice(metropolis(FAMILY, logs.get, np.random.default_rng(0)), 20_000))
    assert [visits[member] / 20_000 for member in logs] == pytest.approx(softmax([*logs.values()]), abs=0.025)
