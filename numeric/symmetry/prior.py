"""Moved to `numeric.models.prior`."""

from numeric.models.prior import Scale, check_delta, prior_scales

__all__ = ["Scale", "check_delta", "prior_scales"]
