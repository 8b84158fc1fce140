"""Moved to `numeric.models.gram`."""

from numeric.models.gram import EPSILON, Gram
from symalg.arrays import Floats

__all__ = ["EPSILON", "Floats", "Gram"]
