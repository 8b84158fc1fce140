"""The moves of `mcmc`, and the density that they leave invariant.

A move is a row (kind, q) of `MOVES`, drawn uniformly, and q points, drawn uniformly and independently; a jump
draws a ticket of the library instead. The rest is deterministic, so the transition matrix can be listed.

The kinds split a cycle or join two (TRANSPOSE), swap two variables (RELABEL), move one (RELOCATE), reverse
part of a cycle, replace a cycle by a power of it (TURN) or σ by another generator (RAISE, LOWER), take a
cycle's q-th power (SPLIT) or weave cycles into such a root (INTERLEAVE), and go from one of the best groups
to another (JUMP).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from numeric.search.sampling import cyclic_groups as groups
from numeric.search.sampling.cyclic_groups import CYCLE, FIRST, MARKS, copy_into, trace_cycle, turn_cycle
from numeric.search.sampling.cyclic_kernel import Ints, inner
from symalg.arrays import Floats

TRANSPOSE, RELABEL, RELOCATE, REVERSE, TURN, RAISE, LOWER, SPLIT, INTERLEAVE, JUMP = range(10)

# RAISE and LOWER undo each other, as do SPLIT and INTERLEAVE, so each pair must be equally frequent.
_FREQUENCIES = {
    (TRANSPOSE, 2): 16,
    (TRANSPOSE, 4): 4,
    (RELABEL, 2): 14,
    (RELOCATE, 2): 8,
    (REVERSE, 2): 4,
    (TURN, 2): 2,
    (JUMP, 1): 8,
    **{(kind, 1): 1 for kind in (RAISE, LOWER)},
    **{(kind, q): 2 if q == 2 else 1 for kind in (SPLIT, INTERLEAVE) for q in (2, 3, 5)},
}
MOVES = np.repeat(list(_FREQUENCIES), list(_FREQUENCIES.values()), axis=0)

EVIDENCE, PRIOR, GENERATORS = range(3)
"""The logs that describe a state: of its evidence, its prior weight and its group's number of generators."""


class Library(NamedTuple):
    """Permutations between which a chain may jump, however far apart they are.

    Attributes:
        rows: Distinct permutations, in lexicographic order.
        counts: How many tickets each has; at least one.
        tickets: Each row's number, that many times.
    """

    rows: Ints
    counts: Ints
    tickets: Ints


@inner
def _find(rows: Ints, images: Ints) -> int:
    """Return the place of `images` among sorted rows, or −1."""
    low, high = 0, len(rows)
    while low < high:
        middle, point = (low + high) // 2, 0
        while rows[middle, point] == images[point]:
            point += 1
            if point == len(images):
                return middle
        low, high = (middle + 1, high) if rows[middle, point] < images[point] else (low, middle)
    return -1


@inner
def log_density(logs: Floats, beta: float, floor: float) -> float:
    """Return the log density of a permutation at the inverse temperature β.

    Dividing by the number of generators gives each group its posterior weight. Where β < 1, models that
    the prior excludes get the log weight `floor`, so that they do not cut the others off from each other.
    """
    prior = logs[PRIOR] if beta == 1 or logs[PRIOR] > -math.inf else floor
    return float(beta * (logs[EVIDENCE] + prior) - logs[GENERATORS])


@inner
def log_swap_ratio(colder: Floats, hotter: Floats, cold: float, hot: float, floor: float) -> float:
    """Return the log of the Metropolis ratio for exchanging the states of two temperatures."""
    gain = log_density(hotter, cold, floor) - log_density(colder, cold, floor)
    return gain + log_density(colder, hot, floor) - log_density(hotter, hot, floor)


@inner
def _regenerate(images: Ints, exponent: int, root: bool, out: Ints, spare: Ints) -> bool:
    """Write σ^exponent, or the root that undoes it, if that generates the same group."""
    groups.fill(out, -1)
    for start in range(len(images)):
        if out[start] < 0:
            length = trace_cycle(images, start, spare[CYCLE])
            if not groups.are_coprime(exponent, length):
                return False
            shift = exponent % length
            while root and (shift * exponent - 1) % length:
                shift = (shift + 1) % length
            turn_cycle(spare[CYCLE], length, shift, out)
    return True


@inner
def _interleave(images: Ints, picks: Ints, q: int, out: Ints, spare: Ints) -> bool:
    """Weave the cycles of q points, if distinct and equally long, into one whose q-th power they are."""
    groups.fill(spare[MARKS], len(images))
    length = trace_cycle(images, picks[0], spare[CYCLE])
    if q * length > len(images):
        return False
    for strand in range(q):
        if spare[MARKS, picks[strand]] < 0 or trace_cycle(images, picks[strand], spare[CYCLE]) != length:
            return False
        for step in range(length):
            spare[FIRST, step * q + strand] = spare[CYCLE, step]
            spare[MARKS, spare[CYCLE, step]] = -1
    for step in range(q * length):
        out[spare[FIRST, step]] = spare[FIRST, (step + 1) % (q * length)]
    return True


@inner
def propose(kind: int, q: int, picks: Ints, images: Ints, library: Library, out: Ints, spare: Ints) -> float:
    """Write the proposal into `out`, and return the log of its Hastings factor: −inf if there is none."""
    p, i, j, cycle = len(images), picks[0], picks[1], spare[CYCLE]
    copy_into(out, images, p)
    if kind in (TRANSPOSE, RELABEL):
        for pair in range(0, q, 2):
            a, b = picks[pair], picks[pair + 1]
            out[a], out[b] = out[b], out[a]
        for point in range(p if kind == RELABEL else 0):
            out[point] = j if out[point] == i else i if out[point] == j else out[point]
        return 0.0
    if kind in (RAISE, LOWER):
        return 0.0 if _regenerate(images, i + 2, kind == LOWER, out, spare) else -math.inf
    if kind == JUMP:
        here, there = _find(library.rows, images), library.tickets[i]
        copy_into(out, library.rows[there], p)
        return math.log(library.counts[here] / library.counts[there]) if here >= 0 else -math.inf
    if kind == INTERLEAVE:
        return (q - 1) * math.log(p) if _interleave(images, picks, q, out, spare) else -math.inf
    length = trace_cycle(images, i, cycle)
    before = cycle[length - 1]
    if kind == SPLIT and length % q == 0:
        # L of the p points lead to this power, and L of the p^q tuples lead back.
        turn_cycle(cycle, length, q, out)
        return (1 - q) * math.log(p)
    if kind == TURN and j < length and groups.are_coprime(j, length):
        turn_cycle(cycle, length, j, out)
        return 0.0
    if kind == RELOCATE:
        # Take i out of its cycle and put it after j, or leave it fixed if j = i.
        out[before] = images[i]
        out[i] = i
        out[i], out[j] = out[j], i
        return 0.0
    for end in range(1, length if kind == REVERSE else 0):
        out[cycle[end]] = cycle[end - 1]
        if cycle[end] == j:
            out[i] = j
            if j != before:
                out[before], out[i] = j, images[j]
            return 0.0
    return -math.inf
