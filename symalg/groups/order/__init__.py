"""The order of a permutation group, and the stabilizer chain that proves it."""
