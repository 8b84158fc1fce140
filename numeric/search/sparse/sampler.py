"""Sample the decomposable graphs of a given group by Metropolis–Hastings."""

from __future__ import annotations

import math
from collections import Counter
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from numeric.graphical.model import compile_graph
from numeric.nulls.convergence import effective_size, r_hat
from numeric.search.checkpoint import Checkpoint
from numeric.search.given import metropolis
from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.settings import SearchSettings
from numeric.search.sparse.family import DecomposableGraphs, State
from numeric.search.sparse.rounds import Run, Task, run_rounds, stream
from numeric.search.sparse.scorer import Target
from symalg.arrays import Array, Floats
from symalg.graphs.colored import ColoredGraph
from symalg.groups import Group

_CHAINS, _ROUND = 4, 1024
# Steps for each orbit of pairs: by default in all, and before a chain is compared with the complete graph.
_SWEEPS, _PATIENCE = 200, 30
# Each chain keeps between half of this and this many graphs, evenly spaced; fewer if they are large.
_KEPT, _KEPT_BITS = 8192, 10**7
_LARGEST_R_HAT, _LEAST_SIZE, _LARGEST_ERROR, _LEAST_VISITS = 1.05, 100, 0.05, 100


def _advance(family: DecomposableGraphs, leading: int, task: Task) -> Run:
    """Return the run after a round, with the graphs to keep from it as its "history"."""
    run, allowed, _ = task
    first, orbits = int(run["graph"], 16), len(family.graphs.ends)
    if 0 < run["steps"] - _PATIENCE * orbits <= _ROUND:
        # Once, early on: under a large group the way to the complete graph can lead through far worse ones.
        complete = family.state(2**orbits - 1)
        first = complete.graph if complete.log_posterior > run["leaders"][0][1] else first
    chain = metropolis(family.starting_at(first), _log_posterior, stream(task))
    states = list(islice(chain, min(_ROUND, allowed)))
    leaders = {f"{state.graph:x}": state.log_posterior for state in dict.fromkeys(states)} | dict(
        run["leaders"]
    )
    kept = states[-(run["steps"] + 1) % run["stride"] :: run["stride"]]
    return {
        "graph": f"{states[-1].graph:x}",
        "steps": run["steps"] + len(states),
        "stride": run["stride"],
        "leaders": sorted(leaders.items(), key=lambda leader: -leader[1])[:leading],
        "history": [(f"{state.graph:x}", state.log_evidence) for state in kept],
    }


def _log_posterior(state: State) -> float:
    return state.log_posterior


def _absorb(limit: int, old: Run, new: Run) -> Run:
    history, stride = old["history"] + new["history"], new["stride"]
    while len(history) > limit:
        history, stride = history[1::2], 2 * stride
    return new | {"history": history, "stride": stride}


def _diagnose(present: Any, logs: Floats) -> dict[str, Any]:
    """Judge chains by their log evidences, and by the edge probabilities of eight stretches or more."""
    chains, length, orbits = present.shape
    if length < 40:
        return {"doubts": ["the chains are too short to judge"]}
    parts = max(2, -(-8 // chains))
    means = present[:, length % parts :].reshape(chains * parts, length // parts, orbits).mean(axis=1)
    error = float(np.max(means.std(axis=0, ddof=1), initial=0)) / math.sqrt(len(means))
    # Ranks would magnify the rounding between two evaluations of one graph.
    logs = (logs - logs.max()).round(5)
    spread, size = float(r_hat(logs)), float(effective_size(logs))
    tests = [
        (spread > _LARGEST_R_HAT, f"the chains disagree (R-hat {spread:.3f} > {_LARGEST_R_HAT})"),
        (size < _LEAST_SIZE, f"the effective sample size is only {size:.0f} (< {_LEAST_SIZE})"),
        (error > _LARGEST_ERROR, f"an edge's probability has a standard error of {error:.2g}"),
    ]
    doubts = [reason for failed, reason in tests if failed]
    return {"r_hat": spread, "effective_size": size, "standard_error": error, "doubts": doubts}


def sample_graphs(
    target: Target, group: Group, settings: SearchSettings, checkpoint: Checkpoint, start: Array | None = None
) -> SearchOutcome:
    """Return the best graphs visited and the edge probabilities, from the last two thirds of each chain."""
    family = DecomposableGraphs(target, group)
    graphs, orbits = family.graphs, len(family.graphs.ends)
    first = 0 if start is None else family.nearest(start).graph
    runs, reason = run_rounds(
        partial(_advance, family, max(settings.top, 50)),
        [{"graph": f"{first:x}", "steps": 0, "stride": 1, "leaders": [], "history": []}]
        * (settings.chains or _CHAINS),
        settings,
        checkpoint,
        lambda runs: runs[0]["steps"] / max(30_000, _SWEEPS * orbits),
        partial(_absorb, min(_KEPT, max(128, _KEPT_BITS // max(orbits, 1)))),
    )
    kept = [run["history"][len(run["history"]) // 3 :] for run in runs]
    packed = b"".join(int(graph, 16).to_bytes(orbits // 8 + 1, "little") for one in kept for graph, _ in one)
    present = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")
    present = present.reshape(len(kept), len(kept[0]), -1)[..., :orbits]
    diagnostics = _diagnose(present, np.array([[log for _, log in one] for one in kept]))
    diagnostics |= {"chains": len(runs), "steps": runs[0]["steps"], "stopped_by": reason}

    # The best graphs share their visits by their exact odds, which is steadier than each one's frequency.
    leaders = sorted({g: log for run in runs for g, log in run["leaders"]}.items(), key=lambda x: -x[1])
    counts = Counter(graph for one in kept for graph, _ in one)
    visits, odds = sum(counts[g] for g, _ in leaders), np.exp([log - leaders[0][1] for _, log in leaders])
    known = visits >= max(_LEAST_VISITS, counts.total() / 20)
    candidates = []
    for (graph, _), share in zip(leaders[: settings.top], odds / odds.sum(), strict=False):
        state, posterior = family.state(int(graph, 16)), float(share * visits / counts.total())
        model = compile_graph(ColoredGraph(group, graphs.adjacency(state.graph)))
        candidates.append(Candidate(group, state.log_evidence, posterior if known else None, model=model))
    notes = [] if known else ["No few graphs hold much of the probability: read the edges' probabilities."]
    if diagnostics["doubts"]:
        notes.append(f"The probabilities cannot be trusted: {'; '.join(diagnostics['doubts'])}. Run longer.")
    return SearchOutcome(
        candidates,
        sum(run["steps"] for run in runs),
        diagnostics,
        [np.array([log for _, log in run["history"][:: len(run["history"]) // 500 + 1]]) for run in runs],
        notes,
        interrupted=reason == "interrupt",
        extras={"edge_probabilities": np.append(present.mean(axis=(0, 1)), 1)[graphs.numbers]},
    )
