"""One conformance suite: every fast path must give the plain evidence, within the error that it states."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from numeric.search.exhaustive.products import batches
from numeric.search.exhaustive.relabeled import RelabelingScorer
from numeric.search.optimize.landscape import ColoredGroup, Landscape
from numeric.search.sampling.cyclic_scorer import CyclicScorer
from numeric.symmetry import ModelPrior, Problem, compile_model
from symalg.groups import Group, as_group


def relabeled(problem, group):
    order = np.random.default_rng(0).permutation(group.p)
    model = compile_model(group.relabeled(np.argsort(order).tolist()))
    labels = model.group.coloring.labels
    identity = next(batches(labels, range(-1, group.p - 1), 1))
    values, errors = RelabelingScorer(problem.evidence, model, labels).score(
        replace(identity, outer=order[None])
    )
    return values[0] + problem.evidence.baseline.value, errors[0]


def cyclic(problem, group):
    return CyclicScorer.of(problem.evidence).score(np.array([*group.generators, range(group.p)][0]))


def landscape(problem, group):
    model = ColoredGroup(np.array([*group.generators, range(group.p)]))
    merit = Landscape.of(problem, ModelPrior.penalized(2)).score(model, np.random.default_rng(0))
    assert merit.objective == pytest.approx(merit.log_evidence - 2 * group.coloring.dim)
    return merit.log_evidence, 1e-7


def check(path, group, delta=2.5, unit=1.0):
    """Two samples, one with n < p; a full D and a scalar one."""
    rng, p = np.random.default_rng(0), group.p
    root = unit * rng.normal(size=(p, p + 2))
    rows = [unit * rng.normal(size=(n, p)) for n in (3, 40)]
    problem = Problem.build(rows, delta=delta, scale=[root @ root.T, 0.3 * unit**2])
    plain, (value, error) = problem.evidence.score(compile_model(group)), path(problem, group)
    assert abs(value - plain.value) <= error + plain.error < 1e-6


@pytest.mark.parametrize("path", [relabeled, cyclic, landscape])
@settings(max_examples=15)
@given(st.data(), st.integers(1, 9), st.sampled_from([2, 2.5, 30]), st.sampled_from([1e-30, 1.0, 1e30]))
def test_random_groups_priors_and_units(path, data, p, delta, unit):
    generators = data.draw(st.lists(st.permutations(range(p)), max_size=1 if path is cyclic else 2))
    check(path, Group.from_images(p, generators), delta, unit)


@pytest.mark.parametrize("path", [relabeled, landscape])
@pytest.mark.parametrize(
    "name", ["Q8 grid I2", "Q12", "C5 grid I3", "C3 grid C4", "S3 wr C4", "D7 x C7 x I2"]
)
def test_every_kind_of_block(path, name):
    check(path, as_group(name))
