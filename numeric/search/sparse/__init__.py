"""Selection among models with a graph: exact rankings, a sampler of graphs, and a search over both."""
