"""The ranking that `select` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from symalg.tables import Summarized, Table

if TYPE_CHECKING:
    from numeric.search.averages import Averages
    from numeric.search.outcome import SearchOutcome
    from numeric.search.sensitivity import Sensitivity
    from numeric.symmetry.evidence import Problem
    from numeric.symmetry.gram import Floats
    from numeric.symmetry.model_prior import ModelPrior
    from symalg.groups import Group
    from symalg.workers import Workers

_CELL_WIDTH = 160


@dataclass(frozen=True)
class RankedModel:
    """One model of a ranking.

    Attributes:
        group: A group whose invariant matrices are the model.
        description: The group in words, with the variables' names.
        dim: The number of parameters of Σ.
        log_evidence: The log density of the data under the model, summed over the samples.
        log_bayes_factor: The log Bayes factor against no symmetry.
        posterior: The model's probability, or None if the method gives none.
        paper_number: For p = 4, its number in Table 2 of Graczyk, Ishi, Kołodziejek and Massam (2020).
    """

    group: Group = field(repr=False)
    description: str
    dim: int
    log_evidence: float
    log_bayes_factor: float
    posterior: float | None
    paper_number: int | None = None

    @property
    def generators(self) -> list[str]:
        """The group's generators in 1-based cycle notation; ["()"] for no symmetry."""
        return self.group.cycles


def label(description: str, group: Group, width: int = _CELL_WIDTH) -> str:
    """Return the description if it fits in `width`, else the generators, cut short if need be."""
    text = description if len(description) <= width else str(group)
    return text if len(text) <= width else text[: width - 1] + "…"


def _from_log(value: float) -> str:
    """Write e^value with four digits, also where it is past the range of doubles."""
    if abs(value) < 700:
        return f"{math.exp(value):.4g}"
    exponent = math.floor(value / math.log(10))
    digits, _, carry = f"{10 ** (value / math.log(10) - exponent):.3e}".partition("e")
    return f"{digits}e{exponent + int(carry):+d}"


