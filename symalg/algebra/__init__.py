"""The colored space of a group, its blocks, and the factors of its determinant."""
