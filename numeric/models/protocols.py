"""The interfaces through which a kind of model meets the evidence, the tests and the searches."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from numeric.models.gram import Gram
from symalg.arrays import Floats

M = TypeVar("M")
M_contra = TypeVar("M_contra", contravariant=True)


class Estimate(NamedTuple):
    """A logarithm with its error: a bound on rounding, or the standard error of a simulated integral."""

    value: float
    error: float


class Conditioning(Protocol):
    """How the determinants behind a normalizer react to a change of the matrix RᵀR."""

    def log_det_change(self, *, shift: Floats | None = None, blur: Floats | None = None) -> Floats:
        """Bound the change if R's columns move by `shift` in norm, and RᵀR within ±diag(blur)."""


class Model(Protocol):
    """A linear space of p×p precision matrices K, of dimension `dim`."""

    p: int
    dim: int

    @property
    def n0(self) -> int:
        """The least n for which the maximum likelihood estimate exists."""

    @property
    def key(self) -> Hashable:
        """Equal for two models exactly when they are the same space."""

    def describe(self, names: Sequence[str] | None = None) -> str:
        """Say in words what the model asks of the named variables."""

    def project(self, matrices: Floats) -> Floats:
        """Return the orthogonal projection onto the space, which takes U to the sufficient statistic."""

    def fit(self, scatter: Floats, n: float) -> Floats:
        """Return the maximum likelihood estimate of Σ."""

    def determinant_gammas(self) -> Sequence[tuple[float, float]]:
        """Return pairs (k, j): E (Det nΣ̂ / Det 2Σ)^h is G(n/2 + h)/G(n/2), G(u) = ∏ k^(−ku) Γ(ku − j)."""

    def check_delta(self, delta: float) -> float:
        """Return δ as a float. Raises `InputError` if the prior is improper for this model."""

    def estimate_normalizer(self, delta: float, gram: Gram) -> tuple[Floats, Floats, Conditioning | None]:
        """Return log I(δ, gram) = log ∫ Det K^((δ−2)/2) e^(−Tr K·gram/2) dK, and its error."""


@runtime_checkable
class Refinable(Protocol):
    """A model whose normalizer can be computed in any precision, for when doubles are not enough."""

    @property
    def refinable(self) -> bool:
        """False for a member of the class that is itself known only in floating point."""

    def ball_normalizer(self, delta: float, n: int, matrix: NDArray[Any]) -> Any:
        """Return log I(δ + n, matrix) as a FLINT ball at the working precision; the entries are rationals."""


class Score(Protocol[M_contra]):
    """The evidence of models on fixed data. `Evidence` serves every `Model`; fast paths take their own."""

    def score(self, model: M_contra, /) -> Estimate:
        """Return the log evidence and its error."""


class Family(Protocol[M]):
    """A set of models that a search can list or walk on."""

    def enumerate(self) -> Iterable[M]:
        """Yield each model once. Raises `LimitError` if there are too many."""

    def start(self, rng: np.random.Generator) -> M:
        """Return a model from which a walk can begin."""

    def propose(self, model: M, rng: np.random.Generator) -> tuple[M, float]:
        """Return a neighbor, and log q(model | neighbor) − log q(neighbor | model)."""
