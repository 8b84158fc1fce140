"""Every symmetry model on up to 10 variables, one entry for each class of colorings."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
