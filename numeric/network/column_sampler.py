"""The default sampler: with ψ integrated out, it redraws a whole column whenever its pattern changes.

A visit to column j first moves as if the earlier columns did not exist, by a kernel that is reversible for
e^(c_j)·P(J). One accept-reject step on ∑_{k<j} c_k then makes the visit reversible for the posterior, so R
is rebuilt once for many moves. A column that the earlier ones hold tightly is seldom redrawn. It gets
several shorter visits and more random-walk steps, at rates that are learned during burn-in and then fixed.
"""

from __future__ import annotations

import math

import numpy as np

from numeric.network.compiled import Indices, Vector, allocate, entry, inlined, kernel, signed
from numeric.network.prior import NetworkPrior
from numeric.network.proposal import (
    Proposal,
    draw_near,
    fill_tables,
    fit_proposal,
    log_t_decay,
    score_toggles,
)
from numeric.network.recording import record
from numeric.network.state import State, position, quadratic_forms, replace_column
from numeric.network.tally import Tally, new_tally

_MOST_PIECES = 4
_UNDRAWN = -1.0


class Column:
    """Predictors, and the coefficients β = −l/l_jj on them."""

    m: int
    rows: Indices
    beta: Vector
    noise: float  # the residual variance 1/l_jj², if variances are free
    weight: float  # log(posterior/proposal), leaving out P(J) and the earlier columns


class Workspace:
    """The prior on the pattern, and room for a visit to one column."""

    a: float
    b: float
    repeats: int  # of each visit
    proposal: Proposal
    current: Column
    candidate: Column
    scores: Vector
    values: Vector
    visits: Vector  # of each column during burn-in, while it had predictors
    renewals: Vector  # how many of those visits redrew it


def new_workspace(state: State, prior: NetworkPrior) -> Workspace:
    """Return the tables and room for these data."""
    work = allocate(Workspace)
    work.a, work.b, work.repeats = prior.a, prior.b, 1
    fill_tables(work.proposal, state.scatter[: state.p, : state.p], state.n, bool(state.free_variances))
    return work


