"""A sampler of the posterior on all permutation groups, which needs no catalog.

A model is a class of colorings and a relabeling ρ of its representative. Relabelings in one coset of the
normalizer N give the same model, so the pair gets the density posterior/|N|. An edge between two classes
is a fixed permutation e. A move draws n uniformly from N and proposes ρ∘n∘e in the other class. That is a
bijection, so its Hastings factor needs only the two orders |N| and the chances of the edge and its reverse,
and no count of generating sets. Any graph of classes thus gives an exact chain, and the graph is grown around
the classes that the chains visit. Classes and edges are finite in number, so the adaptation dies out.
"""
