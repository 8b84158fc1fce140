"""Moved to `sampling`."""

from numeric.search.sampling.chains import Target

__all__ = ["Target"]
