"""The compact classical groups, and checks of the numbers that the tests take."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

from symalg.arrays import Array
from symalg.errors import InputError, LimitError

NAMES = ("SO", "O", "U", "SU", "Sp")
MAX_SIZE = 1000
MAX_ENTRIES = 2**29


def whole_number(value: object, name: str, least: int) -> int:
    """Return `value` as an int, or raise `InputError` if it is not a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def proportion(value: Any, name: str) -> float:
    """Return `value` as a float, or raise `InputError` if it is not strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


@dataclass(frozen=True)
class ClassicalGroup:
    """A group of `size`×`size` matrices. Sp is the unitary g with gᵀJg = J, where J = [[0, I], [−I, 0]]."""

    name: str
    size: int

    @classmethod
    def named(cls, name: str, size: int) -> ClassicalGroup:
        """Return the group, whatever the case of its name. Raises `InputError` if there is none."""
        known = {known.lower(): known for known in NAMES}.get(str(name).lower())
        if known is None:
            raise InputError(f"unknown group {name!r}; choose from {', '.join(NAMES)}")
        size = whole_number(size, f"the matrix size for {known}", 1 if known == "U" else 2)
        if known == "Sp" and size % 2:
            raise InputError(f"symplectic matrices have an even size, not {size}")
        if size > MAX_SIZE:
            raise LimitError(f"the matrices have size {size}; the limit is {MAX_SIZE}")
        return cls(known, size)

    @property
    def family(self) -> str:
        """The Cartan type: A, B, C or D."""
        if self.is_real:
            return "B" if self.size % 2 else "D"
        return "C" if self.name == "Sp" else "A"

    @property
    def rank(self) -> int:
        """The number n of eigenvalue angles. SU counts as U does, since it uses U's statistics."""
        return self.size if self.family == "A" else self.size // 2

    @property
    def is_real(self) -> bool:
        """Whether the matrices are real."""
        return self.name in ("SO", "O")

    def __str__(self) -> str:
        return f"{self.name}({self.size})"


def adjoint(stack: Array) -> Array:
    """Return the conjugate transpose of each matrix."""
    return stack.conj().swapaxes(-1, -2)
