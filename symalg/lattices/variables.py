"""Variables, and sets of them as bit masks: bit i stands for the variable at position i."""

from __future__ import annotations

import numbers
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from symalg.errors import InputError, LimitError

MAX_VARIABLES = 5000

VariablesLike = int | Iterable[Hashable]
"""The variables' labels, or their number p for the labels 0, ..., p − 1."""


def bits(mask: int) -> list[int]:
    """Return the positions in a mask, in increasing order."""
    return [match.start() for match in re.finditer("1", bin(mask)[:1:-1])]


def in_words(labels: Sequence[Hashable], limit: int | None = 10) -> str:
    """Return "a, b and c", cut short after `limit` labels."""
    words = [str(label) for label in labels]
    if limit is not None and len(words) > limit:
        words[limit - 1 :] = [f"{len(words) - limit + 1} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


class Variables:
    """Finds variables by label, by position from 0 (an integer), or by number from 1 (text)."""

    def __init__(self, variables: VariablesLike) -> None:
        if isinstance(variables, numbers.Integral):
            variables = range(min(int(variables), MAX_VARIABLES + 1))
        if isinstance(variables, str | set | frozenset) or not isinstance(variables, Iterable):
            raise InputError(f"variables must be a count or a list of names, not {variables!r}")
        self.labels: tuple[Hashable, ...] = tuple(variables)
        if not self.labels:
            raise InputError("a model needs at least one variable")
        if len(self.labels) > MAX_VARIABLES:
            raise LimitError(f"a lattice or DAG has at most {MAX_VARIABLES} variables")
        try:
            self._positions = {label: i for i, label in enumerate(self.labels)}
        except TypeError as error:
            raise InputError("each variable needs a name or a number as its label") from error
        if len(self._positions) < len(self.labels):
            raise InputError(f"several variables are named {Counter(self.labels).most_common(1)[0][0]!r}")

    def position(self, item: object) -> int:
        """Return the position of one variable, or raise `InputError`."""
        count = len(self.labels)
        if isinstance(item, Hashable) and item in self._positions:
            return self._positions[item]
        if isinstance(item, numbers.Integral) and not isinstance(item, bool):
            if self._positions.get(str(item), item) != item:
                raise InputError(
                    f"{item} could be a position or the variable named '{item}'; write it as text"
                )
            if 0 <= int(item) < count and not any(isinstance(label, int) for label in self.labels[:1]):
                return int(item)
            if isinstance(self.labels[0], str):
                raise InputError(f"unknown column {item}: integers are positions from 0 to {count - 1}")
        if isinstance(item, str):
            matches = [i for i, label in enumerate(self.labels) if str(label).casefold() == item.casefold()]
            if len(matches) == 1 and isinstance(self.labels[matches[0]], str):
                return matches[0]
            if re.fullmatch("[0-9]{1,9}", item) and 1 <= int(item) <= count:
                return int(item) - 1
        raise InputError(f"unknown column {item!r}; the {count} variables are {in_words(self.labels, 12)}")

    def mask(self, items: object) -> int:
        """Return the mask of a collection of variables. Text such as "2-5" in it is a range from 1."""
        if isinstance(items, str) or not isinstance(items, Iterable):
            raise InputError(f"a set must be a list of variables, not {items!r}")
        mask = 0
        for item in items:
            is_range = isinstance(item, str) and item not in self._positions
            span = re.fullmatch("([0-9]{1,9})-([0-9]{1,9})", item) if is_range else None
            if span and 1 <= int(span[1]) <= int(span[2]) <= len(self.labels):
                mask |= (1 << int(span[2])) - (1 << int(span[1]) - 1)
            else:
                mask |= 1 << self.position(item)
        return mask

    def of(self, mask: int) -> tuple[Hashable, ...]:
        """Return the labels in a mask."""
        return tuple(self.labels[i] for i in bits(mask))
