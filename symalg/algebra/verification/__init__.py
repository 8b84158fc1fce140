"""Checks of a derived space by an independent route."""

from symalg.algebra.verification.findings import verify as verify
