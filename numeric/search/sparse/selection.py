"""Select among models with a graph: check the options, choose the method, and score what it found."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from numeric.graphical.model import GraphModel
from numeric.models.prior import check_delta
from numeric.search.checkpoint import Checkpoint
from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.settings import SearchSettings
from numeric.search.sparse.exhaustive import rank_graphs, rank_symmetries
from numeric.search.sparse.optimizer import search_models
from numeric.search.sparse.result import GraphSelection, RankedGraph
from numeric.search.sparse.sampler import sample_graphs
from numeric.search.sparse.scorer import Target
from numeric.symmetry.evidence import Problem
from symalg.arrays import Array
from symalg.errors import InputError, LimitError, SymalgWarning
from symalg.graphs.colored import ColoredGraph
from symalg.graphs.enumeration import MAX_ENUMERATED_POINTS, symmetries
from symalg.graphs.reading import GraphLike, as_adjacency
from symalg.groups import Group, GroupLike
from symalg.groups.conversion import as_permutation_group

# Orbits of pairs of a given group: up to which its graphs are all scored by default, and on request.
_AUTO_ORBITS, _MOST_ORBITS = 16, 21
_MOST_SYMMETRIES, _MOST_SIMULATED, _MOST_POINTS = 5000, 100, 500
_NEIGHBORS = 3
_STEERING_ERROR = 0.01


def _edge_prior(edge_prior: float | None, p: int) -> float:
    """By default a variable expects at most three neighbors, which is uniform on graphs up to p = 7."""
    if edge_prior is None:
        return min(0.5, _NEIGHBORS / max(p - 1, 1))
    if not (isinstance(edge_prior, numbers.Real) and 0 < edge_prior < 1):
        raise InputError(f"the prior probability of an edge must lie between 0 and 1, not {edge_prior!r}")
    return float(edge_prior)


@dataclass(frozen=True)
class _Run:
    """One selection. Each way to select returns the name of the method that ran, and its outcome."""

    problem: Problem
    target: Target
    groups: tuple[Group, ...]
    settings: SearchSettings

    def checkpoint(self, method: str, adjacency: Array | None = None) -> Checkpoint:
        if self.problem.p > _MOST_POINTS:
            raise LimitError(f"a search with a graph takes at most {_MOST_POINTS} variables")
        ties = {
            "groups": [group.cycles for group in self.groups],
            "edge prior": round(self.target.log_odds, 9),
        }
        edges = None if adjacency is None else np.argwhere(np.triu(adjacency)).tolist()
        settings = self.settings
        return Checkpoint(
            self.problem, f"graph {method}", settings, chains=settings.chains, edges=edges, **ties
        )

    def on_graph(self, method: str, adjacency: Array) -> tuple[str, SearchOutcome]:
        problem, settings = self.problem, self.settings
        models: Sequence[ColoredGraph] | None = None
        start = ColoredGraph(settings.start or Group(problem.p, ()), adjacency, problem.names)
        if self.groups:
            models = list(
                dict.fromkeys(ColoredGraph(group, adjacency, problem.names) for group in self.groups)
            )
            if len(models) < len(self.groups):
                message = "on this graph, some of the groups give the same model; it is counted once"
                warnings.warn(message, SymalgWarning, stacklevel=4)
        elif method != "optimize":
            models = symmetries(adjacency, _MOST_SYMMETRIES if start.decomposable else _MOST_SIMULATED)
        if method == "mcmc" or (self.groups and method == "optimize"):
            raise InputError(f"the method {method} does not suit a given graph; leave the method out")
        if models is not None:
            outcome = rank_symmetries(
                problem.evidence, self.target, models, settings, given=bool(self.groups)
            )
            if not start.decomposable:
                note = (
                    "The graph is not decomposable, so the evidences, and the probabilities, are estimates."
                )
                outcome = replace(outcome, notes=[note])
            return "exhaustive", outcome
        if method == "exhaustive" or not start.decomposable:
            raise LimitError(
                "this graph has too many symmetries to score them all, and only a decomposable graph can be "
                "searched: name the groups to compare"
            )
        self.check_delta()
        return "optimize", search_models(
            self.target, (), adjacency, settings, self.checkpoint("optimize", adjacency)
        )

    def check_delta(self) -> None:
        # The largest power k is the size of an orbit, on the graph without edges.
        largest = max((len(orbit) for group in self.groups for orbit in group.orbits), default=self.problem.p)
        check_delta(self.problem.delta, largest, "a search over graphs")

    def over_graphs(self, method: str) -> tuple[str, SearchOutcome]:
        self.check_delta()
        groups, target, settings = self.groups, self.target, self.settings
        orbits = max((group.coloring.dim - len(group.orbits) for group in groups), default=0)
        if method == "auto":
            small = orbits <= _AUTO_ORBITS if groups else self.problem.p <= MAX_ENUMERATED_POINTS
            method = "exhaustive" if small else "mcmc" if len(groups) == 1 else "optimize"
        if method == "exhaustive":
            if orbits > _MOST_ORBITS:
                raise LimitError(f"graphs are listed for up to {_MOST_ORBITS} orbits of pairs, not {orbits}")
            return method, rank_graphs(self.problem.evidence, target, groups, settings)
        if method == "mcmc":
            if len(groups) != 1:
                raise InputError('graphs are sampled under one given group, such as "()"; or use optimize')
            return method, sample_graphs(target, groups[0], settings, self.checkpoint(method))
        return method, self._with_edge_probabilities(self.checkpoint(method))

    def _with_edge_probabilities(self, checkpoint: Checkpoint) -> SearchOutcome:
        """Search for three quarters of the time, and then sample the graphs of the best group."""
        settings, seconds = self.settings, self.settings.seconds
        found = search_models(
            self.target, self.groups, None, replace(settings, seconds=seconds and 0.75 * seconds), checkpoint
        )
        best = _graph_of(found.candidates[0])
        steps = 1 if found.interrupted else settings.steps
        rest = replace(settings, checkpoint=None, progress=None, steps=steps, seconds=seconds and seconds / 4)
        sampled = sample_graphs(
            self.target, best.group, rest, Checkpoint(self.problem, "", rest), best.adjacency
        )
        doubts = "; ".join(sampled.diagnostics["doubts"])
        note = "The edges' probabilities take the best group as given" + f", and are rough: {doubts}" * bool(
            doubts
        )
        return replace(found, notes=[*found.notes, f"{note}."], extras=sampled.extras)


def _graph_of(found: Candidate) -> ColoredGraph:
    assert isinstance(found.model, GraphModel)
    return found.model.graph


def _ranked(problem: Problem, found: Candidate) -> RankedGraph:
    graph, base = _graph_of(found), problem.evidence.baseline.value
    factor = found.log_evidence - base
    if graph.decomposable:
        steering, factor = factor, problem.evidence.log_bayes_factor(found.compiled())
        if not abs(factor - steering) < _STEERING_ERROR:
            warnings.warn(
                "the selection worked with log evidences that lacked precision; those reported are right, "
                "but not the probabilities, and it may have missed models; use a larger D",
                SymalgWarning,
                stacklevel=5,
            )
    head = graph.group, graph.describe(problem.names), graph.dim, base + factor, factor, found.posterior
    return RankedGraph(*head, model=found.model, extras={"edges": graph.edges, **found.extras}, graph=graph)


def select_graphs(
    problem: Problem,
    settings: SearchSettings,
    method: str = "auto",
    groups: Sequence[GroupLike] = (),
    edges: GraphLike = None,
    edge_prior: float | None = None,
) -> GraphSelection:
    """Rank the models with one of `groups`, or any group, and the graph `edges`, or any decomposable one.

    A model's prior weight is that of its dimension, times the odds of `edge_prior` for each orbit of edges.
    """
    p, prior = problem.p, settings.model_prior
    given = tuple(as_permutation_group(group, p, problem.names) for group in groups)
    weights = prior.by_dimension(p)
    if method not in ("auto", "exhaustive", "mcmc", "optimize") or settings.family != "all":
        raise InputError("models with a graph take no family, and the method exhaustive, mcmc or optimize")
    if weights is None or not np.isfinite(weights[1:]).all():
        raise InputError("models with a graph take a uniform model prior, or a penalty for each parameter")
    if any(sample.incomplete for sample in problem.samples):
        raise InputError("models with a graph need complete rows: leave out --keep-missing")
    if edges is not None and edge_prior is not None:
        raise InputError("a given graph takes no prior probability of an edge")
    if given and settings.start is not None:
        raise InputError("given groups take no start")
    chance = _edge_prior(edge_prior, p) if edges is None else 0.5
    if chance != 0.5:
        prior = replace(
            prior, description=f"{prior.description}, with the odds of {chance:.3g} for each orbit of edges"
        )
    _ = problem.evidence.baseline  # Input that does not determine the evidence is refused first.
    run = _Run(problem, Target.of(problem.evidence, weights, chance), given, settings)
    method, outcome = (
        run.over_graphs(method)
        if edges is None
        else run.on_graph(method, as_adjacency(edges, p, problem.names))
    )
    notes = [*problem.notes, *outcome.notes, *["The search was interrupted."] * outcome.interrupted]
    budget = [
        name for name in ("steps", "chains", "seconds", "start", "checkpoint") if getattr(settings, name)
    ]
    if method == "exhaustive" and budget:
        notes.append(f"Not used, since every model is scored: {', '.join(budget)}.")
    models = tuple(_ranked(problem, found) for found in outcome.candidates)
    search = method, "given" if given else "all", outcome.models_scored, tuple(notes)
    return GraphSelection(models, *search, problem, prior, given, outcome, extras=outcome.extras)
