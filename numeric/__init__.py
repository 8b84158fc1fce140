"""Floating-point methods: they compile what `symalg` derives and apply it to data."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
