"""Symmetry that holds only nearly: shrinkage toward it, the search for it, and the check of a found group."""
