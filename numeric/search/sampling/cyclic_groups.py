"""Compiled arithmetic on the group of one permutation. The order, which may pass 2⁶³, is never formed.

`spare` is work space: an integer array of `SPARE_ROWS` rows and p + 1 columns.
"""

from __future__ import annotations

import math

from numeric.search.sampling.cyclic_kernel import Ints, inner, kernel

SPARE_ROWS = 7
CYCLE, MARKS, RESIDUES, FIRST, SECOND, TRIAL, LEAST = range(SPARE_ROWS)


@inner
def fill(target: Ints, value: int) -> None:
    """Set every entry. These three loops compile far sooner than NumPy's slices."""
    for i in range(len(target)):
        target[i] = value


@inner
def copy_into(target: Ints, source: Ints, count: int) -> None:
    """Copy the first `count` entries."""
    for i in range(count):
        target[i] = source[i]


@inner
def are_equal(first: Ints, second: Ints, count: int) -> bool:
    """Compare the first `count` entries."""
    i = 0
    while i < count and first[i] == second[i]:
        i += 1
    return i == count


@inner
def are_coprime(a: int, b: int) -> bool:
    """Say whether the greatest common divisor is 1."""
    while b:
        a, b = b, a % b
    return a == 1


@inner
def trace_cycle(images: Ints, start: int, cycle: Ints) -> int:
    """Write the cycle through `start` into `cycle`, and return its length."""
    cycle[0], length = start, 1
    while images[cycle[length - 1]] != start:
        cycle[length] = images[cycle[length - 1]]
        length += 1
    return length


@inner
def turn_cycle(cycle: Ints, length: int, exponent: int, out: Ints) -> None:
    """Write a power of one cycle into `out`; the exponent is from 0 to the length."""
    for step in range(length):
        ahead = step + exponent
        out[cycle[step]] = cycle[ahead if ahead < length else ahead - length]


@inner
def least_generator(images: Ints, p: int, out: Ints, spare: Ints) -> None:
    """Write ν(⟨σ⟩), the lexicographically least generator, into `out`.

    Each cycle in turn takes the exponent that gives its first point the least image. By the Chinese
    remainder theorem it only has to agree with the earlier ones modulo their common divisors.
    """
    cycle, residues, divisors = spare[CYCLE], spare[RESIDUES], spare[MARKS]
    for point in range(p):
        out[point], residues[point + 1] = -1, 0
    for start in range(p):
        if out[start] >= 0:
            continue
        length, best = trace_cycle(images, start, cycle), 1
        if residues[length]:
            best = residues[length]
        elif length > 2:
            count = best = 0
            for q in range(2, length + 1):
                if length % q == 0:
                    divisors[count] = q
                    count += 1
            for exponent in range(1, length):
                allowed = best == 0 or cycle[exponent] < cycle[best]
                for i in range(count if allowed else 0):
                    residue, known = exponent % divisors[i], residues[divisors[i]]
                    allowed = allowed and residue != 0 and (known == 0 or known == residue)
                if allowed:
                    best = exponent
            for i in range(count):
                residues[divisors[i]] = best % divisors[i]
        turn_cycle(cycle, length, best, out)


@kernel
def log_generators(images: Ints, spare: Ints) -> float:
    """Return log ϕ(order of σ), the log of the number of permutations that generate ⟨σ⟩."""
    seen, powers, count = spare[MARKS], spare[RESIDUES], 1.0
    for point in range(len(images)):
        seen[point], powers[point + 1] = 0, 1
    for start in range(len(images)):
        point, length, prime = start, 0, 2
        while not seen[point]:
            seen[point], point, length = 1, images[point], length + 1
        while length > 1:
            prime, power = prime if prime * prime <= length else length, 1
            while length % prime == 0:
                length, power = length // prime, power * prime
                if power > powers[prime]:
                    count, powers[prime] = count * (prime if power > prime else prime - 1), power
            prime += 1
    return math.log(count)


@inner
def _count_routes(source: Ints, target: Ints, first: int, second: int, spare: Ints) -> int:
    """Count the transpositions (a b), a in row FIRST and b in row SECOND, with ν⟨source∘(a b)⟩ = target."""
    p, trial, count = len(source), spare[TRIAL], 0
    copy_into(trial, source, p)
    for a in spare[FIRST, :first]:
        for b in spare[SECOND, :second]:
            trial[a], trial[b] = source[b], source[a]
            # Generators of one group commute, which rules out most candidates at once.
            if trial[target[a]] == target[trial[a]] and trial[target[b]] == target[trial[b]]:
                least_generator(trial, p, spare[LEAST], spare)
                count += are_equal(spare[LEAST], target, p)
            trial[a], trial[b] = source[a], source[b]
    return count


@inner
def group_step(current: Ints, i: int, j: int, out: Ints, spare: Ints) -> float:
    """Write ν(c′) for c′ = ⟨ν(c)∘(i j)⟩ into `out`, and return g(c | c′)/g(c′ | c), which may be 0.

    The orbits of c and c′ differ by splitting one set in two, so every transposition that leads from
    either group to the other has one point in each part.
    """
    p, moved = len(current), spare[TRIAL]
    copy_into(moved, current, p)
    moved[i], moved[j] = current[j], current[i]
    least_generator(moved, p, out, spare)
    before, after = trace_cycle(current, i, spare[FIRST]), trace_cycle(moved, i, spare[FIRST])
    apart = current if before < after else moved
    first, second = trace_cycle(apart, i, spare[FIRST]), trace_cycle(apart, j, spare[SECOND])
    back = _count_routes(out, current, first, second, spare)
    return back / _count_routes(current, out, first, second, spare) if back else 0.0
