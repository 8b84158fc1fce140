import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import totient

from numeric.search.sampling.chains import Chain, Piece, Target, extend
from numeric.search.sampling.cyclic_groups import SPARE_ROWS, least_generator, log_generators
from numeric.search.sampling.cyclic_kernel import DIM, STATE, log_evidence
from numeric.search.sampling.cyclic_scorer import CyclicScorer
from numeric.search.sampling.proposals import EVIDENCE
from numeric.search.sampling.visit_table import VisitTable
from numeric.symmetry import ModelPrior, Problem
from symalg.groups import Group, permutations


def random_problem(p, rng, samples=1):
    data = [
        rng.normal(size=(rng.integers(2, 2 * p + 2), p)) @ rng.normal(size=(p, p)) for _ in range(samples)
    ]
    roots = rng.normal(size=(samples, p + 3, p))
    scales = [np.eye(p) * 0.3 if rng.random() < 0.5 else root.T @ root for root in roots]
    return Problem.build(data, scale=scales, delta=rng.choice([1.5, 3, 10]))


def with_cycles(lengths, rng):
    points = rng.permutation(sum(lengths))
    return np.array(permutations.from_cycles(np.split(points, np.cumsum(lengths)[:-1]), len(points)))


def workspace(problem):
    return CyclicScorer.of(problem.evidence).workspace(np.arange(problem.p))


def assert_plain_score(work, problem, images, *, keep=False):
    group = Group.from_images(problem.p, [images.tolist()])
    assert log_evidence(work, images, keep) == pytest.approx(problem.log_evidence(group), abs=1e-8)
    assert work.index[STATE, DIM] == group.coloring.dim


@settings(max_examples=12)
@given(st.integers(1, 16), st.integers(1, 2), st.integers(0, 2**32))
def test_any_sequence_of_changes_agrees_with_the_plain_evaluator(p, samples, seed):
    rng = np.random.default_rng(seed)
    problem, anchor = random_problem(p, rng, samples), np.arange(p)
    work = workspace(problem)
    for _ in range(12):
        images, keep = anchor.copy(), rng.random() < 0.6
        moved = rng.permutation(p)[: rng.choice([2, 3, 4, p])]
        images[moved] = images[np.roll(moved, 1)]
        assert_plain_score(work, problem, images, keep=keep)
        anchor = images if keep else anchor


@pytest.mark.parametrize("lengths", [(1, 2, 4, 4), (3, 6), (5, 5)], ids=str)
def test_every_transposition_of_an_anchor(lengths):
    rng = np.random.default_rng(1)
    anchor = with_cycles(lengths, rng)
    problem = random_problem(len(anchor), rng, 2)
    work = workspace(problem)
    log_evidence(work, rng.permutation(len(anchor)), True)
    log_evidence(work, anchor, True)
    for i, j in itertools.combinations(range(len(anchor)), 2):
        images = anchor.copy()
        images[[i, j]] = images[[j, i]]
        assert_plain_score(work, problem, images)


def test_an_order_past_64_bits():
    rng = np.random.default_rng(2)
    primes = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53]
    images, spare = with_cycles(primes, rng), np.zeros((SPARE_ROWS, sum(primes) + 1), np.int64)
    assert permutations.order_of(images) > 2**64
    assert log_generators(images, spare) == pytest.approx(sum(math.log(q - 1) for q in primes))
    problem = Problem.build(rng.normal(size=(30, len(images))))
    group = Group.from_images(problem.p, [images.tolist()])
    assert log_evidence(workspace(problem), images, False) == pytest.approx(problem.log_evidence(group))


@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.integers(0, 2**32))
def test_generators_against_listing_the_group(lengths, seed):
    images = with_cycles(lengths, np.random.default_rng(seed))
    p, order = len(images), math.lcm(*lengths)
    out, spare = np.zeros(p, np.int64), np.zeros((SPARE_ROWS, p + 1), np.int64)
    least_generator(images, p, out, spare)
    assert tuple(out) == min(permutations.power(images, e) for e in range(order) if math.gcd(e, order) == 1)
    assert math.exp(log_generators(images, spare)) == pytest.approx(int(totient(order)))


def test_no_drift_over_many_accepted_moves():
    rng = np.random.default_rng(3)
    problem = Problem.build(rng.normal(size=(2, 12)), zero_mean=True, scale=10)
    target = Target.of(problem.evidence, ModelPrior.uniform())
    piece = Piece(target, "permutation-walk", Chain.at(range(12), 5), VisitTable.empty(12), 150_000)
    chain, visited = extend(piece)
    assert chain.accepted > 50_000
    for row in range(0, len(visited.keys), len(visited.keys) // 20):
        expected = problem.log_evidence(Group.from_images(12, [visited.rows[row].tolist()]))
        assert visited.logs[row, EVIDENCE] == pytest.approx(expected, abs=1e-11)
