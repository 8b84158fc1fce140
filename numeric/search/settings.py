"""The options that every search method receives."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from numeric.symmetry.model_prior import ModelPrior
from symalg.errors import InputError

if TYPE_CHECKING:
    from numeric.randomness import Rng
    from symalg.files import PathLike
    from symalg.groups import Group
    from symalg.workers import Workers

Family = Literal["all", "cyclic"]


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """Checked options of a search. None asks for the method's own default.

    Attributes:
        family: Search over "all" permutation groups, or the "cyclic" ones.
        steps: Steps of each chain.
        chains: Number of chains or independent runs.
        seconds: Time budget.
        top: Number of models to report.
        rng: Seed or generator.
        workers: A count of processes, or an executor.
        progress: Called with the fraction done.
        checkpoint: A file where the search is saved, and from which it resumes if the file exists.
        start: A group to start from.
        model_prior: Prior weights of the models.
    """

    family: Family = "all"
    steps: int | None = None
    chains: int | None = None
    seconds: float | None = None
    top: int = 10
    rng: Rng = None
    workers: Workers = 1
    progress: Callable[[float], None] | None = None
    checkpoint: PathLike | None = None
    start: Group | None = None
    model_prior: ModelPrior = field(default_factory=ModelPrior.uniform)

    def __post_init__(self) -> None:
        if self.family not in ("all", "cyclic"):
            raise InputError(f"family must be 'all' or 'cyclic', not {self.family!r}")
        for name in ("steps", "chains", "top"):
            count = getattr(self, name)
            if count is None and name != "top":
                continue
            whole = (
                isinstance(count, numbers.Real) and 1 <= float(count) < 2**62 and float(count).is_integer()
            )
            if not whole:
                raise InputError(f"{name} must be a positive whole number, not {count!r}")
            object.__setattr__(self, name, int(count))
        if self.seconds is not None and not (
            isinstance(self.seconds, numbers.Real) and 0 < self.seconds < math.inf
        ):
            raise InputError(f"seconds must be a positive number, not {self.seconds!r}")
