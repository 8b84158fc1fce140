"""Find the symmetry: exhaustive ranking, samplers and optimizers."""
