"""Sample the posterior on cyclic groups, and say how far the result can be trusted."""

from __future__ import annotations

from typing import Any

import numpy as np

from numeric.search.outcome import Candidate, SearchOutcome, Visits
from numeric.search.sampling.chains import Target, shared_groups
from numeric.search.sampling.proposals import EVIDENCE
from numeric.search.sampling.reliability import COMPARED, Mixing, discovery_doubts, evidence_doubts, verdict
from numeric.search.sampling.rounds import PROTECTED, Search, run_chains
from numeric.search.sampling.visit_table import VisitTable
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem
from symalg.groups import Group


def estimate(problem: Problem, settings: SearchSettings, method: str) -> SearchOutcome:
    """Run the chains of a method, and turn their visits into probabilities."""
    target = Target.of(problem.evidence, settings.model_prior)
    search, interrupted = run_chains(problem, target, method, settings)
    table, scored = search.table, sum(chain.scored + 1 for chain in search.chains)
    if not len(table.keys):
        return SearchOutcome([], scored, interrupted=interrupted)
    if method == "mcmc":
        table = table.smoothed(PROTECTED)
    offset = 0.0 if target.plain is None else problem.evidence.baseline[0]
    total, best = float(table.weights.sum()), table.best(settings.top)
    found = zip(best.rows.tolist(), best.logs[:, EVIDENCE].tolist(), best.weights.tolist(), strict=True)
    candidates = [
        Candidate(Group.from_images(target.p, [row]), offset + log, weight / total if total else None)
        for row, log, weight in found
    ]
    diagnostics = _diagnostics(problem, target, method, search)
    notes = verdict(diagnostics, method, target.plain is not None, settings, interrupted)
    traces = [offset + chain.trace.logs[:, EVIDENCE] for chain in search.chains]
    visits = Visits(table.rows, table.weights) if total else None
    return SearchOutcome(candidates, scored, diagnostics, traces, notes, interrupted, visits)


def _doubts(problem: Problem, target: Target, method: str, search: Search, mixing: Mixing) -> list[str]:
    chains, shared = search.chains, shared_groups(search.chains)
    doubts = ["the run ended during its warm-up"] if search.warming else []
    if method != "mcmc" and any(chain.blocked for chain in chains):
        doubts.append("the model prior excludes models, which can cut a walk off from others")
    doubts += mixing.doubts()
    known = [search.table, shared.unweighted()]
    if method == "mcmc" and len(chains) > 1:
        doubts += discovery_doubts(search.table, shared)
    elif not doubts:
        # A short run of several tempered chains looks for modes that these have missed.
        steps = int(np.clip(chains[0].tick // 100, 100, 2000))
        scout = SearchSettings(family="cyclic", steps=steps, rng=chains[0].stream, model_prior=target.prior)
        known.append(run_chains(problem, target, "mcmc", scout)[0].table.best(COMPARED).unweighted())
    return doubts or evidence_doubts(VisitTable.merged(known), smoothed=method == "mcmc")


def _diagnostics(problem: Problem, target: Target, method: str, search: Search) -> dict[str, Any]:
    chains, table = search.chains, search.table
    mixing = Mixing.of([chain.trace for chain in chains], table, reweighted=method == "permutation-walk")
    doubts = _doubts(problem, target, method, search, mixing)
    rates = [chain.accepted / max(chain.trace.steps, 1) for chain in chains]
    diagnostics = {
        "reliable": not doubts,
        "doubts": doubts,
        "r_hat": mixing.r_hat,
        "effective_size": mixing.effective_size,
        "standard_error": mixing.standard_error,
        "chains": len(chains),
        "steps": chains[0].trace.steps,
        "acceptance_rate": sum(rates) / len(rates),
        "acceptance_rates": rates,
        "effective_steps": sum(chain.effective[0] for chain in chains),
        "effective_accepted_steps": sum(chain.effective[1] for chain in chains),
        "models_visited": None if search.thinned else int(np.count_nonzero(table.weights)),
    }
    if method == "mcmc":
        ladders = np.array([chain.ladder for chain in chains])
        diagnostics["inverse_temperatures"] = ladders[:, :, 0].tolist()
        diagnostics["swap_rates"] = (ladders[:, :-1, 1] / np.maximum(ladders[:, :-1, 2], 1)).tolist()
    return diagnostics
