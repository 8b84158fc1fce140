"""The optimizer's moves from a cyclic group to another. Each returns generators, here at most one."""

from __future__ import annotations

import math

import numpy as np

from numeric.search.optimize.landscape import Model
from numeric.search.optimize.matching import HEATS, Matcher
from numeric.search.optimize.starts import classes_of, from_cycles, guess_cycle, guess_orbits, read_orbits
from numeric.search.optimize.views import Indices, restrict, without_diagonal
from numeric.search.optimize.waves import SHORTEST, match_waves
from symalg.groups import permutations


def cycles_of(images: Indices) -> list[Indices]:
    """Return the cycles of a permutation as arrays, fixed points included."""
    return [np.array(cycle) for cycle in permutations.cycles_of(images.tolist())]


def power(images: Indices, exponent: int) -> Indices:
    """Return a power of a permutation."""
    return np.array(permutations.power(images.tolist(), exponent))


def divisors(number: int) -> list[int]:
    """Return the divisors of a number in increasing order."""
    return [d for d in range(1, number + 1) if number % d == 0]


def pick(rng: np.random.Generator, weights: np.ndarray | list[int] | list[float]) -> int:
    """Return a random index, with chances proportional to the weights."""
    total = np.cumsum(weights)
    return min(int(np.searchsorted(total, rng.random() * total[-1], side="right")), len(total) - 1)


def _generator(model: Model) -> Indices:
    images: Indices = model.generators[0] if len(model.generators) else np.arange(model.p)
    return images


def _take(cycles: list[Indices], rng: np.random.Generator) -> Indices:
    """Remove a random cycle from the list and return it, favoring long ones."""
    return cycles.pop(pick(rng, [len(cycle) ** 0.6 for cycle in cycles]))


def _equal_parts(points: Indices, rng: np.random.Generator) -> list[Indices]:
    """Cut the points into cycles of one length, and now and then a few left over."""
    count = len(points)
    if count < 2:
        return [points]
    spare = int(rng.integers(1, 4)) if count > 5 and rng.random() < 0.2 else 0
    lengths = divisors(count - spare)[1:]
    length = lengths[pick(rng, np.sqrt(lengths))]
    return [*points[spare:].reshape(-1, length), *points[:spare, None]]


def spliced(model: Model, elements: Indices) -> Indices:
    """Return the permutation that acts on each orbit as the element with the fewest cycles there."""
    leaders = [[cycle[0] for cycle in permutations.cycles_of(images)] for images in elements.tolist()]
    counts = [np.bincount(model.membership[points]) for points in leaders]
    images: Indices = elements[np.argmin(counts, axis=0)[model.membership], np.arange(model.p)]
    return images


def _lengthened(images: Indices, matcher: Matcher) -> Indices:
    """Return the best of some permutations made from this one and another symmetry of its fitted matrix."""
    other = matcher.automorphism(Model(images))
    products = [other, images[other]]
    products += [power(images, int(step))[other] for step in matcher.rng.integers(2, matcher.p + 2, size=2)]
    return matcher.best([*products, spliced(Model(np.array([images, other])), np.array([images, *products]))])


def arrange(matcher: Matcher, points: Indices, count: int | None) -> list[Indices]:
    """Return cycles on the points, in about `count` orbits read from the data."""
    rng, cycles = matcher.rng, []
    by_matching = rng.random() < 0.5
    for part in guess_orbits(restrict(matcher.view, points), rng, count):
        local = matcher.within(points[part])
        cycle = guess_cycle(local.view, local.points, rng)
        if by_matching and len(part) > 7:
            images = _lengthened(local.automorphism(Model(local.points)), local)
            images = local.best([images, from_cycles(local.p, [cycle])])
            cycles += [points[part[found]] for found in cycles_of(images)]
        else:
            lengths = divisors(len(cycle)) if rng.random() < 0.25 else [len(cycle)]
            cycles += list(points[part[cycle]].reshape(lengths[pick(rng, lengths)], -1).T)
    return cycles


