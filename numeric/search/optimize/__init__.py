"""A stochastic search for the best model."""
