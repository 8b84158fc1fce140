"""The maximum likelihood estimate of a covariance matrix with a symmetry and a graph."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.graphical.model import GraphModel, Maximum, compile_graph
from numeric.io import Sample
from numeric.models.gram import EPSILON
from numeric.models.results import Criteria
from numeric.symmetry.block_roots import SINGULAR, warn_of_lost_digits
from numeric.symmetry.estimation import Fit
from numeric.symmetry.presentation import by_sample, describe_samples, show_matrix
from symalg.errors import InputError
from symalg.graphs.colored import ColoredGraph
from symalg.graphs.reading import GraphLike
from symalg.groups import GroupLike
from symalg.tables import Table

_ADVICE = "the posterior mean exists for any sample: use --posterior-mean (in Python, numeric.posterior)"


def describe_graph(graph: ColoredGraph, names: Sequence[str]) -> str:
    """Return the model in words, with the number of parameters."""
    size = f"{graph.dim} parameter{'s' * (graph.dim != 1)}{', not decomposable' * (not graph.decomposable)}"
    return f"{graph.describe(names)} ({size})"


def graph_fields(graph: ColoredGraph) -> dict[str, Any]:
    """Return the JSON fields that describe a model."""
    head = {"generators": graph.group.cycles, "dim": graph.dim}
    return head | {"edges": graph.edges, "decomposable": graph.decomposable}


@dataclass(frozen=True, eq=False, repr=False)
class GraphicalFit(Fit):
    """A `Fit` whose precision matrix is zero off a graph. Its covariance equals π(U)/n on the graph.

    Attributes:
        graph: The colored graph. Unless it is `decomposable`, `n0` is enough but may not be the least n.
    """

    graph: ColoredGraph

    @property
    def edges(self) -> list[tuple[int, int]]:
        """The edges, as pairs of numbers from 1."""
        return self.graph.edges

    def summary(self) -> Sequence[str | Table]:
        """Return the model, both matrices and the criteria."""
        model = describe_graph(self.graph, self.names)
        _, covariance, *rest = super().summary()
        precision = show_matrix("precision", self.precision, self.samples)
        head = f"{describe_samples(self.samples)}\nModel: {model}, fitted by maximum likelihood"
        return [head, covariance, *[precision] * isinstance(precision, Table), *rest]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        return super().to_dict() | graph_fields(self.graph)


def maximum_of(model: GraphModel, sample: Sample, role: str, advice: str) -> Maximum:
    """Return the estimate. Raises `InputError`, naming the model by its `role`, if it does not exist."""
    opening = f"{sample.label}: the maximum likelihood estimate under {role}"
    if not model.graph.decomposable or sample.n >= model.n0:
        try:
            maximum = model.maximize(model.means(sample.scatter) / sample.n)
        except np.linalg.LinAlgError:
            pass
        else:
            # Columns that are dependent but for the rounding of a large offset are singular too.
            shift = None if sample.mean is None else EPSILON * np.abs(sample.mean)
            if maximum.error + maximum.log_det_change(shift=shift) < SINGULAR:
                return maximum
    if sample.n >= model.n0:
        raise InputError(
            f"{opening} is singular to working precision: a column is constant, or linearly dependent on "
            f"its neighbors in the graph; {advice}"
        )
    rows = f"{model.n0 + sample.mean_estimated} observations"
    rows += " (one goes to the estimated mean)" * sample.mean_estimated
    if model.graph.decomposable:
        raise InputError(
            f"{opening} needs n ≥ n₀ = {model.n0}, that is at least {rows}, but there are only "
            f"{sample.count}; {advice}"
        )
    raise InputError(f"{opening} does not exist for these {sample.count} observations; {rows} are enough")


def fit_graph(samples: tuple[Sample, ...], group: GroupLike, edges: GraphLike) -> GraphicalFit:
    """Return the fit, in closed form on what is decomposable and by Newton's method on the rest."""
    model = compile_graph(group, edges, samples[0].p, samples[0].names)
    advice = _ADVICE if model.graph.decomposable else "remove such columns or edges"
    covariances, precisions, p = [], [], model.p
    own = shared = Criteria(0, 0, 0, 0)
    for sample in samples:
        maximum, n, rows = maximum_of(model, sample, "this model", advice), sample.n, sample.count
        cause = f"{sample.label}: the fitted covariance is nearly singular"
        warn_of_lost_digits(maximum.error, "the precision matrix and the determinant", cause)
        precisions.append(model.fill(maximum.values))
        covariances.append(model.completion(model.means(sample.scatter) / n, maximum))
        each = (maximum.log_det - p * (math.log(2 * math.pi) + 1)) / 2
        own += Criteria.of(n * each, model.dim, rows)
        dim = model.dim + p * sample.mean_estimated
        shared += Criteria.of(rows * (each + p / 2 * math.log(rows / n)), dim, rows)
    return GraphicalFit(
        group=model.graph.group,
        samples=samples,
        covariance=by_sample(covariances),
        precision=by_sample(precisions),
        n0=model.n0,
        criteria=shared,
        graph=model.graph,
        **own.to_dict(),
    )
