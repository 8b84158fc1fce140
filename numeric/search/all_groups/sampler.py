"""Estimate the posterior on all groups from the chains, and say how far it can be trusted."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from numeric.nulls.convergence import effective_size, r_hat
from numeric.search.all_groups.kernel import CLASS, KEY
from numeric.search.all_groups.rounds import Search, run_chains
from numeric.search.all_groups.target import Models, Target
from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.sampling.proposals import EVIDENCE
from numeric.search.sampling.reliability import Mixing, verdict
from numeric.search.settings import SearchSettings
from numeric.symmetry.averaging import ModelAverage, average_relabelings, pooled
from numeric.symmetry.evidence import Problem
from symalg.arrays import Floats

_WATCHED_MODELS, _WATCHED_PAIRS, _BATCHES = 5, 12, 4
_LARGEST_GAP, _LARGEST_LATE, _LARGEST_LUCK = 0.05, 0.05, 0.25
_DIFFUSE = 0.01


def sample(problem: Problem, settings: SearchSettings) -> SearchOutcome:
    """Run "mcmc" over all groups.

    Raises `InputError` for an unusable checkpoint, `LimitError` for too many variables, chains or steps, and
    `PrecisionError` if the input does not determine the evidence.
    """
    target = Target.of(problem.evidence, settings.model_prior)
    search, interrupted = run_chains(problem, target, settings)
    scored, best = sum(chain.scored + 1 for chain in search.chains), search.best.take(slice(settings.top))
    if not len(best.states):
        return SearchOutcome([], scored, interrupted=interrupted)
    models, weights, gap = _posterior(search)
    found = zip(best.states, best.logs[:, EVIDENCE].tolist(), weights.tolist(), strict=False)
    candidates = [Candidate(target.group(state).closure(), log, weight) for state, log, weight in found]
    diagnostics = _diagnostics(target, search, models, weights, gap)
    notes = verdict(diagnostics, "mcmc", target.plain, settings, interrupted)
    if weights[0] < _DIFFUSE:
        notes.append("The posterior is spread over very many models. Its averages say more than the best do.")
    traces = [chain.trace.logs[:, EVIDENCE] for chain in search.chains]
    average = _average(target, models, weights)
    return SearchOutcome(candidates, scored, diagnostics, traces, notes, interrupted, average=average)


def _posterior(search: Search) -> tuple[Models, Floats, float]:
    """Return the best models and then the other draws, their probabilities, and a check.

    The best models have their exact odds, so only the normalizing constant is left to chance. It is read
    from the steps spent among models that were listed beforehand; counting visits to models that are listed
    because they were visited would overrate them. The check is how far that count is off nonetheless.
    """
    best, draws = search.best, Models.joined([chain.trace for chain in search.chains])
    draws = draws.take(draws.scores > -np.inf)
    others = draws.take(~np.isin(draws.states[:, KEY], best.states[:, KEY]))
    seen = share = 1 - len(others.states) / max(len(draws.states), 1)
    log_total = float(np.logaddexp.reduce(best.scores))
    if search.log_exposure > -math.inf and len(others.states):
        share = min(1.0, search.hits * math.exp(min(log_total - search.log_exposure, 0)))
    rest = np.full(len(others.states), (1 - share) / max(len(others.states), 1))
    odds = np.exp(best.scores - best.scores[0])
    return Models.joined([best, others]), np.append(share * odds / odds.sum(), rest), abs(share - seen)


def _average(target: Target, models: Models, weights: Floats) -> ModelAverage:
    states, logs = models.states[weights > 0], np.log(weights[weights > 0])
    matrices = target.evidence.posterior_scales
    members = ((c, states[:, CLASS] == c) for c in np.unique(states[:, CLASS]))
    labels = target.classes.labels
    return pooled(
        average_relabelings(labels[c], states[rows, :CLASS], logs[rows], matrices) for c, rows in members
    )


def _mixing(target: Target, search: Search) -> Mixing:
    """Diagnose the log evidence, the best models, and the pairs whose sharing of an orbit varies most."""
    states = np.array([chain.trace.states for chain in search.chains])
    count, length, p = len(states), states.shape[1], target.evidence.p
    if length < _BATCHES:
        return Mixing()
    # Ranks would magnify the rounding between two evaluations of one model.
    _, first, which = np.unique(states[..., KEY].ravel(), return_index=True, return_inverse=True)
    evidence = np.concatenate([chain.trace.logs[:, EVIDENCE] for chain in search.chains])[first][which]
    orbits = target.classes.labels.diagonal(axis1=1, axis2=2)[states[..., CLASS]]
    orbits = np.take_along_axis(orbits, np.argsort(states[..., :CLASS]), axis=-1)
    i, j = np.triu_indices(p, 1)
    together = orbits[..., i] == orbits[..., j]
    batches = together[:, : length - length % _BATCHES].reshape(count * _BATCHES, length // _BATCHES, len(i))
    together = together[..., np.argsort(-batches.mean(axis=1).var(axis=0))[:_WATCHED_PAIRS]]
    events = np.dstack([states[..., KEY, None] == search.best.states[:_WATCHED_MODELS, KEY], together])
    errors = events.std(axis=(0, 1)) / np.sqrt(effective_size(events))
    # An event that is almost certain, or almost impossible, has a small error however slowly it mixes.
    series = np.dstack([evidence.reshape(count, length), events[..., events.std(axis=(0, 1)) > 0.1]])
    return Mixing(float(r_hat(series).max()), float(effective_size(series).min()), float(errors.max()))


def _discovery_doubts(search: Search, models: Models, weights: Floats) -> list[str]:
    """Look for probability on what was found late, or by luck: there may be more of its kind."""
    graph, doubts = search.graph, []
    late = weights[np.array(graph.found_at)[models.states[:, CLASS]] > sum(graph.searches) / 2].sum()
    if late > _LARGEST_LATE:
        doubts.append(f"kinds of group that were found late hold {late:.0%} of the probability")
    peaks = sorted(chain.found.scores.max(initial=-np.inf) for chain in search.chains)
    if len(peaks) == 1:
        doubts.append("a single chain cannot show that the main mode was found")
    elif (lucky := weights[models.scores > peaks[-2] + 1].sum()) > _LARGEST_LUCK:
        doubts.append(f"groups that at most one chain found by itself hold {lucky:.0%} of the probability")
    return doubts


def _diagnostics(
    target: Target, search: Search, models: Models, weights: Floats, gap: float
) -> dict[str, Any]:
    chains, mixing = search.chains, _mixing(target, search)
    doubts = ["the run ended during its warm-up"] if search.warming else []
    doubts += mixing.doubts() + _discovery_doubts(search, models, weights)
    if gap > _LARGEST_GAP:
        doubts.append(f"the visits to the best groups miss their share by {gap:.2g}")
    rates = [chain.accepted / max(chain.steps, 1) for chain in chains]
    ladders = np.array([chain.ladder for chain in chains])
    return {
        "reliable": not doubts,
        "doubts": doubts,
        **vars(mixing),
        "chains": len(chains),
        "steps": chains[0].steps,
        "acceptance_rate": sum(rates) / len(rates),
        "acceptance_rates": rates,
        "classes": len(search.graph.classes),
        "inverse_temperatures": ladders[:, :, 0].tolist(),
        "swap_rates": (ladders[:, :-1, 1] / np.maximum(ladders[:, :-1, 2], 1)).tolist(),
    }
