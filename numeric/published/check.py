"""One published claim beside our computation of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

Misprint = Literal["error", "typo"]


@dataclass(frozen=True)
class Check:
    """The verdict on one claim. A fault in a paper has one check, in however many places it shows.

    Attributes:
        source: The paper, and the place in it.
        claim: What is compared.
        printed: The published value, as text.
        computed: Our value, as text.
        status: "reproduced", "corrected" (a misprint, confirmed by a second route) or "failed".
        reason: For a correction, what is wrong in print; for a remark, the remark.
        confirmation: For a correction, the independent route and what it gave.
        kind: For a correction "error", a false statement or number, or "typo", a slip in a symbol or sign
            that leaves the paper's argument standing. "remark" marks a claim that is right, but needs a
            word. Otherwise empty.
        implied: Whether `printed` was worked out by us from the paper's formulas, and is not in the paper.
    """

    source: str
    claim: str
    printed: str
    computed: str
    status: Literal["reproduced", "corrected", "failed"]
    reason: str = ""
    confirmation: str = ""
    kind: Literal["", "error", "typo", "remark"] = ""
    implied: bool = False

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
        kind: Misprint = "error",
        implied: bool = False,
    ) -> Check:
        """Judge a suspected misprint: `agrees` with print, and `confirmed` by the independent route."""
        if not confirmed:
            return cls(source, claim, printed, computed, "failed", reason, confirmation, implied=implied)
        if agrees:
            return cls(source, claim, printed, computed, "reproduced", implied=implied)
        return cls(source, claim, printed, computed, "corrected", reason, confirmation, kind, implied)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        names = (
            "source",
            "claim",
            "printed",
            "computed",
            "status",
            "reason",
            "confirmation",
            "kind",
            "implied",
        )
        return {name: getattr(self, name) for name in names}


def show(values: Any, digits: int = 6) -> str:
    """Return one number, or several, as text."""
    return ", ".join(f"{float(value):.{digits}g}" for value in np.ravel(values))


@dataclass(frozen=True)
class Paper:
    """Makes the checks of one paper. Each names the `place` in it and the `claim`.

    Numbers that the paper prints are given as text. Given as values, they count as implied.
    """

    name: str
    digits: int = 6

    def at(self, place: str) -> str:
        return f"{self.name}, {place}"

    def text(
        self,
        place: str,
        claim: str,
        printed: object,
        ours: object,
        agrees: Any = None,
        *,
        implied: bool = False,
        remark: str = "",
    ) -> Check:
        """Judge a claim that should hold as printed; by default the two must read the same."""
        agrees = str(printed) == str(ours) if agrees is None else bool(agrees)
        check = Check.compare(self.at(place), claim, str(printed), str(ours), agrees=agrees)
        return replace(check, implied=implied, reason=remark, kind="remark" if remark and agrees else "")

    def numbers(
        self,
        place: str,
        claim: str,
        printed: Any,
        ours: Any,
        *,
        within: Any = 0,
        relative: float = 0,
        remark: str = "",
    ) -> Check:
        """Judge numbers that should hold as printed."""
        expected, text, implied = self._read(printed)
        agrees = np.all(np.abs(ours - expected) <= within + relative * np.abs(expected))
        return self.text(place, claim, text, show(ours, self.digits), agrees, implied=implied, remark=remark)

    def amended(
        self,
        kind: Misprint,
        place: str,
        claim: str,
        printed: Any,
        ours: Any,
        second: Any,
        route: str,
        reason: str,
        *,
        within: Any = None,
    ) -> Check:
        """Judge a suspected misprint. Another `route` gave `second`, good to `within`, or to four digits."""
        expected, text, implied = self._read(printed)
        within = 1e-4 * np.abs(ours) if within is None else within
        return Check.correct(
            self.at(place),
            claim,
            text,
            show(ours, self.digits),
            agrees=bool(np.all(np.abs(expected - ours) <= within)),
            confirmed=bool(np.all(np.abs(np.subtract(second, ours)) <= within)),
            reason=reason,
            confirmation=f"{route} gives {show(second, self.digits)}",
            kind=kind,
            implied=implied,
        )

    def _read(self, printed: Any) -> tuple[Any, str, bool]:
        """Return the numbers, their text, and whether they are implied."""
        if isinstance(printed, str):
            return np.array(printed.split(", "), dtype=float), printed, False
        return np.asarray(printed), show(printed, self.digits), True
