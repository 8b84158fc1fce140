"""Guesses at a symmetry, read from the data: first its orbits, then the order of each cycle."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.special import betaln

from numeric.randomness import Rng, as_generator
from numeric.search.optimize import chances
from numeric.search.optimize.arrays import best_assignment, classes_of, images_of
from numeric.search.optimize.views import draw_view, restrict, views_of, without_diagonal
from numeric.symmetry.evidence import Problem
from symalg.arrays import Floats, Indices


def cyclic_starts(problem: Problem, rng: Rng, count: int) -> list[tuple[int, ...]]:
    """Return `count` permutations, as 0-based images, under which the data look nearly invariant.

    They are varied guesses in no order of merit, and may repeat. The first is a single cycle.
    """
    generator = as_generator(rng)
    views = views_of(problem)
    starts = []
    for index in range(count):
        view = draw_view(views, generator) if index else views[0]
        orbits = guess_orbits(view, generator) if index else [np.arange(problem.p)]
        cycles = [guess_cycle(view, orbit, generator, greedy=index == 0) for orbit in orbits]
        starts.append(tuple(images_of(cycles, problem.p).tolist()))
    return starts


def guess_orbits(view: Floats, rng: np.random.Generator, count: int | None = None) -> list[Indices]:
    """Return a partition of the points into at most `count` likely orbits; by default a random number."""
    p = view.shape[1]
    if count is None:
        most = p if rng.random() < chances.MANY_ORBITS else min(p, 2 + 1.5 * np.log(p))
        count = int(np.exp(rng.uniform(0, np.log(most + 1))))
    if count <= 1 or p <= 2:
        return classes_of(np.arange(p) % max(count, 1))
    membership = fcluster(linkage(_features(view, rng), "ward"), count, "maxclust").astype(np.int64)
    refining = rng.random() < chances.REFINE_CLUSTERS
    return classes_of(refine_orbits(view, membership, rng) if refining else membership)


def _features(view: Floats, rng: np.random.Generator) -> Floats:
    """Return a row for each point, such that the points of an orbit tend to have similar rows."""
    p = view.shape[1]
    hollow, diagonal = without_diagonal(view), np.diagonal(view, axis1=1, axis2=2)
    kind = rng.random()
    if kind < chances.FEATURES[0]:
        # Exchangeable points have equal rows, if the diagonal is given the value of the nearest point.
        gram = (hollow @ hollow).sum(axis=0)
        distances = np.diag(gram) - 2 * gram - 2 * (hollow**2).sum(axis=0) + np.diag(np.full(p, np.inf))
        points = np.arange(p)
        hollow[:, points, points] = hollow[:, points, distances.argmin(axis=1)]
        return np.column_stack([*hollow, *diagonal])
    squares = hollow**2
    invariants = np.column_stack([*diagonal / np.sqrt(2), *hollow.sum(axis=2) / np.sqrt(p)])
    if kind < chances.FEATURES[1]:
        return np.column_stack([invariants, *np.sqrt(squares.sum(axis=2))])
    # Entries vary within an orbit and are constant between unrelated orbits, so squares show communities.
    sizes = np.sqrt(squares.sum(axis=0)) if kind < chances.FEATURES[2] else hollow[rng.integers(len(view))]
    values, vectors = np.linalg.eigh(sizes - sizes.mean() * (1 - np.eye(p)))
    leading = np.argsort(-np.abs(values))[: rng.integers(1, 6)]
    return np.column_stack([invariants, vectors[:, leading] * values[leading]])


def refine_orbits(view: Floats, membership: Indices, rng: np.random.Generator) -> Indices:
    """Move points between classes until they fit.

    The points of an orbit share their diagonal entry, and their sum and spread over every orbit.
    """
    hollow, diagonal = without_diagonal(view), np.diagonal(view, axis1=1, axis2=2)
    squares = hollow**2
    for _ in range(12):
        membership = np.unique(membership, return_inverse=True)[1]
        member = np.eye(membership.max() + 1)[membership]
        sizes = member.sum(axis=0)
        others = sizes - member
        pairs = member.T @ others
        cost = np.zeros_like(member)
        for matrix, square, own in zip(hollow, squares, diagonal, strict=True):
            sums = matrix @ member
            means = member.T @ sums / np.maximum(pairs, 1)
            scatter = np.maximum(square @ member - sums**2 / np.maximum(others, 1), 0)
            freedom = np.maximum(others - 1, 0)
            spread = np.maximum((member.T @ scatter + 4) / (member.T @ freedom + 4), 1)
            cost += others @ (means**2).T - 2 * sums @ means.T
            cost += scatter @ (1 / spread).T + freedom @ np.log(spread).T
            cost += (own[:, None] - own @ member / sizes) ** 2 / 2
        better = cost.argmin(axis=1)
        if np.array_equal(better, membership):
            break
        # Moving every point at once can oscillate.
        membership = np.where(rng.random(len(better)) < chances.MOVE_TO_BEST_CLASS, better, membership)
    return membership


def orbit_features(view: Floats, membership: Indices) -> Floats:
    """Return each point's diagonal entry and sums over the classes, scaled to noise of variance 1.

    If the classes are unions of orbits, the points of an orbit differ in these by noise alone.
    """
    member = (membership[:, None] == np.unique(membership)).astype(np.float64)
    sums = without_diagonal(view) @ member / np.sqrt(member.sum(axis=0))
    # A point lacks one term in the sum over its own class, so the class's mean entry stands in.
    sizes = member.sum(axis=0)
    sums += member * ((sums * member).sum(axis=1, keepdims=True) / np.maximum(sizes * (sizes - 1), 1))
    return np.column_stack([*np.diagonal(view, axis1=1, axis2=2) / np.sqrt(2), *sums])


def _split_orbits(features: Floats, rng: np.random.Generator) -> list[Indices]:
    """Cluster the rows of `orbit_features`, keeping apart only what noise would not have separated."""
    count, price = len(features), np.exp(rng.uniform(-0.7, 1)) * (features.shape[1] + 1) / 2
    if count < 2:
        return [np.arange(count)]
    # Noise alone offers a split about half of the information that it takes to describe one.
    caution = rng.uniform(0.9, 1.6)
    clusters = [np.array([point]) for point in range(count)]
    # For each node of the tree: the best partition beneath it, and what that gains over one class.
    partitions, gains = [[cluster] for cluster in clusters], [0.0] * count
    tree = linkage(features, "ward" if rng.random() < chances.WARD_LINKAGE else "average")
    for left, right in tree[:, :2].astype(int):
        a, b = clusters[left], clusters[right]
        distance = ((features[a].mean(axis=0) - features[b].mean(axis=0)) ** 2).sum()
        gain = distance / (2 / len(a) + 2 / len(b)) + caution * betaln(len(a) + 1, len(b) + 1) - price
        gain += gains[left] + gains[right]
        clusters.append(np.append(a, b))
        partitions.append(partitions[left] + partitions[right] if gain > 0 else clusters[-1:])
        gains.append(max(gain, 0.0))
    return partitions[-1]


def read_orbits(view: Floats, membership: Indices, points: Indices, rng: np.random.Generator) -> Indices:
    """Return the classes with those of `points` drawn anew. Each round gives the next finer sums to go by."""
    membership = membership.copy()
    refining = len(points) == len(membership) and rng.random() < chances.REFINE_ORBITS
    for _ in range(rng.integers(1, 4)):
        first = membership.max() + 1
        for number, part in enumerate(_split_orbits(orbit_features(view, membership)[points], rng)):
            membership[points[part]] = first + number
        if refining:
            membership = refine_orbits(view, membership, rng)
    return membership


def equal_orbits(view: Floats, size: int, rng: np.random.Generator) -> Indices:
    """Return likely orbits of a size that divides p, a row for each, by k-means with equal classes."""
    membership = np.zeros(view.shape[1], np.intp)
    orbits = np.concatenate(guess_orbits(view, rng, len(membership) // size)).reshape(-1, size)
    for _ in range(6):
        membership[orbits] = np.arange(len(orbits))[:, None]
        features = orbit_features(view, membership)
        likeness = features[orbits].mean(axis=1) @ features.T
        orbits = best_assignment(likeness.repeat(size, axis=0)).reshape(-1, size)
    return orbits


def guess_cycle(view: Floats, points: Indices, rng: np.random.Generator, *, greedy: bool = False) -> Indices:
    """Return the points in a circular order along which the view is nearly circulant.

    A circulant's eigenvectors come in pairs, a cosine and a sine, whose angle orders the points. Several
    pairs are tried, and the best order is returned if `greedy`, else one of the best.
    """
    length = len(points)
    if length <= 3:
        return points
    block = restrict(view, points)
    weights = rng.standard_normal(len(view)) if len(view) > 1 else np.ones(1)
    hollow = without_diagonal(block)
    hollow = without_diagonal(hollow - hollow.sum(axis=(1, 2), keepdims=True) / (length * (length - 1)))
    matrix = np.tensordot(weights, hollow, 1)
    matrix -= matrix.mean(axis=0)
    values, vectors = np.linalg.eigh(matrix - matrix.mean(axis=1, keepdims=True))
    # The outermost eigenvalues lie furthest apart, so that their vectors mix least.
    firsts = np.argsort(-np.abs(values[:-1] + values[1:]))[:16]
    steps = np.arange(length)
    shifted = (steps[:, None] + steps[1:]) % length
    orders = [np.argsort(np.arctan2(vectors[:, first], vectors[:, first + 1])) for first in firsts]
    fits = [-np.sum(hollow[:, order[:, None], order[shifted]].sum(axis=1) ** 2) for order in orders]
    rank = 0 if greedy else min(int(rng.geometric(chances.CYCLE_RANK_STOP)) - 1, len(orders) - 1)
    cycle: Indices = points[orders[np.argsort(fits)[rank]]]
    return cycle


def greedy_tours(matrix: Floats, *, closing: bool) -> list[Indices]:
    """Join the points into paths, largest entries first: into one, or with `closing` into several cycles.

    If neighbors covary most, this orders a long cycle exactly, where an eigenvector's angle is too coarse.
    """
    rows, columns = np.triu_indices(len(matrix), 1)
    paths, cycles = {point: [point] for point in range(len(matrix))}, []  # each path, by both its ends
    order = np.argsort(-matrix[rows, columns])
    for i, j in zip(rows[order].tolist(), columns[order].tolist(), strict=True):
        if i not in paths or j not in paths:
            continue
        first, second = paths[i], paths[j]
        if first is not second:
            del paths[i], paths[j]
            joined = (first if first[-1] == i else first[::-1]) + (second if second[0] == j else second[::-1])
            paths[joined[0]] = paths[joined[-1]] = joined
        elif closing and len(first) > 2:
            cycles.append(paths.pop(i))
            del paths[j]
    return [np.array(path) for path in (*cycles, *(path for end, path in paths.items() if end == path[0]))]
