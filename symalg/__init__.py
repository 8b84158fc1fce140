"""Exact mathematics of Gaussian models with symmetry. The package `numeric` applies it to data."""

__version__ = "1.0.0"
