"""Moved to `numeric.models.gram`."""

from numeric.models.gram import EPSILON, Floats, Gram

__all__ = ["EPSILON", "Floats", "Gram"]
