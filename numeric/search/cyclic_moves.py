"""The moves of `mcmc`, and the density that they leave invariant.

A move is a row (kind, q) of `MOVES`, drawn uniformly, and q points, drawn uniformly and independently; a jump
draws a row of the library instead. Given those it is deterministic, so its transition matrix can be listed.
"""

from __future__ import annotations

import math

import numpy as np

from numeric.search.cyclic_groups import CYCLE, FIRST, MARKS, _coprime, _copy, _equal, _fill, _trace, _turn
from numeric.search.cyclic_kernel import Floats, Ints, kernel

TRANSPOSE, RELABEL, RELOCATE, REVERSE, TURN, RAISE, LOWER, SPLIT, INTERLEAVE, JUMP = range(10)

# RAISE and LOWER undo each other, as do SPLIT and INTERLEAVE, so each pair must be equally frequent.
_FREQUENCIES = {
    (TRANSPOSE, 2): 16,
    (TRANSPOSE, 4): 4,
    (RELABEL, 2): 14,
    (RELOCATE, 2): 8,
    (REVERSE, 2): 4,
    (TURN, 2): 2,
    (JUMP, 1): 2,
    **{(kind, 1): 1 for kind in (RAISE, LOWER)},
    **{(kind, q): 2 if q == 2 else 1 for kind in (SPLIT, INTERLEAVE) for q in (2, 3, 5)},
}
MOVES = np.repeat(list(_FREQUENCIES), list(_FREQUENCIES.values()), axis=0)

EVIDENCE, PRIOR, GENERATORS = range(3)
"""The logs that describe a state: of its evidence, its prior weight and its group's number of generators."""


@kernel
def log_density(logs: Floats, beta: float, floor: float) -> float:
    """Return the log density of a permutation at the inverse temperature β.

    Dividing by the number of generators gives each group its posterior weight. Where β < 1, models that
    the prior excludes get the log weight `floor`, so that they do not cut the others off from each other.
    """
    prior = logs[PRIOR] if beta == 1 or logs[PRIOR] > -math.inf else floor
    return float(beta * (logs[EVIDENCE] + prior) - logs[GENERATORS])


@kernel
def log_swap_ratio(colder: Floats, hotter: Floats, cold: float, hot: float, floor: float) -> float:
    """Return the log of the Metropolis ratio for exchanging the states of two temperatures."""
    gain = log_density(hotter, cold, floor) - log_density(colder, cold, floor)
    return gain + log_density(colder, hot, floor) - log_density(hotter, hot, floor)


@kernel
def _regenerate(images: Ints, exponent: int, root: bool, out: Ints, spare: Ints) -> bool:
    """Write σ^exponent, or the root that undoes it, if that generates the same group."""
    _fill(out, -1)
    for start in range(len(images)):
        if out[start] < 0:
            length = _trace(images, start, spare[CYCLE])
            if not _coprime(exponent, length):
                return False
            shift = exponent % length
            while root and (shift * exponent - 1) % length:
                shift = (shift + 1) % length
            _turn(spare[CYCLE], length, shift, out)
    return True


@kernel
def _interleave(images: Ints, picks: Ints, q: int, out: Ints, spare: Ints) -> bool:
    """Weave the cycles of q points, if distinct and equally long, into one whose q-th power they are."""
    _fill(spare[MARKS], len(images))
    length = _trace(images, picks[0], spare[CYCLE])
    if q * length > len(images):
        return False
    for strand in range(q):
        if spare[MARKS, picks[strand]] < 0 or _trace(images, picks[strand], spare[CYCLE]) != length:
            return False
        for step in range(length):
            spare[FIRST, step * q + strand] = spare[CYCLE, step]
            spare[MARKS, spare[CYCLE, step]] = -1
    for step in range(q * length):
        out[spare[FIRST, step]] = spare[FIRST, (step + 1) % (q * length)]
    return True


@kernel
def propose(kind: int, q: int, picks: Ints, images: Ints, library: Ints, out: Ints, spare: Ints) -> float:
    """Write the proposal into `out`, and return the log of its Hastings factor: −inf if there is none.

    `library` has distinct permutations in its rows, between which the chain may jump.
    """
    p, i, j, cycle = len(images), picks[0], picks[1], spare[CYCLE]
    _copy(out, images, p)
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
        for row in range(len(library)):
            if _equal(library[row], images, p):
                _copy(out, library[i], p)
                return 0.0
        return -math.inf
    if kind == INTERLEAVE:
        return (q - 1) * math.log(p) if _interleave(images, picks, q, out, spare) else -math.inf
    length = _trace(images, i, cycle)
    before = cycle[length - 1]
    if kind == SPLIT and length % q == 0:
        # L of the p points lead to this power, and L of the p^q tuples lead back.
        _turn(cycle, length, q, out)
        return (1 - q) * math.log(p)
    if kind == TURN and j < length and _coprime(j, length):
        _turn(cycle, length, j, out)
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
