"""Groups of orthogonal matrices."""
