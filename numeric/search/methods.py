"""The table of search methods."""

from pkgutil import resolve_name
from typing import NamedTuple

from numeric.models.prior import check_delta
from numeric.search.outcome import SearchOutcome
from numeric.search.settings import Family, SearchSettings
from numeric.symmetry.evidence import Problem


class _Entry(NamedTuple):
    """`function(problem, settings, *arguments)`, imported on first use. Its default family comes first."""

    function: str
    families: tuple[Family, ...]
    arguments: tuple[str, ...] = ()


METHODS = {
    "exhaustive": _Entry("exhaustive.posterior:rank_family", ("all", "cyclic")),
    "mcmc": _Entry("sampling.sampler:sample", ("cyclic", "all"), ("mcmc",)),
    "optimize": _Entry("optimize.optimizer:optimize", ("all", "cyclic")),
    "group-walk": _Entry("sampling.sampler:sample", ("cyclic",), ("group-walk",)),
    "permutation-walk": _Entry("sampling.sampler:sample", ("cyclic",), ("permutation-walk",)),
}


def run_method(problem: Problem, method: str, settings: SearchSettings) -> SearchOutcome:
    """Run one of `METHODS`. A prior or an input that does not determine the evidence is refused first."""
    # The largest power k is p − 1, under full symmetry; a cyclic group has k ≤ 2.
    largest = max(1, min(2, problem.p - 1) if settings.family == "cyclic" else problem.p - 1)
    check_delta(problem.delta, largest, f"a search over {settings.family} groups on {problem.p} variables")
    _ = problem.evidence.baseline
    function, _families, arguments = METHODS[method]
    if (method, settings.family) == ("mcmc", "all"):
        function, arguments = "all_groups.sampler:sample", ()
    outcome: SearchOutcome = resolve_name(f"numeric.search.{function}")(problem, settings, *arguments)
    return outcome