def scalar_scale(scale: Floats) -> float | None:
    """Return c if `scale` is c·I."""
    return float(scale[0, 0]) if np.array_equal(scale, scale[0, 0] * np.eye(len(scale))) else None


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Summarized):
    """Symmetry models ranked on data.

    Attributes:
        models: The best models, by evidence times prior weight, best first.
        method: The method that ran; never "auto".
        family: "all", "cyclic", or "given" for a list of groups.
        models_scored: How many evidences the method computed.
        notes: What was done, and any reason for care.
        problem: The samples, δ and each sample's D.
        model_prior: The prior weights of the models.
        given: For the family "given", all its distinct groups.
    """

    models: tuple[RankedModel, ...]
    method: str
    family: str
    models_scored: int
    notes: tuple[str, ...]
    problem: Problem
    model_prior: ModelPrior
    given: tuple[Group, ...]
    _outcome: SearchOutcome

    @property
    def best(self) -> RankedModel:
        """The first of `models`."""
        return self.models[0]

    @property
    def n(self) -> int:
        """The degrees of freedom, summed over the samples."""
        return sum(sample.n for sample in self.problem.samples)

    @property
    def p(self) -> int:
        """The number of variables."""
        return self.problem.p

    @property
    def names(self) -> tuple[str, ...]:
        """The variables' names."""
        return self.problem.names

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The method's own figures, such as R-hat or acceptance rates, by name."""
        return self._outcome.diagnostics

    @property
    def traces(self) -> Sequence[Floats]:
        """For each chain or run of a search, the log evidence along it."""
        return self._outcome.traces

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search early."""
        return self._outcome.interrupted

    @property
    def exact(self) -> bool:
        """Whether the probabilities come from scoring the whole family."""
        return self._outcome.log_total is not None

    def average(self) -> Averages:
        """Return the model-averaged covariance, and the probabilities that variables are exchangeable.

        The average runs over the whole posterior, not only over `models`. A method that gives no
        probabilities has no posterior: then it runs over `models`, and the result says so.
        """
        from numeric.search.averages import average

        return average(self, self._outcome)

    def sensitivity(
        self,
        factors: Sequence[float] | None = None,
        *,
        workers: Workers = 1,
        progress: Callable[[float], None] | None = None,
    ) -> Sensitivity:
        """Return the ranking again with D multiplied by each factor; by default from 0.001 to 1000.

        An exact ranking is recomputed over its whole family. Any other compares just `models`.
        """
        from numeric.search.sensitivity import follow_scale

        return follow_scale(self, factors, workers, progress)

    def table(self) -> Table:
        """Return the ranking with every digit and nothing cut short, for export."""
        columns = ["generators", "description", "dim", "log_evidence", "log_bayes_factor", "posterior"]
        rows = [[str(model.group), *(getattr(model, name) for name in columns[1:])] for model in self.models]
        return Table(columns, rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the command's JSON output."""
        fields = "generators", "description", "dim", "log_evidence", "log_bayes_factor", "posterior"
        samples = [
            {"label": sample.label, "n": sample.n, "scale": scalar_scale(scale) or scale.tolist()}
            for sample, scale in zip(self.problem.samples, self.problem.scales, strict=True)
        ]
        return {
            "n": self.n,
            "p": self.p,
            "names": list(self.names),
            "method": self.method,
            "family": self.family,
            "models_scored": self.models_scored,
            "models": [{name: getattr(m, name) for name in (*fields, "paper_number")} for m in self.models],
            "delta": self.problem.delta,
            "samples": samples,
            "model_prior": self.model_prior.description,
            "diagnostics": self.diagnostics,
            "interrupted": self.interrupted,
            "notes": list(self.notes),
        }

    def _heading(self) -> str:
        lines, scales = [], []
        for sample, scale in zip(self.problem.samples, self.problem.scales, strict=True):
            source = f"{sample.count} observations" if sample.rows is not None else "the scatter matrix"
            mean = ", mean estimated" if sample.mean_estimated else ""
            lines.append(f"{sample.label}: {source} of {self.p} variables{mean}, n = {sample.n}")
            scales.append("the given matrix" if (c := scalar_scale(scale)) is None else f"{c:.6g}·I")
        shown = scales[0] if len(set(scales)) == 1 else ", ".join(scales)
        family = {"all": "all groups", "cyclic": "cyclic groups", "given": "the given groups"}[self.family]
        # A search may score one model many times.
        unit = "model" if self.method == "exhaustive" else "proposal"
        count = f"{self.models_scored:,} {unit}{'s' * (self.models_scored != 1)}"
        return "\n".join(
            [
                *lines,
                f"Prior: δ = {self.problem.delta:g}, D = {shown}; on models, {self.model_prior.description}",
                f"Method: {self.method}, over {family}; {count} scored",
            ]
        )

    def summary(self) -> Sequence[str | Table]:
        """Return the data's size, the prior, the ranking and the notes."""
        models = self.models
        columns: dict[str, list[Any]] = {
            "probability": [model.posterior for model in models],
            "Bayes factor": [_from_log(model.log_bayes_factor) for model in models],
            "log evidence": [f"{model.log_evidence:.3f}" for model in models],
            "parameters": [model.dim for model in models],
            "Table 2": [model.paper_number and f"Γ{model.paper_number}" for model in models],
            "symmetry": [label(model.description, model.group) for model in models],
        }
        for name in ("Bayes factor", "log evidence"):
            width = max(map(len, [name, *columns[name]]))
            columns[name] = [cell.rjust(width) for cell in columns[name]]
        columns = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
        closing = [
            "Bayes factors are against no symmetry.",
            f'The best group is "{self.best.group}".',
        ]
        table = Table(columns, zip(*columns.values(), strict=True), digits=4)
        return [self._heading(), table, "\n".join([" ".join(closing), *self.notes])]
