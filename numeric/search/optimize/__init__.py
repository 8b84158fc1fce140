"""A stochastic search for the best model: iterated local search from a population.

An episode starts anew or from a model of the `population`, and takes every move that raises evidence times
prior weight. Moves are proposed on `views` of D + U, where a symmetry shows as equal entries in even noise:

- find orbits, by clustering the variances, the rows, and the sums over other orbits (`starts`);
- order a cycle, by a greedy tour, the angles of two eigenvectors, or its strongest `waves`;
- relabel a group, by annealing over exchanges of two points, or of two orbits of a subgroup (`matching`);
- enlarge a group, by an approximate automorphism of the fitted matrix, annealed or grown from `seeds`, by an
  element that normalizes a subgroup, or by merging colors;
- shrink a group, to a power, a stabilizer, a random subgroup, or an intersection;
- start from a large group: a torus, a grid, a wreath product, or one action on equal orbits.
"""
