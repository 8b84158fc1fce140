"""The result of `select`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from numeric.approximate.verdict import Check
from numeric.models.results import Result
from numeric.search.averages import Averages, average
from numeric.search.outcome import Hypothesis, SearchOutcome
from numeric.search.ranking import RankedModel, label
from numeric.search.sensitivity import Sensitivity, follow_scale, scalar_scale
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem
from numeric.symmetry.model_prior import ModelPrior
from symalg.arrays import Floats
from symalg.groups import Action
from symalg.tables import Table
from symalg.workers import Workers

# Past a million, or below a millionth, a Bayes factor is easier to read as a logarithm.
_LARGE = math.log(1e6)


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Result):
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
        check: Whether to believe the ranking, and which symmetry the data support; None if not asked for.
        extras: Further fields of the JSON output.
    """

    models: tuple[RankedModel, ...]
    method: str
    family: str
    models_scored: int
    notes: tuple[str, ...]
    problem: Problem
    model_prior: ModelPrior
    given: tuple[Action, ...]
    _outcome: SearchOutcome
    check: Check | None = None
    extras: Mapping[str, Any] = field(default_factory=dict)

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
        return average(self.problem, self._outcome, self.models, self.model_prior)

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
        compared = list(map(Hypothesis, self.given)) if self.exact else self.models
        family: Any = "cyclic" if self.family == "cyclic" else "all"
        prior = self.model_prior
        settings = SearchSettings(family=family, workers=workers, progress=progress, model_prior=prior)
        return follow_scale(self.problem, compared, settings, factors, exact=self.exact)

    def table(self) -> Table:
        """Return the ranking with every digit and nothing cut short, for export."""
        columns = ["generators", "description", "dim", "log_evidence", "log_bayes_factor", "posterior"]
        rows = [[str(model.group), *(getattr(model, name) for name in columns[1:])] for model in self.models]
        return Table(columns, rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the command's JSON output."""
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
            "models": [model.to_dict() for model in self.models],
            "delta": self.problem.delta,
            "samples": samples,
            "model_prior": self.model_prior.description,
            "diagnostics": self.diagnostics,
            "interrupted": self.interrupted,
            "notes": list(self.notes),
            **({"check": self.check.to_dict()} if self.check else {}),
            **self.extras,
        }

    def _heading(self) -> str:
        lines, scales = [], []
        for sample, scale in zip(self.problem.samples, self.problem.scales, strict=True):
            source = f"{sample.count} observations" if sample.rows is not None else "the scatter matrix"
            mean = ", mean estimated" if sample.mean_estimated else ""
            lines.append(f"{sample.label}: {source} of {self.p} variables{mean}, n = {sample.n}")
            diagonal = np.array_equal(scale, np.diag(scale.diagonal()))
            matrix = "a diagonal matrix" if diagonal else "the given matrix"
            scales.append(matrix if (c := scalar_scale(scale)) is None else f"{c:.6g}·I")
        shown = scales[0] if len(set(scales)) == 1 else ", ".join(scales)
        family = "the given" if self.family == "given" else self.family
        # A search may score one model many times.
        listed = self.exact or self.method == "exhaustive"
        unit = "model" if listed else "proposal"
        method = "exhaustive in place of mcmc" if listed and self.method == "mcmc" else self.method
        count = f"{self.models_scored:,} {unit}{'s' * (self.models_scored != 1)}"
        prior = f"Prior: δ = {self.problem.delta:g}, D = {shown}; on models, {self.model_prior.description}"
        return "\n".join([*lines, prior, f"Method: {method}, over {family} groups; {count} scored"])

    def summary(self) -> Sequence[str | Table]:
        """Return the verdict, the data's size, the prior, the ranking and the notes."""
        models = self.models
        logs = [model.log_bayes_factor for model in models]
        large = max(map(abs, logs)) > _LARGE
        factor = "log Bayes factor" if large else "Bayes factor"
        columns: dict[str, list[Any]] = {
            "probability": [model.posterior for model in models],
            factor: [f"{log:.2f}" if large else f"{math.exp(log):.4g}" for log in logs],
            "log evidence": [f"{model.log_evidence:.3f}" for model in models],
            "parameters": [model.dim for model in models],
            "symmetry": [label(model.description, model.group) for model in models],
        }
        for name in (factor, "log evidence"):
            width = max(map(len, [name, *columns[name]]))
            columns[name] = [cell.rjust(width) for cell in columns[name]]
        columns = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
        closing = f'Bayes factors are against no symmetry. The best group is "{self.best.group}".'
        table = Table(columns, zip(*columns.values(), strict=True), digits=4)
        opening, notes = ([self.check.sentence], self.check.notes) if self.check else ([], ())
        return ["\n\n".join([*opening, self._heading()]), table, "\n".join([closing, *self.notes, *notes])]
