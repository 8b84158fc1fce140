"""The posterior of a covariance matrix with a symmetry and a decomposable graph."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from numeric.graphical.estimation import describe_graph, graph_fields
from numeric.graphical.law import GraphLaw
from numeric.graphical.model import compile_graph
from numeric.io import Sample
from numeric.models.results import Result
from numeric.randomness import Rng, as_generator
from numeric.symmetry.credible import CredibleIntervals, Quantity, check_request
from numeric.symmetry.evidence import Problem
from numeric.symmetry.matrix_law import batch_shape
from numeric.symmetry.presentation import (
    by_sample,
    describe_samples,
    estimate_fields,
    matrix_table,
    sample_index,
    show_matrix,
)
from symalg.arrays import Floats
from symalg.errors import InputError
from symalg.graphs.colored import ColoredGraph
from symalg.graphs.reading import GraphLike
from symalg.groups import Group, GroupLike
from symalg.tables import Table


@dataclass(frozen=True, eq=False, repr=False)
class GraphicalPosterior(Result):
    """The posterior of Σ under one decomposable model. With several samples the matrices are stacked.

    Attributes:
        graph: The colored graph.
        problem: The samples, δ and each sample's D.
    """

    graph: ColoredGraph
    problem: Problem
    _laws: tuple[GraphLaw, ...]

    @property
    def group(self) -> Group:
        """The group."""
        return self.graph.group

    @property
    def edges(self) -> list[tuple[int, int]]:
        """The edges, as pairs of numbers from 1."""
        return self.graph.edges

    @property
    def samples(self) -> tuple[Sample, ...]:
        """The data."""
        return self.problem.samples

    @property
    def names(self) -> tuple[str, ...]:
        """The variables' names."""
        return self.problem.names

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the default prior, if anything."""
        return self.problem.notes

    @cached_property
    def covariance(self) -> Floats:
        """The exact posterior mean of Σ. Its inverse need not be zero off the graph."""
        return by_sample([law.mean_covariance() for law in self._laws])

    @cached_property
    def precision(self) -> Floats:
        """The exact posterior mean of K, which is zero off the graph."""
        return by_sample([law.mean_precision() for law in self._laws])

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        *,
        sample: int | str | None = None,
        rng: Rng = None,
        random_state: Rng | np.random.RandomState = None,
    ) -> Floats:
        """Return exact, independent draws of Σ, of shape (*size, p, p).

        Where there are several samples, `sample` picks one by label or 0-based index.
        """
        law, p = self._laws[sample_index(self.samples, sample)], self.problem.p
        shape = batch_shape(size, p * p)
        return law.model.covariances(law.draw(math.prod(shape), as_generator(rng, random_state))).reshape(
            *shape, p, p
        )

    def intervals(
        self, level: float = 0.95, *, quantity: Quantity = "covariance", draws: int = 10_000, rng: Rng = None
    ) -> CredibleIntervals:
        """Return equal-tailed credible intervals for every entry, estimated from exact draws.

        `quantity` is "covariance", "correlation", "precision" or "partial-correlation". Raises `LimitError`
        if the draws of all distinct entries come to more than 250 million numbers.
        """
        check_request(level, quantity, draws)
        inverted, generator = quantity in ("covariance", "correlation"), as_generator(rng)
        pattern = self.group.coloring if inverted else self.graph
        batch_shape(draws, pattern.dim)
        (rows, columns), diagonal = pattern.representatives.T, pattern.labels.diagonal()

        def pieces(law: GraphLaw) -> Iterator[Floats]:
            piece = max(1, 10**7 // (pattern.p**2 if inverted else pattern.dim))
            for count in np.diff([*range(0, draws, piece), draws]).tolist():
                values = law.draw(count, generator)
                values = law.model.covariances(values)[:, rows, columns] if inverted else values
                if "correlation" in quantity:
                    values /= np.sqrt(values[:, diagonal[rows]]) * np.sqrt(values[:, diagonal[columns]])
                    values *= 1 if inverted else -1
                    values[:, diagonal] = 1
                yield values

        places, quantiles = np.array([1 - level, 1, 1 + level]) / 2, []
        for law in self._laws:
            values = np.quantile(np.vstack([*pieces(law)]), places, axis=0, method="weibull")
            quantiles.append(np.pad(values, [(0, 0), (0, 1)])[:, pattern.labels])
        lower, median, upper = (by_sample(matrices) for matrices in zip(*quantiles, strict=True))
        return CredibleIntervals(quantity, level, lower, median, upper, draws, self.samples)

    def table(self) -> Table:
        """Return the posterior mean of Σ with the variables' names, ready for export."""
        return matrix_table("covariance", self.covariance, self.samples)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        fields = estimate_fields("posterior-mean", self.group, self.samples, self.covariance)
        return fields | graph_fields(self.graph) | {"precision": self.precision, "notes": self.notes}

    def summary(self) -> Sequence[str | Table]:
        """Return the model, the prior and the posterior means."""
        head = f"{describe_samples(self.samples)}\nModel: {describe_graph(self.graph, self.names)}"
        precision = show_matrix("precision", self.precision, self.samples)
        return [
            f"{head}\nPosterior means, with {_describe_prior(self.problem)}",
            show_matrix("covariance", self.covariance, self.samples),
            *[precision] * isinstance(precision, Table),
            *self.notes,
        ]


def _describe_prior(problem: Problem) -> str:
    scalars = [update.prior.scalar for update in problem.evidence.updates]
    return f"δ = {problem.delta:g} and D = " + ", ".join(
        "a matrix" if c is None else f"{c:.6g}·I" for c in scalars
    )


def graph_posterior(problem: Problem, group: GroupLike, edges: GraphLike) -> GraphicalPosterior:
    """Return the posterior. Raises `InputError` unless the graph is decomposable and the prior proper."""
    model = compile_graph(group, edges, problem.p, problem.names)
    if not model.graph.decomposable:
        chords = sorted(set(model.graph.triangulated().edges) - set(model.graph.edges))
        shown = ", ".join(f"{problem.names[i - 1]}-{problem.names[j - 1]}" for i, j in chords[:6])
        raise InputError(
            "the graph is not decomposable, so its posterior has no exact mean or draws; fit it by maximum "
            f"likelihood, or add the edges {shown}{', ...' * (len(chords) > 6)}"
        )
    delta = model.check_delta(problem.delta)
    laws = (GraphLaw(model, delta + u.n, u.posterior, f"{u.label}: D + U") for u in problem.evidence.updates)
    return GraphicalPosterior(model.graph, problem, tuple(laws))