@kernel
def log_odds_of_entry(state: State, work: Workspace, size: int) -> float:
    """Return log P(J) of a pattern with size + 1 entries, minus that of one with `size` entries."""
    return math.log((work.a + size) / (work.b + (state.p * (state.p - 1) // 2 - size - 1)))


@kernel
def _log_likelihood(state: State, j: int, column: Column, rng: np.random.Generator) -> float:
    """Return the part of log(posterior/proposal) that depends on β, but for the t law.

    With free variances, a new β is completed here by a residual variance d from an inverse gamma law. That
    has the slope of the posterior of log d, in which the prior has the factor d/(d + β′R_Iβ)^(1 + m/2).
    """
    in_model, in_data, cross = quadratic_forms(state, j, column.rows, column.beta, column.m)
    misfit, n, power = state.scatter[j, j] - 2 * cross + in_data, state.n, column.m / 2 + 1
    if not state.free_variances:
        if not in_model < 1:
            return -math.inf
        return float(-(n * math.log1p(-in_model) + misfit / (1 - in_model)) / 2)
    if not misfit > 0:
        return -math.inf
    shape = max(n / 2 - 1 + power * misfit / (misfit + n * in_model), n / 4)
    if column.noise == _UNDRAWN:
        column.noise = misfit / 2 / rng.standard_gamma(shape)
    prior = math.log(column.noise) - power * math.log(column.noise + in_model)
    return float(
        prior + (shape - n / 2) * math.log(column.noise) - shape * math.log(misfit / 2) + math.lgamma(shape)
    )


@kernel
def _copy(source: Column, target: Column) -> None:
    target.m, target.noise, target.weight = source.m, source.noise, source.weight
    for a in range(source.m):
        target.rows[a], target.beta[a] = source.rows[a], source.beta[a]


@kernel
def load(state: State, j: int, column: Column) -> None:
    """Copy column j out of the state."""
    column.m, column.noise = state.count[j], 1 / state.pivot[j] ** 2
    for a in range(state.count[j]):
        column.rows[a], column.beta[a] = state.rows[j, a], -state.values[j, a] / state.pivot[j]


@kernel
def install(state: State, j: int, column: Column, values: Vector, threshold: float) -> bool:
    """Put a column into the state, as `replace_column` does. `values` is room to work in."""
    m = column.m
    if not state.free_variances:
        column.noise = 1 - quadratic_forms(state, j, column.rows, column.beta, m)[0]
    if not column.noise > 0:
        return False
    diagonal = 1 / math.sqrt(column.noise)
    for a in range(m):
        values[a] = -column.beta[a] * diagonal
    return replace_column(state, j, column.rows, values, m, diagonal, threshold)


@kernel
def weigh(
    state: State, work: Workspace, j: int, column: Column, draw: bool, rng: np.random.Generator
) -> bool:
    """Set the column's weight, after drawing new coefficients if `draw`. Return False if no t law fits."""
    proposal, m = work.proposal, column.m
    constant = fit_proposal(state, proposal, j, column.rows, m)
    if constant == -math.inf:
        return False
    if draw:
        draw_near(proposal, proposal.center, 1.0, m, column.beta, rng)
        column.noise = _UNDRAWN
    column.weight = constant + _log_likelihood(state, j, column, rng) + log_t_decay(proposal, column.beta, m)
    return True


@kernel
def _redraw(state: State, work: Workspace, j: int, log_ratio: float, rng: np.random.Generator) -> bool:
    """Draw coefficients for the candidate's rows, and make it the current column if it is accepted."""
    candidate = work.candidate
    if not weigh(state, work, j, candidate, True, rng):
        return False
    if log_ratio + candidate.weight - work.current.weight > -rng.standard_exponential():
        _copy(candidate, work.current)
        return True
    return False


@inlined
def _toggle(state: State, work: Workspace, j: int, offers: int, rng: np.random.Generator) -> bool:
    """Offer random rows to enter or leave I, and say whether one did.

    An offer is taken up with the probability that its approximate odds suggest, but at least `floor`. Most
    are dropped for the cost of two random numbers, and the acceptance ratio allows for both directions.
    """
    current, candidate, offered = work.current, work.candidate, state.order[state.place[j] + 1 : state.p]
    later = len(offered)
    if later == 0:
        return False
    floor, moved, scored = math.log(0.25 / later), False, False
    others, entering, leaving = state.entries - state.count[j], 0.0, 0.0
    for _ in range(offers):
        m = current.m
        if not scored:
            score_toggles(state, work.proposal, j, current.rows, m, offered, work.scores)
            entering = log_odds_of_entry(state, work, others + m)
            leaving = -log_odds_of_entry(state, work, others + m - 1)
            scored = True
        i = offered[int(later * rng.random())]
        place = position(current.rows, m, i)
        prior = entering if place == m else leaving
        odds = prior + work.scores[i]
        forward, backward = min(max(odds, floor), 0.0), min(max(-odds, floor), 0.0)
        if forward > -rng.standard_exponential():
            _copy(current, candidate)
            candidate.rows[place] = i if place == m else current.rows[m - 1]
            candidate.m = m + 1 if place == m else m - 1
            if _redraw(state, work, j, prior + backward - forward, rng):
                moved, scored = True, False
    return moved


@inlined
def _exchange(state: State, work: Workspace, j: int, rng: np.random.Generator) -> bool:
    """Drop a random predictor and choose one by its approximate evidence. The same one makes a refresh."""
    current, candidate, scores, m = work.current, work.candidate, work.scores, work.current.m
    _copy(current, candidate)
    if m == 0:
        return state.free_variances > 0 and _redraw(state, work, j, 0.0, rng)
    place = int(m * rng.random())
    dropped = current.rows[place]
    candidate.rows[place] = current.rows[m - 1]
    offered = state.order[state.place[j] + 1 : state.p]
    score_toggles(state, work.proposal, j, candidate.rows, m - 1, offered, scores)
    for a in range(m - 1):
        scores[candidate.rows[a]] = -math.inf
    chosen, best = dropped, -math.inf
    for offer in range(len(offered)):
        i = offered[offer]
        # The largest of score − log(exponential) falls on i with probability proportional to e^score.
        noisy = scores[i] - math.log(rng.standard_exponential())
        if noisy > best:
            chosen, best = i, noisy
    candidate.rows[m - 1] = chosen
    return _redraw(state, work, j, scores[dropped] - scores[chosen], rng)


@inlined
def _walk(state: State, work: Workspace, j: int, rng: np.random.Generator) -> None:
    """Take a random-walk step in the current column, to which the proposal has been fitted."""
    current, candidate = work.current, work.candidate
    _copy(current, candidate)
    # Step sizes spread over orders of magnitude, so that some fit however tightly the column is held.
    scale = 2.4 / math.sqrt(current.m) * math.exp(-rng.standard_exponential())
    draw_near(work.proposal, current.beta, scale, current.m, candidate.beta, rng)
    candidate.noise = _UNDRAWN
    gain = _log_likelihood(state, j, candidate, rng) - _log_likelihood(state, j, current, rng)
    if gain > -rng.standard_exponential() and install(
        state, j, candidate, work.values, -rng.standard_exponential()
    ):
        _copy(candidate, current)


@entry
def advance(state: State, work: Workspace, tally: Tally, sweeps: int, rng: np.random.Generator) -> None:
    """Run and record `sweeps` sweeps."""
    current, proposal = work.current, work.proposal
    for _ in range(sweeps):
        # The last column has no entries, so only a free variance can change in it.
        for place in range(state.p - 2 + state.free_variances, -1, -1):
            j = signed(state.order[place])
            success = (work.renewals[j] + 1) / (work.visits[j] + 1)
            pieces = int(min(1 / success, _MOST_PIECES))
            offers = (state.p - 2 - place) // pieces + 1
            for _ in range(pieces * work.repeats):
                load(state, j, current)
                m = current.m
                constant = fit_proposal(state, proposal, j, current.rows, m)
                if m > 0 and constant > -math.inf and rng.random() > min(success, 0.9):
                    _walk(state, work, j, rng)
                current.weight = constant + _log_likelihood(state, j, current, rng)
                current.weight += log_t_decay(proposal, current.beta, m)
                # Two reversible kernels, applied in a random order, make a reversible kernel.
                first, moved = int(2 * rng.random()), False
                for turn in range(2):
                    moved |= (
                        _toggle(state, work, j, offers, rng)
                        if turn == first
                        else _exchange(state, work, j, rng)
                    )
                moved = moved and install(state, j, current, work.values, -rng.standard_exponential())
                if tally.sweep[0] < 0 and m > 0:
                    work.visits[j] += 1
                    work.renewals[j] += moved
        record(state, tally)


def settle(state: State, work: Workspace, density: float, rng: np.random.Generator) -> None:
    """Move from R = I to a random start that fits the data, as if ψ were `density`.

    Each column settles while the earlier ones are still empty. Otherwise strongly correlated variables would
    lock the later columns in whatever state they were first found.
    """
    prior = work.a, work.b
    work.a, work.b, work.repeats = 1e9 * density, 1e9 * (1 - density), 20
    advance(state, work, new_tally(state.p, 0, 1, 1), 1, rng)
    work.a, work.b, work.repeats = *prior, 1
