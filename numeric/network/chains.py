"""Run one chain. It depends on its task alone, so any worker can run it, or run it again."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from numeric.network import independence_sampler
from numeric.network.prior import NetworkPrior
from numeric.network.tally import Tally, new_tally
from symalg.arrays import Floats


@dataclass(frozen=True)
class Chain:
    """The task of one chain.

    The column sampler starts sparse and the paper's at the sample's L; with `other_start`, denser and at I.
    A chain that averages over orders starts in a random one.
    """

    scatter: Floats
    n: float
    seed: np.random.SeedSequence
    sweeps: int
    burn_in: int = 0
    thin: int = 1
    prior: NetworkPrior = NetworkPrior()  # noqa: RUF009 (it is frozen)
    sampler: Literal["column", "paper"] = "column"
    proposal_sd: float | None = None
    other_start: bool = False
    free_variances: bool = False
    average_orders: bool = False


def run_chain(chain: Chain, progress: Callable[[float], None] | None = None) -> tuple[Tally, int]:
    """Return what the chain recorded, and how often a matrix was singular in floating point."""
    rng, p = np.random.default_rng(chain.seed), len(chain.scatter)
    tally = new_tally(p, chain.burn_in, chain.sweeps, chain.thin)
    report = progress or (lambda _: None)
    plain = chain.sampler == "column" and chain.free_variances and not chain.average_orders
    if not (plain and independence_sampler.suits(p, chain.n)):
        return tally, _run_compiled(chain, tally, rng, report)
    independence_sampler.run(
        chain.scatter, chain.n, chain.prior, tally, chain.burn_in + chain.sweeps, rng, report
    )
    return tally, 0


def _run_compiled(
    chain: Chain, tally: Tally, rng: np.random.Generator, report: Callable[[float], None]
) -> int:
    from numeric.network import column_sampler, order_moves, paper_sampler
    from numeric.network.compiled import allocate
    from numeric.network.state import new_state

    p = len(chain.scatter)
    order = rng.permutation(p) if chain.average_orders else np.arange(p)
    state = new_state(chain.scatter, chain.n, chain.free_variances, order)
    if chain.sampler == "paper":
        paper_work = paper_sampler.new_workspace(chain.scatter, chain.n, chain.prior, chain.proposal_sd)
        if not chain.other_start:
            paper_sampler.start_at_sample(state, paper_work)
        advance = partial(paper_sampler.advance, state, paper_work, tally)
    else:
        work = column_sampler.new_workspace(state, chain.prior)
        column_sampler.settle(state, work, min(0.5, (8 if chain.other_start else 0.5) / p), rng)
        advance = partial(column_sampler.advance, state, work, tally)
        room = allocate(order_moves.Reversal)
    start = state.values[:p, 0].copy()
    # Compiled code does not see Ctrl-C, so it runs in short stretches. Their length changes no draw.
    total, done, stretch = chain.burn_in + chain.sweeps, 0, 1
    while done < total:
        began, count = time.monotonic(), min(stretch, total - done)
        if chain.average_orders:
            count = 1
            order_moves.reorder(state, work, room, rng)
        advance(count, rng)
        done += count
        stretch = 2 * count if time.monotonic() - began < 0.1 else max(count // 2, 1)
        report(done / total)
    tally.stuck[:] = (state.count[:p] > 0) & (state.values[:p, 0] == start)
    return int(state.breakdowns)
