"""The compiled loop of the sampler over all groups.

A state is a row of p + 2 integers: the relabeling ρ, the class and the model's key. Its logs are those of
the cyclic sampler, with |N| for the number of ways to write one model.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from numeric import jit
from numeric.search.sampling.cyclic_chain import Words, swap_neighbors, uniform
from numeric.search.sampling.cyclic_kernel import Ints
from numeric.search.sampling.proposals import EVIDENCE, GENERATORS, PRIOR, log_density
from symalg.arrays import Floats

kernel, inner = jit.entry(fastmath={"contract", "reassoc"}), jit.inner(fastmath={"contract", "reassoc"})

CLASS, KEY = -2, -1
JUMP_SHARE, RELABEL_SHARE = 0.05, 0.25
DONE, UNKNOWN, INDEFINITE = range(3)  # why `advance` returned
TICK, END, STRIDE, RECORDED, SLOT, SCORED, ACCEPTED, HITS, COUNTERS = range(9)


class Classes(NamedTuple):
    """What the kernel needs of each class, along the first axis.

    Attributes:
        labels: The representative's colors.
        dims: Their number.
        basis: In its rows, the vectors that span one copy of each block.
        starts: For each of these, the first row of its block; −1 after the last.
        weights: For each matrix and row, the multiplier of the log of its pivot.
        logs: The constant term of the log evidence, the log prior weight and log |N|.
        sizes: The `sizes` of the normalizer's `Transversals`.
    """

    labels: NDArray[np.int16]
    dims: Ints
    basis: Floats
    starts: Ints
    weights: Floats
    logs: Floats
    sizes: Ints


class Moves(NamedTuple):
    """The moves between classes. Those of class c have the numbers from `edges_at[c]` to `edges_at[c + 1]`.

    Attributes:
        rows: The `rows` of all normalizers.
        rows_at: Where each class's begin.
        edges_at: Where each class's edges begin.
        edges: A permutation e and the class to which it leads.
        cumulative: The chance of choosing this edge or an earlier one of its class.
        log_factors: The log of the chance of its reverse over its own.
    """

    rows: NDArray[np.int8]
    rows_at: Ints
    edges_at: Ints
    edges: Ints
    cumulative: Floats
    log_factors: Floats


class Library(NamedTuple):
    """Scored models in the order of their keys, and for each temperature their cumulative probabilities."""

    states: Ints
    logs: Floats
    cumulative: Floats


class Work(NamedTuple):
    """D + U for each sample and each D that is not scalar, random words for the pairs, and work space."""

    matrices: Floats
    salts: Words
    words: Words
    sums: Floats
    squares: Floats


class Run(NamedTuple):
    """The arrays of one piece of a chain. A tick is one move at one temperature.

    Attributes:
        counters: The entries named above. HITS counts the steps of the coldest state in the library.
        stream: The state of the random numbers.
        draws: The uniform numbers of one move.
        states: One for each temperature, coldest first, then the proposal and a row of work space.
        logs: Those of each temperature's state.
        ladder: For each temperature: β, and the sum and number of its probabilities of a swap with the next.
        memo_keys: The key last seen in each slot of a table, whose length is a power of two.
        memo: Its logs.
        best_states: In each slot of a smaller table, the best model scored.
        best_logs: Its logs.
        trace_states: The coldest state at every STRIDE-th step.
        trace_logs: Its logs.
        trials: For each edge, the sum and the number of its probabilities of acceptance.
    """

    counters: Ints
    stream: Words
    draws: Floats
    states: Ints
    logs: Floats
    ladder: Floats
    memo_keys: Ints
    memo: Floats
    best_states: Ints
    best_logs: Floats
    trace_states: Ints
    trace_logs: Floats
    trials: Floats


@inner
def _store(states: Ints, logs: Floats, row: int, state: Ints, values: Floats) -> None:
    for i in range(len(state)):
        states[row, i] = state[i]
    for i in range(3):
        logs[row, i] = values[i]


@inner
def _place(cumulative: Floats, low: int, high: int, draw: float) -> int:
    """Return the first place from `low` that reaches `draw`, or else the last before `high`."""
    high -= 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cumulative[middle] < draw else (low, middle)
    return low


@inner
def _is_listed(states: Ints, key: int) -> bool:
    low, high = 0, len(states)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if states[middle, KEY] < key else (low, middle)
    return bool(low < len(states) and states[low, KEY] == key)


@kernel
def set_key(classes: Classes, work: Work, state: Ints) -> None:
    """Write a hash of the model's coloring, in which the names of the colors play no part, into the state."""
    labels, words, key = classes.labels[state[CLASS]], work.words, np.uint64(0)
    for color in range(classes.dims[state[CLASS]]):
        words[color] = 0
    for i in range(len(labels)):
        salts = work.salts[state[i]]
        for j in range(i + 1):
            words[np.uint64(labels[i, j])] += salts[np.uint64(state[j])]
    for color in range(classes.dims[state[CLASS]]):
        word = (words[color] ^ (words[color] >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
        key += word ^ (word >> np.uint64(32))
    state[KEY] = np.int64(key | np.uint64(1))


@kernel
def log_evidence(classes: Classes, work: Work, state: Ints) -> float:
    """Return the log evidence of a model; it is not finite if rounding made a block indefinite."""
    c, sums, counts = state[CLASS], work.sums[0], work.sums[1]
    labels, basis, starts, total = classes.labels[c], classes.basis[c], classes.starts[c], classes.logs[c, 0]
    p, projection, factor, image = len(labels), work.squares[0], work.squares[1], work.squares[2, 0]
    for m in range(len(work.matrices)):
        for color in range(classes.dims[c]):
            sums[color] = counts[color] = 0.0
        for i in range(p):
            entries = work.matrices[m, state[i]]
            for j in range(i + 1):
                sums[np.uint64(labels[i, j])] += entries[np.uint64(state[j])]
                counts[np.uint64(labels[i, j])] += 1.0
        for color in range(classes.dims[c]):
            sums[color] /= counts[color]
        for i in range(p):
            for j in range(p):
                projection[i, j] = sums[np.uint64(labels[i, j])]
        for row in range(p):
            if starts[row] < 0:
                break
            for j in range(p):
                image[j] = 0.0
            for i in range(p):
                entry = basis[row, i]
                if entry != 0:
                    for j in range(p):
                        image[j] += entry * projection[i, j]
            # A row of the block's Cholesky factor, with the reciprocal on the diagonal.
            for earlier in range(row - starts[row] + 1):
                other, value = starts[row] + earlier, 0.0
                for j in range(p):
                    value += image[j] * basis[other, j]
                for j in range(earlier):
                    value -= factor[row, j] * factor[other, j]
                if other < row:
                    factor[row, earlier] = value * factor[other, earlier]
                else:
                    factor[row, earlier] = 1 / math.sqrt(value)
                    total += classes.weights[c, m, row] * math.log(value)
    return float(total)


@inner
def propose(classes: Classes, moves: Moves, current: Ints, draws: Floats, out: Ints, spare: Ints) -> int:
    """Write a proposal without its key into `out`, and return its edge; −1 if it only swaps two variables."""
    p, c = len(current) - 2, current[CLASS]
    for i in range(p + 1):
        out[i] = current[i]
    if draws[0] < JUMP_SHARE + RELABEL_SHARE or moves.edges_at[c] == moves.edges_at[c + 1]:
        i, j = int(draws[1] * p), int(draws[2] * p)
        out[i], out[j] = out[j], out[i]
        return -1
    row = moves.rows_at[c]
    for level in range(p):
        size = classes.sizes[c, level]
        pick = int(draws[4 + level] * (size + 1))
        if pick < size:
            for i in range(level, p):
                spare[i] = out[np.uint64(moves.rows[row + pick, i])]
            for i in range(level, p):
                out[i] = spare[i]
        row += size
    edge = _place(moves.cumulative, moves.edges_at[c], moves.edges_at[c + 1], draws[1])
    for i in range(p):
        spare[i] = out[np.uint64(moves.edges[edge, i])]
    for i in range(p):
        out[i] = spare[i]
    out[CLASS] = moves.edges[edge, p]
    return edge


@inner
def jump(library: Library, level: int, state: Ints, draw: float) -> int:
    """Return the row to which a Gibbs step within the library leads, or −1 if the state is not in it."""
    if not _is_listed(library.states, state[KEY]):
        return -1
    return _place(library.cumulative[level], 0, len(library.states), draw)


@kernel
def advance(
    classes: Classes, moves: Moves, library: Library, work: Work, run: Run, floor: float, compiled: bool
) -> int:
    """Run until the tick END, and return DONE.

    Unless `compiled`, return UNKNOWN at each proposal that the memo lacks. The caller corrects row SLOT of
    the memo for `run.states[-2]` and calls again, and the tick is repeated with the same random numbers.
    """
    counters, draws, states, logs, levels = run.counters, run.draws, run.states, run.logs, len(run.logs)
    proposal = states[-2]
    while counters[TICK] < counters[END]:
        step, level, rewind = counters[TICK] // levels, counters[TICK] % levels, run.stream[0]
        current, beta, before = states[level], run.ladder[level, 0], states[level, KEY]
        for i in range(len(draws)):
            draws[i] = uniform(run.stream)
        if draws[0] < JUMP_SHARE:
            row = jump(library, level, current, draws[1])
            if row >= 0:
                _store(states, logs, level, library.states[row], library.logs[row])
        else:
            edge = propose(classes, moves, current, draws, proposal, states[-1])
            set_key(classes, work, proposal)
            counters[SLOT] = slot = (proposal[KEY] >> 32) & (len(run.memo) - 1)
            found = run.memo[slot]
            if run.memo_keys[slot] != proposal[KEY]:
                run.memo_keys[slot], found[EVIDENCE] = proposal[KEY], log_evidence(classes, work, proposal)
                found[PRIOR] = classes.logs[proposal[CLASS], PRIOR]
                found[GENERATORS] = classes.logs[proposal[CLASS], GENERATORS]
                if not compiled:
                    run.stream[0] = rewind
                    return UNKNOWN
                if not abs(found[EVIDENCE]) < math.inf:
                    return INDEFINITE
            counters[SCORED] += 1
            slot &= len(run.best_logs) - 1
            if found[EVIDENCE] + found[PRIOR] > run.best_logs[slot, EVIDENCE] + run.best_logs[slot, PRIOR]:
                _store(run.best_states, run.best_logs, slot, proposal, found)
            gain = log_density(found, beta, floor) - log_density(logs[level], beta, floor)
            if edge >= 0:
                run.trials[edge, 0] += math.exp(gain) if gain < 0 else 1.0
                run.trials[edge, 1] += 1
                gain += moves.log_factors[edge]
            # From a start that the prior excludes, the gain is +inf or NaN, and the chain wanders freely.
            if not math.log(draws[3]) >= gain:
                _store(states, logs, level, proposal, found)
        if level == 0:
            counters[ACCEPTED] += current[KEY] != before
            counters[HITS] += _is_listed(library.states, current[KEY])
            if step % counters[STRIDE] == 0:
                _store(run.trace_states, run.trace_logs, counters[RECORDED], current, logs[0])
                counters[RECORDED] += 1
        if level == levels - 1:
            swap_neighbors(states, logs, run.ladder, run.stream, step % 2, floor)
        counters[TICK] += 1
    return DONE