def _tied(images: Indices, cycle: Indices, matcher: Matcher) -> Indices:
    """Return the permutation with one cycle raised to the coprime power that suits the other cycles best."""
    length = len(cycle)
    lengths = [len(other) for other in cycles_of(images) if cycle[0] not in other]
    # Only the exponent's residue modulo the lengths' common factors changes the coloring.
    modulus = math.lcm(*(math.gcd(length, other) for other in lengths))
    units = {step % modulus: step for step in range(length, 0, -1) if math.gcd(step, length) == 1}
    if len(units) < 2:
        return images
    steps = [1, *matcher.rng.permutation(sorted(units.values())[1:])[:11]]
    candidates = np.tile(images, (len(steps), 1))
    candidates[:, cycle] = cycle[(np.arange(length) + np.array(steps)[:, None]) % length]
    return matcher.best(candidates)


def retied(generators: Indices, points: Indices, matcher: Matcher) -> Indices:
    """Tie the two longest cycles among the points to the others."""
    for images in generators:
        cycles = sorted((cycle for cycle in cycles_of(images) if cycle[0] in points), key=len)
        for cycle in cycles[-2:]:
            images = _tied(images, cycle, matcher)
        return np.array(images)
    return generators


def start_from_orbits(model: Model, matcher: Matcher) -> Indices:
    """Start anew from orbits and circular orders read from the data."""
    images = from_cycles(model.p, arrange(matcher, matcher.points, None))
    return retied(
        matcher.relabel(images, heat="cold" if matcher.rng.random() < 0.5 else "warm"),
        matcher.points,
        matcher,
    )


def start_from_automorphism(model: Model, matcher: Matcher) -> Indices:
    """Start anew from one approximate symmetry of the data."""
    return matcher.relabel(matcher.automorphism(model), heat="cold")


def start_from_one_cycle(model: Model, matcher: Matcher) -> Indices:
    """Start anew from a single cycle through all points."""
    cycle = guess_cycle(matcher.view, matcher.points, matcher.rng, greedy=matcher.rng.random() < 0.6)
    return matcher.relabel(from_cycles(model.p, [cycle]), heat=HEATS[matcher.rng.integers(3)])


def start_from_equal_cycles(model: Model, matcher: Matcher) -> Indices:
    """Start anew from cycles of one length, which most elements of a transitive group have."""
    cycles = _equal_parts(matcher.rng.permutation(model.p), matcher.rng)
    return matcher.relabel(from_cycles(model.p, cycles), heat="hot")


def rebuild(model: Model, matcher: Matcher) -> Indices:
    """Pool the points of a few cycles, and arrange them anew."""
    rng, cycles = matcher.rng, cycles_of(_generator(model))
    points = related_points(model, matcher)
    cycles = [cycle for cycle in cycles if cycle[0] not in points]
    if rng.random() < 0.15:
        cycles += _equal_parts(rng.permutation(points), rng)
    else:
        cycles += arrange(matcher, points, int(rng.geometric(0.55)))
    heat = HEATS[rng.integers(3)]
    return retied(matcher.relabel(from_cycles(model.p, cycles), points, heat=heat), points, matcher)


def regroup(model: Model, matcher: Matcher) -> Indices:
    """Read the orbits of some points, or all, from their sums over the present orbits, and arrange them."""
    rng, cycles = matcher.rng, cycles_of(_generator(model))
    points = (
        related_points(model, matcher) if len(cycles) < model.p and rng.random() < 0.6 else matcher.points
    )
    membership = model.membership.copy()
    if len(cycles) == model.p or rng.random() < 0.5:
        membership[points] = model.p
    parts = [points[part] for part in classes_of(read_orbits(matcher.view, membership, points, rng)[points])]
    known = {frozenset(cycle.tolist()) for cycle in cycles}
    parts = [part for part in parts if frozenset(part.tolist()) not in known]
    if not parts:
        return model.generators
    changed = np.concatenate(parts)
    cycles = [cycle for cycle in cycles if cycle[0] not in changed]
    for part in parts:
        if len(part) >= SHORTEST and rng.random() < 0.6:
            cycles.append(match_waves(matcher.view, part, 0, rng))
        else:
            cycles += (
                arrange(matcher, part, 1) if rng.random() < 0.3 else [guess_cycle(matcher.view, part, rng)]
            )
    images = from_cycles(model.p, cycles)
    if rng.random() < 0.4:
        for part in parts:
            images = matcher.relabel(images, part, heat="hot")
    return retied(matcher.relabel(images, changed), changed, matcher)


