"""Exact rankings: of all decomposable models, of the graphs of given groups, or of the groups of a graph."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from numeric.graphical.model import compile_graph
from numeric.models.evidence import Evidence
from numeric.models.protocols import Estimate
from numeric.randomness import task_seeds
from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.settings import SearchSettings
from numeric.search.sparse.scorer import StepScorer, Target
from symalg.arrays import Floats, Indices
from symalg.graphs.colored import ColoredGraph
from symalg.graphs.elimination import members
from symalg.graphs.enumeration import InvariantGraphs, small_classes
from symalg.groups import Group
from symalg.groups.orbits import classes_of
from symalg.workers import map_tasks

_Task = tuple[Group, Indices, bool]


def _score_graphs(target: Target, task: _Task) -> tuple[list[int], Floats]:
    """Return a group's graphs, and their log evidences with a column for each relabeling."""
    group, orders, only_canonical = task
    graphs, scorer = InvariantGraphs(group), StepScorer(target, group, orders)
    kept = graphs.canonical() if only_canonical else None
    scores = {n: scorer.log_evidence(steps) for n, steps in graphs.decomposable() if kept is None or kept[n]}
    return list(scores), np.reshape(list(scores.values()), (-1, len(orders)))


def _first_seen(graphs: InvariantGraphs, numbers: Sequence[int], seen: set[Hashable]) -> list[bool]:
    """Say which graphs give a model that no earlier group gave."""
    orbits = [pairs for pairs in classes_of(graphs.numbers.ravel()) if pairs[0]]
    keys = [(graphs.group.orbits, frozenset(orbits[n] for n in members(number))) for number in numbers]
    fresh = [key not in seen for key in keys]
    seen.update(keys)
    return fresh


def rank_graphs(
    evidence: Evidence, target: Target, groups: Sequence[Group], settings: SearchSettings
) -> SearchOutcome:
    """Rank the decomposable models of `groups`, or without any of all groups; each model counts once."""
    p = evidence.p
    tasks: list[_Task] = [(group, np.arange(p)[None], False) for group in groups]
    tasks = tasks or [(entry.group, entry.relabelings().astype(np.intp), True) for entry in small_classes(p)]
    results, seen = map_tasks(partial(_score_graphs, target), tasks, settings.workers), set[Hashable]()
    top, total, edges, count = -math.inf, 0.0, np.zeros((p, p)), 0
    leaders: list[tuple[float, float, InvariantGraphs, int, Indices]] = []
    for done, ((group, orders, _), (numbers, scores)) in enumerate(zip(tasks, results, strict=True), 1):
        graphs, listed = InvariantGraphs(group), np.array(numbers, dtype=np.int64)
        if len(groups) > 1:
            fresh = _first_seen(graphs, numbers, seen)
            listed, scores = listed[fresh], scores[fresh]
        if not len(listed):
            continue
        logs = scores + target.log_prior(len(graphs.orbits), np.bitwise_count(listed).astype(int))[:, None]
        shrink, top = math.exp(min(0.0, top - logs.max())), max(top, logs.max())
        weights, count = np.exp(logs - top), count + logs.size
        total, edges = total * shrink + weights.sum(), edges * shrink
        shares = np.array(
            [*((listed >> n & 1) @ weights for n in range(len(graphs.ends))), weights.sum(axis=0)]
        )
        np.add.at(edges, (orders[:, :, None], orders[:, None]), shares.T[:, graphs.numbers])
        for place in np.argsort(-logs, axis=None, kind="stable")[: settings.top].tolist():
            i, j = divmod(place, len(orders))
            leaders.append((logs[i, j], scores[i, j], graphs, int(listed[i]), orders[j]))
        if settings.progress is not None:
            settings.progress(done / len(tasks))
    candidates = []
    for log, score, graphs, number, order in sorted(leaders, key=lambda leader: -leader[0])[: settings.top]:
        back = np.argsort(order)
        graph = ColoredGraph(
            graphs.group.relabeled(order.tolist()), graphs.adjacency(number)[np.ix_(back, back)]
        )
        graph = graph if groups else graph.closure()
        candidates.append(
            Candidate(graph.group, score, math.exp(log - top) / float(total), model=compile_graph(graph))
        )
    return SearchOutcome(
        candidates,
        count,
        log_total=top + math.log(total) - evidence.baseline.value,
        extras={"edge_probabilities": np.minimum(edges / total, 1)},
    )


def _score_model(evidence: Evidence, task: tuple[ColoredGraph, np.random.SeedSequence]) -> Estimate:
    return evidence.score(compile_graph(task[0], rng=task[1]))


def rank_symmetries(
    evidence: Evidence,
    target: Target,
    graphs: Sequence[ColoredGraph],
    settings: SearchSettings,
    *,
    given: bool,
) -> SearchOutcome:
    """Rank models that share a graph. If it is not decomposable, each evidence has a standard error."""
    tasks, scores = zip(graphs, task_seeds(settings.rng, len(graphs)), strict=True), []
    for score in map_tasks(partial(_score_model, evidence), tasks, settings.workers):
        scores.append(score)
        if settings.progress is not None:
            settings.progress(len(scores) / len(graphs))
    logs = np.array(scores)[:, 0] + target.by_dimension[[graph.dim for graph in graphs]]
    weights, candidates = np.exp(logs - logs.max()), []
    for i in np.argsort(-logs, kind="stable")[: settings.top].tolist():
        graph, (value, error) = graphs[i] if given else graphs[i].closure(), scores[i]
        extras = {} if graph.decomposable else {"log_evidence_error": error}
        share = float(weights[i] / weights.sum())
        candidates.append(Candidate(graph.group, value, share, model=compile_graph(graph), extras=extras))
    log_total = logs.max() + math.log(weights.sum()) - evidence.baseline.value
    notes = ["The graph is not decomposable, so the evidences and the probabilities are estimates."]
    return SearchOutcome(
        candidates, len(graphs), notes=notes * (not graphs[0].decomposable), log_total=log_total
    )
