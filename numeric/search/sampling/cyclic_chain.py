"""The compiled loop of the three samplers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from numeric.search.sampling import cyclic_groups as groups
from numeric.search.sampling import cyclic_kernel, proposals
from numeric.search.sampling.cyclic_groups import are_equal, copy_into, least_generator, log_generators
from numeric.search.sampling.cyclic_kernel import Ints, Workspace, inlined, inner, kernel, log_evidence
from numeric.search.sampling.proposals import EVIDENCE, GENERATORS, JUMP, MOVES, PRIOR, Library, log_density
from symalg.arrays import Floats

Words = NDArray[np.uint64]

GROUP_WALK, PERMUTATION_WALK, MCMC = range(3)
DONE, UNKNOWN, INDEFINITE = range(3)  # why `advance` returned

# Entries of `Run.counters`. A tick is one proposal, at any temperature.
TICK, END, METHOD, BURST, SLOT, STAYS, MOVED, SCORED, ACCEPTED, EXCLUDED, ANCHORED, COUNTERS = range(12)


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
def uniform(stream: Words) -> float:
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
def swap_neighbors(
    states: Ints, logs: Floats, ladder: Floats, stream: Words, first: int, floor: float
) -> None:
    """Offer every second pair of neighboring temperatures an exchange of their states."""
    for level in range(first, len(logs) - 1, 2):
        cold, hot = ladder[level, 0], ladder[level + 1, 0]
        ratio = proposals.log_swap_ratio(logs[level], logs[level + 1], cold, hot, floor)
        chance = math.exp(ratio) if ratio < 0 else 1.0
        ladder[level, 1] += chance
        ladder[level, 2] += 1
        if uniform(stream) < chance:
            for i in range(states.shape[1]):
                states[level, i], states[level + 1, i] = states[level + 1, i], states[level, i]
            for i in range(3):
                logs[level, i], logs[level + 1, i] = logs[level + 1, i], logs[level, i]


@inlined
def _propose_move(run: Run, current: Ints) -> float:
    """Propose a random move of `mcmc`, and return the log of its Hastings factor."""
    kind, q = MOVES[int(uniform(run.stream) * len(MOVES))]
    choices = len(run.library.tickets) if kind == JUMP else len(current)
    for pick in range(q):
        run.picks[pick] = int(uniform(run.stream) * choices)
    return proposals.propose(kind, q, run.picks, current, run.library, run.states[-1], run.spare)


@inlined
def _propose_transposition(run: Run, current: Ints) -> float:
    """Propose the product with a random transposition, as both walks do; its Hastings factor is 1."""
    p, proposal = len(current), run.states[-1]
    i, j = int(uniform(run.stream) * p), int(uniform(run.stream) * (p - 1))
    run.picks[0], run.picks[1] = i, min(j + (j >= i), p - 1)
    copy_into(proposal, current, p)
    proposal[i], proposal[run.picks[1]] = current[run.picks[1]], current[i]
    return 0.0


@inlined
def _weigh(work: Workspace, run: Run, current: Ints) -> int:
    """Point SLOT at the proposal's row of the memo and fill it if need be; return DONE, or why not."""
    counters, proposal = run.counters, run.states[-1]
    key = _key(proposal, run.salts)
    counters[SLOT] = slot = (key >> 40) & (len(run.memo) - 1)
    if run.memo_keys[slot] == key:
        return DONE
    run.memo_keys[slot], found = key, run.memo[slot]
    found[GENERATORS] = log_generators(proposal, run.spare) if counters[METHOD] == MCMC else 0.0
    if not len(run.prior):
        return UNKNOWN
    for attempt in range(counters[ANCHORED], 2):
        found[EVIDENCE] = log_evidence(work, proposal if attempt else current, attempt == 0)
    counters[ANCHORED], found[PRIOR] = 1, run.prior[work.index[cyclic_kernel.STATE, cyclic_kernel.DIM]]
    return DONE if abs(found[EVIDENCE]) < math.inf else INDEFINITE


@inlined
def _accept_or_reject(run: Run, level: int, factor: float, floor: float) -> None:
    """Apply the rule of Metropolis and Hastings to the weighed proposal."""
    counters, current, chosen, beta = run.counters, run.states[level], run.states[-1], run.ladder[level, 0]
    found, p = run.memo[counters[SLOT]], len(current)
    counters[EXCLUDED] += found[PRIOR] == -math.inf
    gain = log_density(found, beta, floor) - log_density(run.logs[level], beta, floor) + factor
    # From a start that the prior excludes, the gain is +inf or NaN, and the chain wanders freely.
    needed = math.log(uniform(run.stream)) - gain
    accept = not needed >= 0
    # The group walk's own factor is costly and below p², so it is computed only if it can decide.
    if counters[METHOD] == GROUP_WALK and not needed >= math.log(p * p):
        chosen = run.states[-2]
        ratio = groups.group_step(current, run.picks[0], run.picks[1], chosen, run.spare)
        accept = ratio > 0 and not needed >= math.log(ratio)
    if accept:
        copy_into(current, chosen, p)
        for part in range(3):
            run.logs[level, part] = found[part]
        counters[ANCHORED], counters[MOVED] = 0, 1
        counters[ACCEPTED] += level == 0


@inlined
def _record(run: Run) -> None:
    """Count a step of the coldest state, and open a new stay if it has entered another group."""
    counters, current, least = run.counters, run.states[0], run.states[-2]
    stay = counters[STAYS] - 1
    if counters[MOVED]:
        least_generator(current, len(current), least, run.spare)
        key, counters[MOVED] = _key(least, run.salts), 0
        if stay < 0 or key != run.stay_keys[stay, 0]:
            stay += 1
            counters[STAYS], run.stay_keys[stay, 0], run.stay_keys[stay, 1] = stay + 1, key, 0
            for point in range(len(current)):
                run.stay_rows[stay, point] = least[point]
            for part in range(3):
                run.stay_logs[stay, part] = run.logs[0, part]
            if counters[METHOD] == PERMUTATION_WALK:
                run.stay_logs[stay, GENERATORS] = log_generators(current, run.spare)
    run.stay_keys[stay, 1] += 1


@kernel
def advance(work: Workspace, run: Run, floor: float) -> int:
    """Run until the tick END, and return DONE.

    If `run.prior` is empty, return UNKNOWN at each proposal that the memo lacks. The caller fills row SLOT
    of the memo for `run.states[-1]` and calls again, and the tick is repeated with the same random numbers.
    """
    counters, burst, levels = run.counters, run.counters[BURST], len(run.logs)
    level, left = counters[TICK] // burst % levels, burst - counters[TICK] % burst
    while counters[TICK] < counters[END]:
        current, rewind, tempered = run.states[level], run.stream[0], counters[METHOD] == MCMC
        factor = _propose_move(run, current) if tempered else _propose_transposition(run, current)
        if factor > -math.inf and not are_equal(run.states[-1], current, len(current)):
            status = _weigh(work, run, current)
            if status != DONE:
                run.stream[0] = rewind
                return status
            counters[SCORED] += 1
            _accept_or_reject(run, level, factor, floor)
        if level == 0:
            _record(run)
        counters[TICK] += 1
        left -= 1
        if left == 0:
            level, left, counters[ANCHORED] = (level + 1) % levels, burst, 0
            if level == 0:
                # Even and odd pairs take turns, which carries states along the ladder without diffusion.
                first = counters[TICK] // (burst * levels) % 2
                swap_neighbors(run.states, run.logs, run.ladder, run.stream, first, floor)
                counters[MOVED] = 1
    return DONE