def retune(model: Model, matcher: Matcher) -> Indices:
    """Give the waves of one long cycle other frequencies."""
    rng, cycles = matcher.rng, cycles_of(_generator(model))
    if max(map(len, cycles)) < SHORTEST:
        return model.generators
    cycle = cycles.pop(pick(rng, [len(cycle) * (len(cycle) >= SHORTEST) for cycle in cycles]))
    cycle = match_waves(matcher.view, cycle, pick(rng, [3, 1, 1, 1]), rng)
    return retied(matcher.relabel(from_cycles(model.p, [*cycles, cycle]), cycle), cycle, matcher)


def borrow_cycle(donor: Indices, model: Model, matcher: Matcher) -> Indices:
    """Take a cycle from another permutation, since two runs may each have found a different one."""
    images = _generator(model)
    offers = [cycle for cycle in cycles_of(donor) if (images[cycle] != donor[cycle]).any()]
    if not offers:
        return model.generators
    borrowed = _take(offers, matcher.rng)
    cycles, damaged = [borrowed], [borrowed[:0]]
    for cycle in cycles_of(images):
        cycles.append(rest := cycle[~np.isin(cycle, borrowed)])
        damaged += [rest] * (len(rest) < len(cycle))
    generators = matcher.relabel(from_cycles(model.p, cycles), np.concatenate(damaged))
    return retied(generators, borrowed, matcher)


def raise_to_power(model: Model, matcher: Matcher) -> Indices:
    """Raise the generator to a power that shortens some cycle."""
    cycles = cycles_of(_generator(model))
    exponents = divisors(len(_take(cycles.copy(), matcher.rng)))[1:] or [1]
    return matcher.relabel(
        power(_generator(model), exponents[matcher.rng.integers(len(exponents))]), heat="cold"
    )


def turn_one_cycle(model: Model, matcher: Matcher) -> Indices:
    """Raise one cycle to a power. Even a coprime one changes how it is tied to the other cycles."""
    images = _generator(model).copy()
    cycle = _take(cycles_of(images), matcher.rng)
    if matcher.rng.random() < 0.5:
        return _tied(images, cycle, matcher)
    images[cycle] = np.roll(cycle, -int(matcher.rng.integers(len(cycle))))
    return images


def interleave(model: Model, matcher: Matcher) -> Indices:
    """Take a root: weave cycles of one length into longer ones."""
    rng, cycles = matcher.rng, cycles_of(_generator(model))
    length = len(_take(cycles.copy(), rng))
    equal = [np.roll(cycle, rng.integers(length)) for cycle in cycles if len(cycle) == length]
    if len(equal) < 2:
        return model.generators
    strands = len(equal) if rng.random() < 0.3 else min(1 + int(rng.geometric(0.6)), len(equal))
    stack = rng.permutation(np.array(equal))
    used = strands if rng.random() < 0.5 else len(equal) // strands * strands
    woven = list(stack[:used].reshape(-1, strands, length).transpose(0, 2, 1).reshape(-1, strands * length))
    others = [cycle for cycle in cycles if len(cycle) != length]
    images = from_cycles(model.p, [*others, *stack[used:], *woven])
    return matcher.relabel(images, np.concatenate(woven))


