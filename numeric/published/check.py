"""One published claim beside our computation of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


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
