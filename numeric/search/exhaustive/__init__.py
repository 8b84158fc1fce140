"""The exact posterior over all models of the catalog."""

from numeric.search.exhaustive.posterior import rank_family as rank_family