def _smoothed(cycle: Indices, matcher: Matcher) -> Indices:
    """Return a coprime power of the cycle in which a strong frequency becomes the lowest.

    Adding or removing a point then disturbs the fit least.
    """
    length = len(cycle)
    if length < 5:
        return cycle
    steps = np.arange(length)
    lags = matcher.view[:, cycle[:, None], cycle[(steps[:, None] + steps) % length]].sum(axis=1)
    lags[:, 0] = lags[:, 1:].mean(axis=1)
    strength = (np.fft.rfft(lags).real ** 2).sum(axis=0)
    units = [a for a in range(1, length // 2 + 1) if math.gcd(a, length) == 1]
    frequency = units[pick(matcher.rng, strength[units] ** 2)]
    return cycle[np.argsort(steps * frequency % length)]


def _inserted(cycle: Indices, point: int, matcher: Matcher) -> Indices:
    """Return the cycle with the point placed where its row agrees best with the lowest frequencies."""
    length = len(cycle)
    if length < 3:
        return np.append(cycle, point)
    block = without_diagonal(restrict(matcher.view, cycle))
    row = matcher.view[:, point, cycle]
    similarity = np.einsum("sij,sj->i", block, row - row.mean(axis=1, keepdims=True))
    return np.insert(cycle, int(np.argmax(similarity + np.roll(similarity, 1))), point)


def transfer(model: Model, matcher: Matcher) -> Indices:
    """Move an ill-fitting point, or a few, from one cycle to another or to a new one."""
    rng, cycles = matcher.rng, cycles_of(_generator(model))
    misfit = matcher.misfit(model) if rng.random() < 0.4 else matcher.strangeness(model)
    source = _smoothed(_take(cycles, rng), matcher)
    target = _smoothed(_take(cycles, rng), matcher) if cycles and rng.random() < 0.85 else source[:0]
    for _ in range(min(int(rng.geometric(0.65)), len(source))):
        place = pick(rng, (misfit[source] / misfit[source].max()) ** 4)
        source, target = np.delete(source, place), _inserted(target, source[place], matcher)
    images = from_cycles(model.p, [*cycles, source, target])
    return matcher.relabel(images, np.append(source, target) if rng.random() < 0.8 else None)


def split_or_join(model: Model, matcher: Matcher) -> Indices:
    """Multiply by a transposition, which cuts a cycle in two or joins two."""
    images = _generator(model).copy()
    pair = matcher.rng.permutation(model.p)[:2]
    images[pair] = images[pair[::-1]]
    if matcher.rng.random() < 0.3:
        return images
    return matcher.relabel(
        images, np.concatenate([c for c in cycles_of(images) if pair[0] in c or pair[1] in c])
    )


def related_points(model: Model, matcher: Matcher) -> Indices:
    """Return a union of the model's orbits that may be one orbit of a larger group, or a few."""
    rng, sizes = matcher.rng, np.bincount(model.membership)
    first, kind = pick(rng, sizes**0.6), rng.random()
    if kind < 0.3:
        point = model.orbits[first][0]
        view = model.project(matcher.view) if rng.random() < 0.5 else matcher.view
        part = next(part for part in guess_orbits(view, rng, 1 + int(rng.geometric(0.4))) if point in part)
        chosen = 2 * np.bincount(model.membership[part], minlength=len(sizes)) >= sizes
    elif kind < 0.45:
        # The small orbits are quick to rearrange, and are left wrong when the large ones get the attention.
        first = int(rng.integers(len(sizes)))
        chosen = sizes <= sizes[first]
    elif kind < 0.6:
        # A power of a long cycle, or a cycle not yet found, appears as many short ones.
        chosen = sizes == sizes[first] if rng.random() < 0.5 else sizes <= sizes[first]
    else:
        chosen = np.zeros(len(sizes), bool)
        chosen[rng.integers(len(sizes), size=rng.geometric(0.5) - 1)] = True
    chosen[first] = True
    return np.flatnonzero(chosen[model.membership])


def follow_automorphism(model: Model, matcher: Matcher) -> Indices:
    """Lengthen some cycles, or all, with another symmetry of the fitted matrix."""
    points = related_points(model, matcher) if matcher.rng.random() < 0.7 else matcher.points
    images = _generator(model).copy()
    images[points] = points[_lengthened(np.searchsorted(points, images[points]), matcher.within(points))]
    return matcher.relabel(retied(images[None], points, matcher), heat="cold")
