"""Where the integrals over a model's cone converge."""

from __future__ import annotations

from fractions import Fraction

from symalg.algebra.space import ColoredSpace


def gamma_bound(space: ColoredSpace) -> Fraction:
    """Return the number that λ must exceed in Γ_P(λ)."""
    return max(Fraction((block.r - 1) * block.d, 2 * block.k) for block in space.blocks)


def prior_bound(space: ColoredSpace) -> Fraction:
    """Return the number that δ must exceed for the conjugate prior to be proper."""
    return max(2 - Fraction(2, block.k) for block in space.blocks)
