"""The compiled loop of the three samplers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from numeric.search.sampling.compilation import inner, kernel
from numeric.search.sampling.cyclic_groups import (
    are_equal,
    copy_into,
    group_step,
    least_generator,
    log_generators,
)
from numeric.search.sampling.cyclic_kernel import DIM, STATE, Floats, Ints, Workspace, log_evidence
from numeric.search.sampling.proposals import (
    EVIDENCE,
    GENERATORS,
    JUMP,
    MOVES,
    PRIOR,
    Library,
    log_density,
    log_swap_ratio,
    propose,
)

Words = NDArray[np.uint64]

GROUP_WALK, PERMUTATION_WALK, MCMC = range(3)
DONE, UNKNOWN, INDEFINITE = range(3)  # why `advance` returned

# Entries of `Run.counters`. A tick is one proposal, at any temperature.
TICK, END, METHOD, BURST, SLOT, STAYS, MOVED, SCORED, ACCEPTED, EXCLUDED = range(10)
COUNTERS = 10


class Run(NamedTuple):
    """The arrays of one piece of a chain.

    Attributes:
        counters: The entries named above. BURST ticks are spent at one temperature before the next.
        stream: The state of the random numbers.
        states: A permutation for each temperature, coldest first; then two rows of work space.
        logs: EVIDENCE, PRIOR and GENERATORS of each state.
        ladder: For each temperature: β, and the sum and number of its probabilities of a swap with the next.
        prior: The log prior by dimension; empty if the caller weighs each new proposal itself.
        library: The permutations between which `mcmc` jumps.
        spare: Work space.
        picks: The points drawn for a move.
        salts: Two rows of random words, which define the key of a permutation.
        memo_keys: The key last seen in each slot of a table, whose length is a power of two.
        memo: Its logs.
        stay_rows: For each stay of the coldest state in a group, the least generator.
        stay_keys: Its key, and the number of steps.
        stay_logs: Its logs.
    """

    counters: Ints
    stream: Words
    states: Ints
    logs: Floats
    ladder: Floats
    prior: Floats
    library: Library
    spare: Ints
    picks: Ints
    salts: Ints
    memo_keys: Ints
    memo: Floats
    stay_rows: NDArray[np.int16]
    stay_keys: Ints
    stay_logs: Floats


@inner
def _uniform(stream: Words) -> float:
    """Return a number in (0, 1), by SplitMix64 (Steele, Lea and Flood 2014)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    word = (stream[0] ^ (stream[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(((word ^ (word >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def _key(images: Ints, salts: Ints) -> np.int64:
    key = np.uint64(1)
    for point in range(len(images)):
        key += np.uint64(salts[0, point]) * np.uint64(salts[1, np.uint64(images[point])])
    return np.int64(key)


@inner
def _swap_neighbors(
    states: Ints, logs: Floats, ladder: Floats, stream: Words, first: int, floor: float
) -> None:
    for level in range(first, len(logs) - 1, 2):
        ratio = log_swap_ratio(logs[level], logs[level + 1], ladder[level, 0], ladder[level + 1, 0], floor)
        chance = math.exp(ratio) if ratio < 0 else 1.0
        ladder[level, 1] += chance
        ladder[level, 2] += 1
        if _uniform(stream) < chance:
            for i in range(states.shape[1]):
                states[level, i], states[level + 1, i] = states[level + 1, i], states[level, i]
            for i in range(3):
                logs[level, i], logs[level + 1, i] = logs[level + 1, i], logs[level, i]


@kernel
def advance(work: Workspace, run: Run, floor: float) -> int:
    """Run until the tick END, and return DONE.

    If `run.prior` is empty, return UNKNOWN at each proposal that the memo lacks. The caller fills row SLOT
    of the memo for `run.states[-1]` and calls again, and the tick is repeated with the same random numbers.
    """
    counters, stream, states, logs, spare = run.counters, run.stream, run.states, run.logs, run.spare
    method, burst, levels, p = counters[METHOD], counters[BURST], len(logs), states.shape[1]
    proposal, least, picks = states[-1], states[-2], run.picks
    level, left = counters[TICK] // burst % levels, burst - counters[TICK] % burst
    anchored, largest_factor = False, math.log(p * p) if method == GROUP_WALK else 0.0
    while counters[TICK] < counters[END]:
        current, rewind, factor = states[level], stream[0], 0.0
        if method == MCMC:
            kind, q = MOVES[int(_uniform(stream) * len(MOVES))]
            for pick in range(q):
                picks[pick] = int(_uniform(stream) * (len(run.library.tickets) if kind == JUMP else p))
            factor = propose(kind, q, picks, current, run.library, proposal, spare)
        else:
            i, j = int(_uniform(stream) * p), int(_uniform(stream) * (p - 1))
            picks[0], picks[1] = i, min(j + (j >= i), p - 1)
            copy_into(proposal, current, p)
            proposal[i], proposal[picks[1]] = current[picks[1]], current[i]
        if factor > -math.inf and not are_equal(proposal, current, p):
            counters[SCORED] += 1
            key = _key(proposal, run.salts)
            slot = (key >> 40) & (len(run.memo) - 1)
            found = run.memo[slot]
            if run.memo_keys[slot] != key:
                run.memo_keys[slot], counters[SLOT] = key, slot
                found[GENERATORS] = log_generators(proposal, spare) if method == MCMC else 0.0
                if not len(run.prior):
                    stream[0], counters[SCORED] = rewind, counters[SCORED] - 1
                    return UNKNOWN
                for attempt in range(int(anchored), 2):
                    found[EVIDENCE] = log_evidence(work, proposal if attempt else current, attempt == 0)
                if not abs(found[EVIDENCE]) < math.inf:
                    return INDEFINITE
                anchored, found[PRIOR] = True, run.prior[work.index[STATE, DIM]]
            counters[EXCLUDED] += found[PRIOR] == -math.inf
            beta = run.ladder[level, 0]
            gain = log_density(found, beta, floor) - log_density(logs[level], beta, floor) + factor
            # From a start that the prior excludes, the gain is +inf or NaN, and the chain wanders freely.
            needed = math.log(_uniform(stream)) - gain
            if not needed >= largest_factor:
                chosen, accept = proposal, True
                if method == GROUP_WALK:
                    ratio = group_step(current, picks[0], picks[1], least, spare)
                    chosen, accept = least, ratio > 0 and not needed >= math.log(ratio)
                if accept:
                    copy_into(current, chosen, p)
                    for part in range(3):
                        logs[level, part] = found[part]
                    anchored, counters[MOVED] = False, 1
                    counters[ACCEPTED] += level == 0
        if level == 0:
            stay = counters[STAYS] - 1
            if counters[MOVED]:
                least_generator(current, p, least, spare)
                key = _key(least, run.salts)
                if stay < 0 or key != run.stay_keys[stay, 0]:
                    stay += 1
                    counters[STAYS], run.stay_keys[stay, 0], run.stay_keys[stay, 1] = stay + 1, key, 0
                    for point in range(p):
                        run.stay_rows[stay, point] = least[point]
                    for part in range(3):
                        run.stay_logs[stay, part] = logs[0, part]
                    if method == PERMUTATION_WALK:
                        run.stay_logs[stay, GENERATORS] = log_generators(current, spare)
                counters[MOVED] = 0
            run.stay_keys[stay, 1] += 1
        counters[TICK] += 1
        left -= 1
        if left == 0:
            level, left, anchored = (level + 1) % levels, burst, False
            if level == 0:
                # Even and odd pairs take turns, which carries states along the ladder without diffusion.
                _swap_neighbors(
                    states, logs, run.ladder, stream, counters[TICK] // (burst * levels) % 2, floor
                )
                counters[MOVED] = 1
    return DONE
