"""The optimizer's moves between any groups. Each returns the generators of the new group."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from numeric.search.optimize.landscape import Model
from numeric.search.optimize.matching import HEATS, Matcher, conjugate
from numeric.search.optimize.moves_on_cycles import (
    arrange,
    cycles_of,
    divisors,
    pick,
    power,
    related_points,
    retied,
    spliced,
)
from numeric.search.optimize.starts import classes_of, from_cycles, guess_orbits, read_orbits
from numeric.search.optimize.views import Indices, restrict, without_diagonal
from symalg.groups.automorphisms import automorphism_group
from symalg.groups.orbits import renumber
from symalg.groups.random_elements import random_elements
from symalg.groups.twins import symmetric_generators, twin_classes

# Exact automorphisms of a coloring cannot be interrupted, and are quick only up to about this size.
EXACT_LIMIT = 128


def _stack(p: int, *parts: ArrayLike) -> Indices:
    return np.concatenate([np.asarray(part, dtype=np.int64).reshape(-1, p) for part in parts])


def _symmetric(p: int, points: Indices) -> list[Indices]:
    return [from_cycles(p, [points]), from_cycles(p, [points[:2]])]


def _without(generators: Indices, points: Indices) -> Indices:
    """Return the generators with a union of orbits held fixed."""
    result = generators.copy()
    result[:, points] = points
    return result


def _elements(generators: Indices, count: int, rng: np.random.Generator) -> Indices:
    """Return random elements of the group."""
    if not len(generators):
        return generators
    return np.array(list(islice(random_elements(list(generators), int(rng.integers(2**32))), count)))


def _shortened(images: Indices, rng: np.random.Generator) -> Indices:
    """Return a random power of a permutation, with a smaller order if it has a proper one."""
    cycles = cycles_of(images)
    exponents = divisors(len(cycles[pick(rng, [len(cycle) for cycle in cycles])]))[:-1] or [1]
    return power(images, exponents[rng.integers(len(exponents))])


def _stabilizer(generators: Indices, point: int, rng: np.random.Generator) -> Indices:
    """Return random elements that fix a point, enough to generate its stabilizer as a rule."""
    p = generators.shape[1]
    carriers, frontier = {point: np.arange(p)}, [point]
    for reached in frontier:
        for generator in generators:
            if (image := int(generator[reached])) not in carriers:
                carriers[image] = generator[carriers[reached]]
                frontier.append(image)
    elements = _elements(generators, len(generators) + 4, rng)
    return _stack(p, [np.argsort(carriers[int(element[point])])[element] for element in elements])


def _random_action(size: int, rng: np.random.Generator) -> Indices:
    """Return a random transitive group: cyclic, symmetric, or a grid or wreath product of two such."""
    factors, points = divisors(size)[1:-1], np.arange(size)
    if not factors or rng.random() < (0.6 if size < 10 else 0.15):
        return _stack(size, _symmetric(size, points)[: rng.integers(1, 3)])
    grid = points.reshape(factors[rng.integers(len(factors))], -1)
    rows, columns = (_random_action(length, rng) for length in grid.shape)
    within = np.array([grid[:, images] for images in columns]).reshape(-1, *grid.shape)
    if rng.random() < 0.3:
        within[:, 1:] = grid[1:]
    return _stack(size, [grid[images] for images in rows], within)


def _random_group(p: int, points: Indices, rng: np.random.Generator) -> Indices:
    """Return a random group on the points, with one orbit or several alike."""
    size = len(points)
    copies = divisors(size)[:-1] or [1]
    grid = points.reshape(copies[rng.integers(len(copies))] if rng.random() < 0.2 else 1, -1)
    action = _random_action(grid.shape[1], rng)
    if rng.random() < 0.15:
        action = _elements(action, 2, rng)
    generators = np.tile(np.arange(p), (len(action), 1))
    generators[:, grid] = grid[:, action].transpose(1, 0, 2)
    return generators


def start_from_product(model: Model, matcher: Matcher) -> Indices:
    """Start anew from a random product of small groups. A large group can show through noise that hides
    each of its elements."""
    return matcher.relabel(_random_group(model.p, matcher.rng.permutation(model.p), matcher.rng), heat="hot")


def start_from_clusters(model: Model, matcher: Matcher) -> Indices:
    """Start anew from classes of exchangeable points."""
    if matcher.rng.random() < 0.4:
        classes = classes_of(read_orbits(matcher.view, 0 * matcher.points, matcher.points, matcher.rng))
    else:
        classes = guess_orbits(matcher.view, matcher.rng)
    return _stack(
        model.p, *(_symmetric(model.p, points) for points in classes if len(points) > 1), matcher.points
    )


def polish(model: Model, matcher: Matcher) -> Indices:
    """Repair the labeling."""
    return matcher.relabel(model.generators, heat="warm" if matcher.rng.random() < 0.7 else "cold")


def polish_exactly(model: Model, matcher: Matcher) -> Indices:
    """Repair the labeling by the likelihood."""
    return matcher.relabel_exactly(model)


def melt(model: Model, matcher: Matcher) -> Indices:
    """Find the labeling of some orbits, or of all, anew."""
    rng = matcher.rng
    active = related_points(model, matcher) if rng.random() < 0.7 else matcher.points
    if rng.random() < 0.25:
        active = model.orbits[model.membership[rng.integers(model.p)]]
    order = matcher.points.copy()
    if rng.random() < 0.5:
        order[active] = rng.permutation(active)
    return matcher.relabel(conjugate(model.generators, order), active, heat="hot")


def add_automorphism(model: Model, matcher: Matcher) -> Indices:
    """Add an approximate symmetry of the fitted matrix as a generator."""
    rng = matcher.rng
    points = related_points(model, matcher) if rng.random() < 0.5 else matcher.points
    if len(points) == model.p or rng.random() < 0.4:
        images = matcher.automorphism(model, points)
    else:
        # Match a few orbits alone, which is easier, and then see whether the others should follow.
        images = matcher.points.copy()
        local = Model(np.searchsorted(points, model.generators[:, points]))
        images[points] = points[matcher.within(points).automorphism(local)]
        extended = matcher.automorphism(model, np.setdiff1d(matcher.points, points), images)
        images = matcher.best(_stack(model.p, model.generators, x) for x in (images, extended))[-1]
    # A power can hide the few points that the match got wrong.
    options = [_stack(model.p, model.generators, x) for x in (images, _shortened(images, rng))]
    return matcher.relabel(options[0] if rng.random() < 0.5 else matcher.best(options), heat="cold")


def merge_colors(model: Model, matcher: Matcher) -> Indices:
    """Merge colors with similar means, and take every symmetry of what is left."""
    if model.p > EXACT_LIMIT or model.dim < 3:
        return model.generators
    rng = matcher.rng
    means = rng.standard_normal(len(matcher.view)) @ model.means(matcher.view)
    on_diagonal = np.zeros(model.dim, bool)
    on_diagonal[np.diag(model.labels)] = True
    merged = np.zeros(model.dim, np.int64)
    for colors, offset in ((np.flatnonzero(~on_diagonal), 0), (np.flatnonzero(on_diagonal), model.dim)):
        colors = colors[np.argsort(means[colors])]
        noise = 2 / model.sizes[colors]
        gaps = np.diff(means[colors]) / np.sqrt(noise[1:] + noise[:-1])
        if offset:
            cuts = gaps > 4 * np.sqrt(len(matcher.view))
        else:
            ranks = np.argsort(np.argsort(-gaps * rng.lognormal(0, 0.5, len(gaps))))
            cuts = ranks < int(matcher.between(1, max(len(gaps), 2)))
        merged[colors] = offset + np.append(0, np.cumsum(cuts))
    larger = _stack(model.p, automorphism_group(merged[model.labels]).generators, model.generators)
    return matcher.relabel(larger, heat="cold")


def _twin_distances(model: Model, matcher: Matcher, point: int) -> np.ndarray:
    """Return how much exchanging the point with each other one changes the fitted matrix."""
    fitted = model.project(matcher.view)
    hollow, diagonal = without_diagonal(fitted), np.diagonal(fitted, axis1=1, axis2=2)
    rows = ((hollow - hollow[:, point, None]) ** 2).sum(axis=2) - 2 * hollow[:, point] ** 2
    distances: np.ndarray = (rows + (diagonal - diagonal[:, point, None]) ** 2 / 2).sum(axis=0)
    return distances


def _twins(model: Model, point: int) -> Indices:
    """Return the points, this one included, that the model lets trade places with it."""
    agree = model.labels == model.labels[point]
    agree[:, point] = agree[np.diag_indices(model.p)] = True
    return np.flatnonzero(agree.all(axis=1) & (model.membership == model.membership[point]))


def _near_twin(model: Model, matcher: Matcher, point: int) -> int:
    """Return a point that is nearly, but not yet, exchangeable with this one; itself if there is none."""
    distances = _twin_distances(model, matcher, point) * matcher.rng.lognormal(0, 0.25, model.p)
    distances[_twins(model, point)] = np.inf
    return int(distances.argmin()) if np.isfinite(distances.min()) else point


def add_exchange(model: Model, matcher: Matcher) -> Indices:
    """Add the transposition of two similar points, or make a whole orbit exchangeable."""
    point = int(matcher.rng.integers(model.p))
    if matcher.rng.random() < 0.3:
        points = model.orbits[model.membership[point]]
    else:
        points = np.array([point, _near_twin(model, matcher, point)])
    return matcher.relabel(_stack(model.p, model.generators, _symmetric(model.p, points)), heat="cold")


def move_point(model: Model, matcher: Matcher) -> Indices:
    """Free an ill-fitting point from the group, and perhaps make it exchangeable with another."""
    rng = matcher.rng
    misfit = matcher.misfit(model)
    point = pick(rng, (misfit / misfit.max()) ** rng.integers(7))
    generators = _stabilizer(model.generators, point, rng)
    if rng.random() < 0.75:
        other = _near_twin(Model(generators), matcher, point)
        generators = _stack(model.p, generators, from_cycles(model.p, [np.array([point, other])]))
    return matcher.relabel(generators, heat="cold" if rng.random() < 0.7 else "warm")


def _frames(model: Model, rng: np.random.Generator) -> Indices:
    """Return the images of one orbit under every one-to-one map that commutes with the group.

    Such a map is an orbit on ordered pairs that has one pair for each point.
    """
    lengths = np.bincount(model.membership)[model.membership]
    orbit = model.orbits[model.membership[pick(rng, lengths > min(1, int(lengths.max()) - 1))]]
    row = model.orbitals[orbit[0]]
    targets = np.flatnonzero((np.bincount(row)[row] == 1) & (lengths == len(orbit)))
    order = np.argsort(model.orbitals[orbit], axis=1)
    return order[:, np.searchsorted(row[order[0]], row[targets])].T


def melt_around_subgroup(model: Model, matcher: Matcher) -> Indices:
    """Keep a random small subgroup, which may be right, and find the rest of the labeling anew."""
    rng = matcher.rng
    if not len(model.generators):
        return model.generators
    kept = [_shortened(images, rng) for images in _elements(model.generators, 1 + (rng.random() < 0.2), rng)]
    frames = _frames(Model(np.array(kept)), rng)
    return matcher.relabel(matcher.relabel_frames(model.generators, frames), heat="cold")


def extend(model: Model, matcher: Matcher) -> Indices:
    """Add a generator that permutes like orbits and normalizes the group, or a random cyclic subgroup."""
    rng = matcher.rng
    frames = _frames(model, rng)
    if len(model.generators) and (len(frames) <= frames.shape[1] or rng.random() < 0.2):
        model = Model(_shortened(_elements(model.generators, 1, rng)[0], rng))
        frames = _frames(model, rng)
    size = frames.shape[1]
    shuffled = rng.permutation(frames)
    orbits = rng.permutation(shuffled[np.unique(shuffled.min(axis=1), return_index=True)[1]])
    turn = twist = np.arange(size)
    if len(model.generators) == 1:
        # On a cyclic group the new generator may also act as a coprime power.
        for step in range(1, size):
            orbits[:, step] = model.generators[0, orbits[:, step - 1]]
        unit = (
            rng.choice([u for u in range(1, size + 1) if math.gcd(u, size) == 1]) if rng.random() < 0.4 else 1
        )
        turn = turn * unit % size
        twist = (twist + rng.integers(size) * (rng.random() < 0.6)) % size
    lengths = divisors(len(orbits))[1:] or [1]
    rings = orbits.reshape(-1, lengths[rng.integers(len(lengths))], size)
    images = matcher.points.copy()
    images[rings[:, :-1]] = rings[:, 1:, turn]
    images[rings[:, -1]] = rings[:, 0, twist[turn]]
    return matcher.relabel(
        matcher.relabel_frames(_stack(model.p, model.generators, images), frames), heat="cold"
    )


def take_subgroup(model: Model, matcher: Matcher) -> Indices:
    """Pass to a random subgroup, which drops a wrong generator and frees the labeling."""
    rng, kind = matcher.rng, matcher.rng.random()
    if kind < 0.25 and len(model.generators) > 1:
        generators = np.delete(model.generators, rng.integers(len(model.generators)), axis=0)
    elif kind < 0.4:
        generators = _without(model.generators, related_points(model, matcher))
    else:
        elements = _elements(model.generators, int(rng.geometric(0.5)), rng)
        generators = _stack(model.p, [_shortened(x, rng) if rng.random() < 0.5 else x for x in elements])
    return matcher.relabel(generators, heat="hot" if rng.random() < 0.4 else "warm")


def take_cyclic_subgroup(model: Model, matcher: Matcher) -> Indices:
    """Pass to a cyclic group with long cycles, on which the moves for cycles can work."""
    if len(model.generators) < 2:
        return model.generators
    elements = _elements(model.generators, 24, matcher.rng)
    images = spliced(model, elements)[None]
    return matcher.relabel(retied(matcher.relabel(images), matcher.points, matcher), heat="cold")


def intersect(model: Model, matcher: Matcher) -> Indices:
    """Keep the part of the group that also preserves a pattern found in the residual."""
    if model.p > EXACT_LIMIT:
        return model.generators
    start = start_from_clusters if matcher.rng.random() < 0.6 else start_from_product
    other = Model(start(model, matcher.damped(model)))
    meet = renumber(model.labels.astype(np.int64) * other.dim + other.labels)
    return matcher.relabel(_stack(model.p, automorphism_group(meet).generators))


def rearrange_classes(model: Model, matcher: Matcher) -> Indices:
    """Take the classes of exchangeable points of one size, and change the action on them or within them."""
    rng, p = matcher.rng, model.p
    classes = [points for points in twin_classes(model.labels.astype(np.int64)) if len(points) > 1]
    if not classes:
        return take_subgroup(model, matcher)
    size = len(classes[rng.integers(len(classes))])
    grid = np.array([points for points in classes if len(points) == size])
    count, points = len(grid), grid.ravel()
    row_of = np.zeros(p, np.int64)
    row_of[grid] = np.arange(count)[:, None]
    on_classes = row_of[model.generators[:, grid[:, 0]]]
    if count > 2 and (size < 4 or rng.random() < 0.5):
        # Whole classes trade places here, which no exchange of two points could achieve.
        sums = restrict(matcher.view, points).reshape(-1, count, size, count, size).sum(axis=(2, 4))
        variances = np.diagonal(matcher.view, axis1=1, axis2=2)[:, grid].sum(axis=2)
        between = without_diagonal(sums / size)
        between[:, np.arange(count), np.arange(count)] = variances / np.sqrt(size)
        local = Matcher(between, rng, matcher.deadline)
        move = (start_from_product, start_from_clusters, melt, add_automorphism)[pick(rng, [2, 1, 1, 1])]
        on_classes = move(Model(on_classes), local)
        generators = np.tile(np.arange(p), (len(on_classes), 1))
        generators[:, grid] = grid[on_classes]
        exchanges = symmetric_generators(grid.tolist(), p)
        return matcher.relabel(
            _stack(p, _without(model.generators, points), generators, exchanges), heat="cold"
        )
    generators = model.generators.copy()
    generators[:, grid] = grid[on_classes]
    action = _random_action(size, rng) if rng.random() < 0.8 else np.arange(size)[None]
    # The new action is the same in all classes at once, or independent in each.
    rows = [grid] if rng.random() < 0.5 else grid[:, None]
    within = np.tile(np.arange(p), (len(rows), len(action), 1))
    for layer, row in zip(within, rows, strict=True):
        layer[:, row] = row[:, action].transpose(1, 0, 2)
    return matcher.damped(model).relabel(_stack(p, generators, within), points, heat="hot")


def decouple(model: Model, matcher: Matcher) -> Indices:
    """Let the group act on some orbits independently of the others."""
    points = related_points(model, matcher)
    return _stack(model.p, model.generators, _without(model.generators, points))


def rebuild_orbits(model: Model, matcher: Matcher) -> Indices:
    """Replace the action on a few orbits by an independent one."""
    rng, p = matcher.rng, model.p
    points = related_points(model, matcher)
    kept, kind, count = _without(model.generators, points), rng.random(), int(rng.geometric(0.55))
    if kind < 0.3:
        action = _random_group(p, rng.permutation(points), rng)
        return matcher.relabel(_stack(p, kept, action), points, heat="hot")
    if kind < 0.5:
        parts = guess_orbits(restrict(matcher.view, points), rng, count + 1)
        exchanges = symmetric_generators([points[part].tolist() for part in parts], p)
        return matcher.relabel(_stack(p, kept, exchanges), points)
    cycles = from_cycles(p, arrange(matcher, points, count))
    return matcher.relabel(_stack(p, kept, cycles), points, heat=HEATS[rng.integers(3)])
