"""Moved to `sampling`."""

from numeric.search.sampling.rounds import Search, run_chains

__all__ = ["Search", "run_chains"]
