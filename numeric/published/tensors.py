"""Schwartzman, Mascarenhas and Taylor (2008). It has no data, so its formulas and laws are checked."""

from __future__ import annotations

from collections.abc import Iterator

from numeric.published.check import Check
from numeric.published.tensors_formulas import one_sample_formulas, statements, two_sample_formulas
from numeric.published.tensors_laws import cone_law, eigenvector_law, invariance_conditions, size_study


def checks(*, full: bool = False) -> Iterator[Check]:
    """Yield the verdict on each formula and law; `full` adds the simulated size of every test."""
    yield from one_sample_formulas()
    yield from two_sample_formulas()
    yield from statements()
    yield from cone_law(200_000 if full else 40_000)
    yield from eigenvector_law(40_000 if full else 8_000)
    yield invariance_conditions(20_000 if full else 3_000)
    if full:
        yield from size_study()
