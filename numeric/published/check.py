"""One published claim beside our computation of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class Check:
    """The verdict on one claim.

    Attributes:
        source: The paper, and the place in it.
        claim: What is compared.
        printed: The published value, as text.
        computed: Our value, as text.
        status: "reproduced", "corrected" (a misprint, confirmed by a second route) or "failed".
        reason: For a correction, what is wrong in print.
        confirmation: For a correction, the independent route and what it gave.
    """

    source: str
    claim: str
    printed: str
    computed: str
    status: Literal["reproduced", "corrected", "failed"]
    reason: str = ""
    confirmation: str = ""

    @classmethod
    def compare(cls, source: str, claim: str, printed: str, computed: str, *, agrees: bool) -> Check:
        """Judge a claim that should hold as printed."""
        return cls(source, claim, printed, computed, "reproduced" if agrees else "failed")

    @classmethod
    def correct(
        cls,
        source: str,
        claim: str,
        printed: str,
        computed: str,
        *,
        agrees: bool,
        confirmed: bool,
        reason: str,
        confirmation: str,
    ) -> Check:
        """Judge a suspected misprint: `agrees` with print, and `confirmed` by the independent route."""
        if not confirmed:
            return cls(source, claim, printed, computed, "failed", reason, confirmation)
        if agrees:
            return cls(source, claim, printed, computed, "reproduced")
        return cls(source, claim, printed, computed, "corrected", reason, confirmation)


def show(values: Any, digits: int = 6) -> str:
    """Return one number, or several, as text."""
    return ", ".join(f"{float(value):.{digits}g}" for value in np.ravel(values))


@dataclass(frozen=True)
class Paper:
    """Makes the checks of one paper. Each names the `place` in it and the `claim`."""

    name: str
    digits: int = 6

    def at(self, place: str) -> str:
        return f"{self.name}, {place}"

    def text(self, place: str, claim: str, printed: object, ours: object, agrees: Any = None) -> Check:
        """Judge a claim that should hold as printed; by default the two must read the same."""
        agrees = str(printed) == str(ours) if agrees is None else bool(agrees)
        return Check.compare(self.at(place), claim, str(printed), str(ours), agrees=agrees)

    def numbers(
        self, place: str, claim: str, printed: Any, ours: Any, *, within: Any = 0, relative: float = 0
    ) -> Check:
        """Judge numbers that should hold as printed, which are given as text or as values."""
        as_text = isinstance(printed, str)
        expected = np.array(printed.split(", "), dtype=float) if as_text else printed
        agrees = np.all(np.abs(ours - expected) <= within + relative * np.abs(expected))
        return self.text(place, claim, printed if as_text else show(printed), show(ours, self.digits), agrees)

    def amended(
        self,
        place: str,
        claim: str,
        printed: Any,
        ours: Any,
        second: Any,
        route: str,
        reason: str,
        *,
        within: float | None = None,
    ) -> Check:
        """Judge a suspected misprint. Another `route` gave `second`, good to `within`, or to four digits."""
        within = 1e-4 * abs(ours) if within is None else within
        agrees, confirmed = (bool(abs(value - ours) <= within) for value in (printed, second))
        texts, confirmation = (show(printed), show(ours)), f"{route} gives {show(second)}"
        return Check.correct(
            self.at(place),
            claim,
            *texts,
            agrees=agrees,
            confirmed=confirmed,
            reason=reason,
            confirmation=confirmation,
        )
