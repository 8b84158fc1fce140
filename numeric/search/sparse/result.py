"""The result of a selection among models with a graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from numeric.search.ranking import RankedModel
from numeric.search.result import Selection
from symalg.arrays import Floats
from symalg.errors import InputError
from symalg.graphs.colored import ColoredGraph
from symalg.tables import Table

_LISTED, _EDGES_SHOWN = 8, 20


@dataclass(frozen=True)
class RankedGraph(RankedModel):
    """A ranked model with a graph. Its Bayes factor is against all edges and no symmetry.

    Attributes:
        graph: The colored graph.
    """

    graph: ColoredGraph = field(kw_only=True, repr=False)

    @property
    def edges(self) -> list[tuple[int, int]]:
        """The edges, as pairs of numbers from 1."""
        return self.graph.edges

    @property
    def log_evidence_error(self) -> float | None:
        """The standard error of `log_evidence` if it is simulated, as the graph is not decomposable."""
        return self.extras.get("log_evidence_error")


@dataclass(frozen=True, eq=False, repr=False)
class GraphSelection(Selection):
    """A `Selection` whose models have `edges`."""

    models: tuple[RankedGraph, ...]

    @property
    def best(self) -> RankedGraph:
        """The first of `models`."""
        return self.models[0]

    @property
    def edge_probabilities(self) -> Floats | None:
        """The posterior probability of each edge, p×p with 1 on the diagonal; None if the graph was given."""
        return self.extras.get("edge_probabilities")

    def average(self) -> NoReturn:
        """Raises `InputError`: covariances are not averaged over graphs."""
        raise InputError("covariances are not averaged over models with a graph; see edge_probabilities")

    def sensitivity(self, *_: Any, **__: Any) -> NoReturn:
        """Raises `InputError`: select again with another scale instead."""
        raise InputError("models with a graph have no sensitivity path; select again with another scale")

    def table(self) -> Table:
        """Return the ranking with every digit and nothing cut short, for export."""
        table = super().table()
        more = ((",".join(f"{i}-{j}" for i, j in m.edges), m.log_evidence_error) for m in self.models)
        rows = [(*row, *cells) for row, cells in zip(table.rows, more, strict=True)]
        return Table([*table.columns, "edges", "log_evidence_error"], rows)

    def _edge_cell(self, model: RankedGraph) -> str:
        """Return the edges in numbers or, if they are many, how they differ from the best model's."""
        own, first = set(model.edges), set(self.best.edges)
        if len(own) > _LISTED and 0 < len(own ^ first) <= _LISTED // 2:
            return "the first's " + " ".join(f"{'−+'[(i, j) in own]}{i}-{j}" for i, j in sorted(own ^ first))
        return model.graph.describe_edges(limit=_LISTED).removeprefix("edges ")

    def _ranking(self, table: Table) -> Table:
        columns = dict(zip(table.columns, map(list, zip(*table.rows, strict=True)), strict=True))
        del columns["symmetry"]
        if not self.best.graph.decomposable:
            columns["standard error"] = [f"{model.log_evidence_error:.2g}" for model in self.models]
        if self.edge_probabilities is not None:
            columns["edges"] = list(map(self._edge_cell, self.models))
        columns["symmetry"] = [model.group.describe(self.names, width=64) for model in self.models]
        return Table(columns, zip(*columns.values(), strict=True), digits=4)

    def _edges(self, probabilities: Floats) -> list[str | Table]:
        pairs = np.argwhere(np.triu(probabilities, 1) >= 0.05)
        pairs = pairs[np.argsort(-probabilities[*pairs.T].round(9), kind="stable")]
        rows = [(f"{self.names[i]}-{self.names[j]}", f"{probabilities[i, j]:.3f}") for i, j in pairs]
        if not rows:
            return ["No edge has a probability of 0.05 or more."]
        likely = int(np.sum(np.triu(probabilities, 1) > 0.5))
        rest = (
            f"{likely} edges have a probability above 0.5; --json (in Python, .edge_probabilities) has all."
        )
        return [Table(["edge", "probability"], rows[:_EDGES_SHOWN]), *[rest] * (len(rows) > _EDGES_SHOWN)]

    def summary(self) -> Sequence[str | Table]:
        """Return the verdict, the prior, the ranking, the most probable edges and the notes."""
        *opening, table, _ = super().summary()
        notes = [*self.notes, *(self.check.notes if self.check else ())]
        assert isinstance(table, Table)
        edges = [] if self.edge_probabilities is None else self._edges(self.edge_probabilities)
        closing = (
            "Bayes factors are against all edges and no symmetry. The best model has the group "
            f'"{self.best.group}" and {self.best.graph.describe_edges(self.names)}.'
        )
        return [*opening, self._ranking(table), *edges, "\n".join([closing, *notes])]
