"""Moved to `sampling`."""

from numeric.search.sampling.cyclic_groups import SPARE_ROWS, group_step, log_generators

__all__ = ["SPARE_ROWS", "group_step", "log_generators"]
