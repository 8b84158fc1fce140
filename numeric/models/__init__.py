"""What the methods share: the protocols, the conjugate evidence, and the shape of results."""
