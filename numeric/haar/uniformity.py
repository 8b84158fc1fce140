"""Test whether matrices are a sample from Haar measure."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from numeric.haar.entrywise import Gine
from numeric.haar.groups import whole_number
from numeric.haar.matrices import Stack, as_stack, folding_note
from numeric.haar.moments import MomentStatistic
from numeric.haar.registry import build_statistic, reduce_stack
from numeric.haar.statistic import KernelStatistic, Statistic
from numeric.haar.whole_group import WholeGroup
from numeric.models.results import TestResult
from numeric.nulls.monte_carlo import monte_carlo_tail
from numeric.nulls.weighted_chi2 import WeightedChi2
from numeric.randomness import Rng, as_generator
from symalg.arrays import Array
from symalg.errors import InputError, LimitError, PrecisionError, SymalgError, SymalgWarning
from symalg.tables import Table
from symalg.workers import Workers

METHODS = ("auto", "limit", "monte-carlo")
_MAX_GRAM = 10_000
# A p-value known to be below this is not worth a costly simulation, which could only report its least value.
_DECISIVE = 1e-5


@dataclass(frozen=True, repr=False)
class UniformityTest(TestResult):
    """The result of `uniformity_test`.

    Attributes:
        test: The test's name.
        group: The group of the null hypothesis, as in "SO(3)".
        count: The number N of matrices.
        parameters: Those of z, q, max_power, pfaffian and conjugates that the test used.
        statistic: For "group" the centered U₀. Large values reject, except for Giné's T_G.
        p_value: From `method`.
        method: "limit", "monte-carlo", or "bound": an upper bound so small that it replaces a costly
            simulation.
        simulations: The number of Haar samples behind a Monte Carlo p-value, else 0.
        p_value_limit: The limit law's p-value, whether or not that law is adequate; None without one.
        details: `uncentered` (the paper's U) for "group", `energy` (G) for "gine" on SO(3), and `df` for
            a limit that is a multiple of one chi-square variable.
        components: For "selberg" and "traces", each mean beside its Haar expectation.
        negative_determinants: How many of the given real matrices have determinant −1.
        determinant_p_value: On O, the two-sided binomial test that both signs are equally likely.
        notes: What was inferred, what was done to the matrices, and what the statistic cannot see.
        null_values: The simulated statistics.
        limit_law: The limit law of the statistic (of `energy` for "gine"), or None.
    """

    test: str
    group: str
    count: int
    parameters: dict[str, float]
    statistic: float
    p_value: float
    method: str
    simulations: int
    p_value_limit: float | None
    details: dict[str, float]
    components: Table | None
    negative_determinants: int
    determinant_p_value: float | None
    notes: tuple[str, ...]
    null_values: Array = field(compare=False)
    limit_law: WeightedChi2 | None = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        table = self.components
        return {
            "test": self.test,
            "group": self.group,
            "count": self.count,
            "parameters": self.parameters,
            **super().to_dict(),
            "method": self.method,
            "simulations": self.simulations,
            "p_value_limit": self.p_value_limit,
            "components": table and [dict(zip(table.columns, row, strict=True)) for row in table.rows],
            "negative_determinants": self.negative_determinants,
            "determinant_p_value": self.determinant_p_value,
            "notes": self.notes,
            **self.details,
        }

    def summary(self) -> list[str | Table]:
        settings = "".join(f", {name} = {value}" for name, value in self.parameters.items())
        source = {"limit": "limit law", "bound": "upper bound, by Markov's inequality"}.get(
            self.method, f"Monte Carlo, {self.simulations} simulations"
        )
        columns = ["statistic", *self.details, "p-value", "method"]
        return [
            f"Test of uniformity on {self.group}: {self.test}{settings}; {self.count} matrices",
            Table(columns, [(self.statistic, *self.details.values(), self.p_value, source)]),
            *([] if self.components is None else [self.components]),
            *(["\n".join(self.notes)] if self.notes else []),
        ]


def _simulation_plan(seconds: float) -> tuple[int, int | None]:
    """Return the default number of simulations, and the exceedances after which they stop."""
    return 999 if seconds < 0.06 else 199, None if seconds < 0.01 else 20


def _simulate_or_bound(statistic: Statistic, score: float, count: int) -> str:
    costly = _simulation_plan(statistic.seconds(count))[1] is not None
    return "bound" if costly and statistic.tail_bound(score, count) < _DECISIVE else "monte-carlo"


def _determinant_test(stack: Stack) -> tuple[float, str]:
    from scipy.stats import binomtest

    negative, count = int(stack.negative.sum()), len(stack.negative)
    p_value = float(binomtest(negative, count).pvalue)
    note = f"{negative} of {count} determinants are −1 (binomial p-value {p_value:.3g})"
    if p_value < 1e-3:
        warnings.warn(
            f"{note}, so the matrices are not uniform on {stack.group}, whatever this test's p-value",
            SymalgWarning,
            stacklevel=3,
        )
    return p_value, note + "."


def _change_notes(statistic: Statistic, stack: Stack) -> list[str]:
    folded = statistic.group != stack.group and stack.negative.any()
    return [*stack.notes, *([folding_note(stack)] if folded else [])]


def uniformity_test(
    matrices: Any,
    group: str | None = None,
    *,
    test: str = "spectral",
    z: float | None = None,
    q: float | None = None,
    max_power: int | None = None,
    pfaffian: bool = False,
    conjugates: bool = False,
    method: str = "auto",
    simulations: int | None = None,
    fold_determinant: bool = False,
    tolerance: float | None = None,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
) -> UniformityTest:
    """Test whether `matrices` are independent draws from Haar measure on `group`.

    Args:
        matrices: An array of shape (N, d, d), or whatever else `read_rotations` takes or returns.
        group: "SO", "O", "U", "SU" or "Sp"; by default the smallest that holds the matrices.
        test: "spectral" (T_z), "group" (U_{z,q}), "rayleigh", "gine", "selberg" or "traces".
        z: In (0, 1); by default 0.5 for "spectral" and 0.2 for "group". Larger values see finer detail.
        q: In (0, 1), for "group"; by default 0.4.
        max_power: The highest power for "traces"; by default 5.
        pfaffian: For "spectral" on SO(2n): also test the orientation, which the eigenvalues do not show.
        conjugates: For "group" on U: add the conjugate representations and their products with the
            others, without which it misses laws that a phase factor leaves unchanged.
        method: "limit", "monte-carlo", or "auto": the limit law where it holds its level.
        simulations: The number of Haar samples, which asks for Monte Carlo. By default 999; costly
            simulations end early once the p-value is clearly large, and very costly ones after 199.
        fold_determinant: On SO, turn matrices of determinant −1 into rotations instead of refusing them.
        tolerance: The largest entry allowed in g*g − I; by default it suits the input's precision.

    Raises `InputError` for a matrix outside the group, and for a test or limit law that the group lacks.

    >>> from numeric.haar import kac_walk
    >>> result = uniformity_test(kac_walk(5, 3, 100, rng=0), "SO", test="rayleigh")
    >>> result.method, result.p_value < 1e-10
    ('limit', True)
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if simulations is not None:
        simulations = whole_number(simulations, "simulations", 1)
        if method == "limit":
            raise InputError("the limit law needs no simulations: leave them out, or choose monte-carlo")
    generator = as_generator(rng)
    stack = as_stack(matrices, group, fold_determinant=fold_determinant, tolerance=tolerance)
    count = whole_number(len(stack.matrices), "the number of matrices", 2)
    statistic = build_statistic(
        test,
        stack.group,
        z=z,
        q=q,
        max_power=max_power,
        pfaffian=pfaffian,
        conjugates=conjugates,
        resolution=stack.resolution,
    )
    notes = _change_notes(statistic, stack)
    given = {
        "z": z,
        "q": q,
        "max_power": max_power,
        "pfaffian": pfaffian or None,
        "conjugates": conjugates or None,
    }
    unused = [name for name, value in given.items() if value is not None and name not in statistic.parameters]
    if unused:
        notes.append(f"This test does not use {' or '.join(unused)}.")
    notes += filter(None, [statistic.blind_spot])
    determinant_p_value = None
    if stack.group.name == "O":
        determinant_p_value, note = _determinant_test(stack)
        notes.append(note)
    try:
        law = statistic.limit()
    except SymalgError:
        if method == "limit":
            raise
        law = None

    reduced = reduce_stack(statistic, stack)
    value = statistic.evaluate(reduced[None])
    score = float(statistic.score(value, count)[0])
    if math.isinf(score):
        cause = "passes 1e300" if isinstance(statistic, KernelStatistic) else "meets a repeated eigenvalue"
        notes.append(f"The statistic is infinite, since it {cause}; Haar samples practically never do that.")
    p_value_limit = None if law is None else law.sf(score)
    if method == "auto" and simulations is not None:
        method = "monte-carlo"
    elif method == "auto":
        adequate = law is not None and statistic.limit_holds(count)
        method = "limit" if adequate else _simulate_or_bound(statistic, score, count)
    elif method == "limit" and not statistic.limit_holds(count):
        warnings.warn(
            f"the limit law may not hold its level for {count} matrices from {stack.group} with these "
            "parameters; the default method does",
            SymalgWarning,
            stacklevel=2,
        )

    if method == "limit" and p_value_limit is not None:
        p_value, null_values = p_value_limit, np.empty(0)
        if test == "spectral" and p_value < 1e-3:
            notes.append(
                "T_z has a heavier tail than its limit law, so the true p-value may be less extreme."
            )
    elif method == "bound":
        p_value, null_values = statistic.tail_bound(score, count), np.empty(0)
    else:
        most, stop = (
            _simulation_plan(statistic.seconds(count)) if simulations is None else (simulations, None)
        )
        tail = monte_carlo_tail(
            score,
            partial(statistic.draw, count),
            most,
            stop_after=stop,
            batch=statistic.batch(count),
            rng=generator,
            workers=workers,
            progress=progress,
        )
        # The map from statistic to score is its own inverse.
        p_value, null_values = tail.p_value, statistic.score(tail.values, count)
        if tail.simulations > 1 and np.allclose(tail.values, score, rtol=1e-13, atol=0):
            raise PrecisionError(
                f"every Haar sample gives this same statistic, {score:.6g}, in floating point, so the test "
                f"is blind; choose smaller parameters for {stack.group}"
            )
        if (tail.values < score).all():
            notes.append("No simulated sample was as extreme; more simulations may give a smaller p-value.")

    details: dict[str, float] = {}
    if isinstance(statistic, WholeGroup):
        details["uncentered"] = score + statistic.at_identity()
    elif isinstance(statistic, Gine) and law is not None:
        details["energy"] = score
    elif law is not None and not isinstance(statistic, KernelStatistic):
        details["df"] = int(law.df[0])
    return UniformityTest(
        test=test,
        group=str(stack.group),
        count=count,
        parameters=statistic.parameters,
        statistic=float(value[0]),
        p_value=p_value,
        method=method,
        simulations=len(null_values),
        p_value_limit=p_value_limit,
        details=details,
        components=statistic.components(reduced) if isinstance(statistic, MomentStatistic) else None,
        negative_determinants=int(stack.negative.sum()),
        determinant_p_value=determinant_p_value,
        notes=tuple(notes),
        null_values=null_values,
        limit_law=law,
    )


def reduced_input(
    matrices: Any,
    group: str | None,
    test: str,
    fold_determinant: bool,
    tolerance: float | None,
    **parameters: Any,
) -> tuple[Statistic, Array]:
    """Return the statistic and what it needs of the matrices, for callers whose result carries no notes."""
    stack = as_stack(matrices, group, fold_determinant=fold_determinant, tolerance=tolerance)
    statistic = build_statistic(test, stack.group, resolution=stack.resolution, **parameters)
    if statistic.group != stack.group and stack.negative.any():
        warnings.warn(folding_note(stack), SymalgWarning, stacklevel=3)
    return statistic, reduce_stack(statistic, stack)


def uniformity_statistic(
    matrices: Any,
    group: str | None = None,
    *,
    test: str = "spectral",
    z: float | None = None,
    q: float | None = None,
    max_power: int | None = None,
    pfaffian: bool = False,
    conjugates: bool = False,
    fold_determinant: bool = False,
    tolerance: float | None = None,
) -> float:
    """Return the statistic of `uniformity_test` alone. Warns if it has to fold matrices of O into SO.

    >>> uniformity_statistic([np.eye(3)] * 10, "SO", test="rayleigh")
    90.0
    """
    statistic, reduced = reduced_input(
        matrices,
        group,
        test,
        fold_determinant,
        tolerance,
        z=z,
        q=q,
        max_power=max_power,
        pfaffian=pfaffian,
        conjugates=conjugates,
    )
    return float(statistic.evaluate(reduced[None])[0])


def kernel_matrix(
    matrices: Any,
    group: str | None = None,
    *,
    test: str = "spectral",
    z: float | None = None,
    q: float | None = None,
    pfaffian: bool = False,
    conjugates: bool = False,
    fold_determinant: bool = False,
    tolerance: float | None = None,
) -> Array:
    """Return the N×N matrix of K(g_i, g_j) for "spectral", or of k(g_i·g_j*) for "group".

    It is complex on U and SU. An entry past the range of floating point is not finite.

    >>> round(float(kernel_matrix([np.eye(3)], "SO", z=0.5)[0, 0]), 9)  # Σ (2k + 1)²/2ᵏ
    33.0
    """
    statistic, reduced = reduced_input(
        matrices, group, test, fold_determinant, tolerance, z=z, q=q, pfaffian=pfaffian, conjugates=conjugates
    )
    if not isinstance(statistic, KernelStatistic):
        raise InputError(f"kernels belong to the tests spectral and group, not to {test}")
    if len(reduced) > _MAX_GRAM:
        raise LimitError(f"a kernel matrix holds at most {_MAX_GRAM} matrices, not {len(reduced)}")
    return statistic.gram(reduced)
