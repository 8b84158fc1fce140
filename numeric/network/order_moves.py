"""Moves between orders of the variables, each order being equally likely beforehand.

Two neighbours in the order change places freely if neither predicts the other. Otherwise the arrow
between them is reversed: their other predictors are shared out anew, and both columns are redrawn. That lets
a common effect move along a path. Reversing only the arrows that leave Σ as it is would be exact too, but
each step would have to wait for a needless entry to be born, and chains would not agree.
"""

from __future__ import annotations

import math

import numpy as np

from numeric.network.column_sampler import Column, Workspace, install, load, log_odds_of_entry, weigh
from numeric.network.compiled import Indices, Vector, entry, inlined, kernel, signed
from numeric.network.proposal import score_set, score_toggles
from numeric.network.state import State, position


class Pair:
    """The columns of two neighbours in the order, the later of which predicts the earlier."""

    early: Column
    late: Column


class Reversal:
    """Room to reverse an arrow."""

    old: Pair
    new: Pair
    m: int
    union: Indices  # the m other predictors of either end
    early_scores: Vector
    late_scores: Vector


@kernel
def _swap(state: State, j: int, i: int) -> None:
    state.place[i], state.place[j] = state.place[j], state.place[i]
    state.order[state.place[i]], state.order[state.place[j]] = i, j


@kernel
def _share(
    state: State,
    work: Workspace,
    room: Reversal,
    j: int,
    i: int,
    pair: Pair,
    odds: float,
    draw: bool,
    rng: np.random.Generator,
) -> float:
    """Return the log probability of the pair's predictors for the arrow from i to j; if `draw`, choose them.

    Each member of the union goes to both ends, or to one alone, by the approximate evidence that the other
    can do without it. `odds` are the prior's log odds of an entry.
    """
    union, m, early, late = room.union, room.m, pair.early, pair.late
    union[m] = i
    score_toggles(state, work.proposal, j, union, m + 1, union[:m], room.early_scores)
    score_toggles(state, work.proposal, i, union, m, union[:m], room.late_scores)
    if draw:
        early.m, late.m, early.rows[0] = 1, 0, i
    log_probability = 0.0
    for a in range(m):
        k = union[a]
        late_alone, early_alone = math.exp(room.early_scores[k] - odds), math.exp(room.late_scores[k] - odds)
        total = late_alone + 1 + early_alone
        if draw:
            choice = total * rng.random()
            early.rows[early.m] = late.rows[late.m] = k
            early.m += choice >= late_alone
            late.m += choice < late_alone + 1
        if position(early.rows, early.m, k) == early.m:
            log_probability += math.log(late_alone)
        elif position(late.rows, late.m, k) == late.m:
            log_probability += math.log(early_alone)
        log_probability -= math.log(total)
    return log_probability


@kernel
def _other_terms(state: State, j: int, i: int) -> float:
    total = 0.0
    for k in range(state.p):
        if k != j and k != i:
            total += state.term[k]
    return total


@inlined
def _reverse(state: State, work: Workspace, room: Reversal, j: int, i: int, rng: np.random.Generator) -> None:
    """Offer to reverse the arrow from i to j with new columns. Approximate evidence screens the offer."""
    old, new, proposal, values = room.old, room.new, work.proposal, work.values
    load(state, j, old.early)
    load(state, i, old.late)
    room.m = 0
    for a in range(old.early.m + old.late.m):
        k = old.early.rows[a] if a < old.early.m else old.late.rows[a - old.early.m]
        if k != i and position(room.union, room.m, k) == room.m:
            room.union[room.m] = k
            room.m += 1
    others = state.entries - old.early.m - old.late.m
    odds = log_odds_of_entry(state, work, others + room.m)
    log_ratio = _share(state, work, room, j, i, old, odds, False, rng) - _share(
        state, work, room, i, j, new, odds, True, rng
    )
    entries = others + new.early.m + new.late.m
    for size in range(min(entries, state.entries), max(entries, state.entries)):
        log_ratio += log_odds_of_entry(state, work, size) * (1 if entries > state.entries else -1)
    guess = score_set(state, proposal, i, new.early.rows, new.early.m) + score_set(
        state, proposal, j, new.late.rows, new.late.m
    )
    guess -= score_set(state, proposal, j, old.early.rows, old.early.m) + score_set(
        state, proposal, i, old.late.rows, old.late.m
    )
    if not log_ratio + guess > -rng.standard_exponential():
        return
    if not (weigh(state, work, j, old.early, False, rng) and weigh(state, work, i, old.late, False, rng)):
        return
    before = old.early.weight + old.late.weight + _other_terms(state, j, i)
    if not (weigh(state, work, j, new.late, True, rng) and install(state, j, new.late, values, -math.inf)):
        return
    _swap(state, j, i)
    if weigh(state, work, i, new.early, True, rng) and install(state, i, new.early, values, -math.inf):
        after = new.early.weight + new.late.weight + _other_terms(state, j, i)
        if after - before - guess > -rng.standard_exponential() or not install(
            state, i, old.late, values, -math.inf
        ):
            return
    _swap(state, j, i)
    install(state, j, old.early, values, -math.inf)


@entry
def reorder(state: State, work: Workspace, room: Reversal, rng: np.random.Generator) -> None:
    """Offer exchanges of neighbours along random stretches, each of which can carry a variable far."""
    p = state.p
    for _ in range(p):
        start, end = int(p * rng.random()), int(p * rng.random())
        for step in range(abs(end - start)):
            place = start + step if start < end else start - step - 1
            j, i = signed(state.order[place]), signed(state.order[place + 1])
            if position(state.rows[j], state.count[j], i) == state.count[j]:
                _swap(state, j, i)
            else:
                _reverse(state, work, room, j, i, rng)
