"""The twelve tests on the means: their names, their models and their degrees of freedom."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numeric.tensors.models import normalized
from symalg.errors import InputError

INVARIANCE = "invariance"


@dataclass(frozen=True)
class Hypothesis:
    """A null model inside an alternative one.

    Attributes:
        groups: The number of samples.
        code: The label in Schwartzman, Mascarenhas and Taylor (2008).
        name: The descriptive name.
        null, alternative: Keys of `models.MODELS`.
        df: The degrees of freedom from p, q = p(p+1)/2, s = ∑ m(m+1)/2 and the number k of blocks.
        traced: Whether the two fits can differ in their traces.
        statement: The null hypothesis in words.
    """

    groups: int
    code: str
    name: str
    null: str
    alternative: str
    df: Callable[[int, int, Any, int], Any]
    traced: bool
    statement: str


# fmt: off
HYPOTHESES = (
    Hypothesis(1, "A0", "mean", "atlas", "free",
               lambda p, q, s, k: q, True, "the mean is the atlas"),
    Hypothesis(1, "A1", "eigenvalues-given-eigenvectors", "atlas", "eigenvectors",
               lambda p, q, s, k: p, True, "the mean is the atlas, given that it has its eigenvectors"),
    Hypothesis(1, "A2", "eigenvectors", "eigenvectors", "free",
               lambda p, q, s, k: q - p, False, "the mean has the atlas's eigenvectors, in any order"),
    Hypothesis(1, "C2", "ordered-eigenvectors", "ordered-eigenvectors", "free",
               lambda p, q, s, k: q - p, False, "the mean has the atlas's eigenvectors, in the same order"),
    Hypothesis(1, "S1", "eigenvectors-given-eigenvalues", "atlas", "eigenvalues",
               lambda p, q, s, k: q - s, False, "the mean is the atlas, given that it has its eigenvalues"),
    Hypothesis(1, "S2", "eigenvalues", "eigenvalues", "free",
               lambda p, q, s, k: s, True, "the mean has the atlas's eigenvalues"),
    Hypothesis(1, "S3", "multiplicity", "pattern", "free",
               lambda p, q, s, k: s - k, False, "the mean's eigenvalues have the given multiplicities"),
    Hypothesis(2, "A0", "mean", "equal", "free",
               lambda p, q, s, k: q, True, "the means are equal"),
    Hypothesis(2, "S1", "eigenvalues", "same-eigenvalues", "free",
               lambda p, q, s, k: 2 * s - k, True, "the means have the same eigenvalues"),
    Hypothesis(2, "S2", "eigenvectors-given-eigenvalues", "pattern", "same-eigenvalues",
               lambda p, q, s, k: q - s, False, "the means are equal, given that they share eigenvalues"),
    Hypothesis(2, "S3", "eigenvalues-given-eigenvectors", "equal", "same-eigenvectors",
               lambda p, q, s, k: p, True, "the means are equal, given that they share eigenvectors"),
    Hypothesis(2, "S4", "eigenvectors", "same-eigenvectors", "free",
               lambda p, q, s, k: q - p, False, "the means have the same eigenvectors, in any order"),
)
# fmt: on


def find_hypothesis(name: str, groups: int) -> Hypothesis:
    """Return the test with this name or code, or raise `InputError` listing those for so many samples."""
    matches = [h for h in HYPOTHESES if normalized(name) in (h.name, h.code.lower())]
    for hypothesis in matches:
        if hypothesis.groups == groups:
            return hypothesis
    samples = {1: "one sample", 2: "two samples"}
    cause = f"the test {name} is for {samples[3 - groups]}" if matches else f"unknown test {name!r}"
    choices = ", ".join(f"{h.name} ({h.code})" for h in HYPOTHESES if h.groups == groups)
    raise InputError(f"{cause}; for {samples[groups]} choose {choices} or {INVARIANCE}")
