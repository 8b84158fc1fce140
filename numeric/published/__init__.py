"""Published results, and the user's own claims, recomputed."""

from numeric.published.check import Check
from numeric.published.claims import check_claims
from numeric.published.validation import Validation, validate

__all__ = ["Check", "Validation", "check_claims", "validate"]
