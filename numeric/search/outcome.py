"""What a search method hands back to `select`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from numeric.symmetry.averaging import ModelAverage
    from symalg.groups import Group


@dataclass(frozen=True)
class Candidate:
    """A model that a search found. `posterior` is None if the method gives no probabilities.

    `select` scores the model again with the plain evaluator, unless `log_bayes_factor` is given.
    """

    group: Group
    log_evidence: float
    posterior: float | None = None
    log_bayes_factor: float | None = None


@dataclass(frozen=True, eq=False)
class Visits:
    """A sampler's whole posterior, from which `select` forms model averages.

    Attributes:
        generators: One row of 0-based images for each cyclic group. A group may occur more than once.
        weights: The probability of each row, up to a common factor.
    """

    generators: NDArray[np.integer]
    weights: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    """The result of one search method.

    Attributes:
        candidates: The best distinct models; `settings.top` of them is enough.
        models_scored: How many times an evidence was computed.
        diagnostics: Numbers, texts and lists of them, by name. They appear in the JSON output.
        traces: For each chain or run, the log evidence along it, thinned evenly.
        notes: Sentences for the user, printed under the ranking.
        interrupted: Whether Ctrl-C ended the search early.
        visits: From a sampler: everything it visited, not only the candidates.
        average: From a method that formed the model averages itself.
        log_total: From an exact method: log ∑ prior weight × Bayes factor against no symmetry.
    """

    candidates: Sequence[Candidate]
    models_scored: int
    diagnostics: dict[str, Any] = field(default_factory=dict)
    traces: Sequence[NDArray[np.float64]] = ()
    notes: Sequence[str] = ()
    interrupted: bool = False
    visits: Visits | None = None
    average: ModelAverage | None = None
    log_total: float | None = None
