"""Moved to `sampling`."""

from numeric.search.sampling.cyclic_kernel import Floats

__all__ = ["Floats"]
