"""FLINT's working precision, which all threads share."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_LOCK = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Compute balls with this many bits, one thread at a time, so that each restores what it found."""
    with _LOCK, ctx.workprec(bits):
        yield
