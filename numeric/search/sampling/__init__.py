"""Markov chains on models, and their diagnostics."""
