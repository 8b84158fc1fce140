"""Variables, and sets of them as bit masks: bit i stands for the variable at position i."""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

from symalg.errors import InputError, LimitError

MAX_VARIABLES = 5000

_NEEDS_QUOTES = re.compile(r'[,;\t\r\n{}→←"#]|->|<-|^\s|\s$')

VariablesLike = int | Iterable[Hashable]
"""The variables' labels, or their number p for the labels 0, ..., p − 1."""


def bits(mask: int) -> list[int]:
    """Return the positions in a mask, in increasing order."""
    positions = []
    while mask:
        positions.append(top := mask.bit_length() - 1)
        mask ^= 1 << top
    return positions[::-1]


def in_words(labels: Sequence[Hashable], limit: int | None = 10) -> str:
    """Return "a, b and c", cut short after `limit` labels."""
    words = [str(label) for label in labels]
    if limit is not None and len(words) > limit:
        words[limit - 1 :] = [f"{len(words) - limit + 1} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def _folded(label: Hashable) -> str:
    return unicodedata.normalize("NFC", str(label)).casefold()


def node_order(nodes: Iterable[Hashable]) -> list[Hashable]:
    """Return a graph's nodes as variables: integers in increasing order, and otherwise as listed."""
    listed: list[Any] = list(nodes)
    return sorted(listed) if all(isinstance(node, numbers.Integral) for node in listed) else listed


class Variables:
    """Finds variables by label, by position from 0 (an integer), or by number from 1 (text).

    Attributes:
        labels: The labels, in order.
        words: What text calls each variable: its label, or its number if the labels are the positions.
    """

    def __init__(self, variables: VariablesLike) -> None:
        if isinstance(variables, numbers.Integral):
            variables = range(min(int(variables), MAX_VARIABLES + 1))
        if isinstance(variables, str | set | frozenset) or not isinstance(variables, Iterable):
            raise InputError(f"variables must be a count or a list of names, not {variables!r}")
        self.labels: tuple[Hashable, ...] = tuple(
            int(label) if isinstance(label, numbers.Integral) else label for label in variables
        )
        count = len(self.labels)
        if not count:
            raise InputError("a model needs at least one variable")
        if count > MAX_VARIABLES:
            raise LimitError(f"a lattice or DAG has at most {MAX_VARIABLES} variables")
        try:
            self._positions = {label: i for i, label in enumerate(self.labels)}
        except TypeError as error:
            raise InputError("each variable needs a name or a number as its label") from error
        if len(self._positions) < count:
            raise InputError(f"several variables are named {Counter(self.labels).most_common(1)[0][0]!r}")
        self._found: dict[object, int] = {}
        positional = self.labels == tuple(range(count))
        if not positional and all(i in self._positions for i in range(count)):
            raise InputError(f"the labels 0 to {count - 1} are positions, so list them in increasing order")
        self.words = tuple(str(i + 1 if positional else label) for i, label in enumerate(self.labels))

    @cached_property
    def _spellings(self) -> dict[str, int | None]:
        """Each word in lower case with its position, or with None if two variables share it."""
        spellings: dict[str, int | None] = {}
        for i, word in enumerate(map(_folded, self.words)):
            spellings[word] = None if word in spellings else i
        return spellings

    @cached_property
    def _countable(self) -> bool:
        """Whether numbers from 1 can stand for variables: not if one of them is the name of another."""
        return all(self._spellings.get(str(i + 1), i) == i for i in range(len(self.labels)))

    def position(self, item: object) -> int:
        """Return the position of one variable, or raise `InputError`."""
        if type(item) not in (int, str):
            return self._search(item)
        if item not in self._found:
            self._found[item] = self._search(item)
        return self._found[item]

    def _search(self, item: object) -> int:
        count = len(self.labels)
        if type(item).__name__ == "bool":
            raise InputError("a set lists its variables by name or position; it is no mask of True and False")
        if isinstance(item, Hashable) and item in self._positions:
            return self._positions[item]
        if isinstance(item, numbers.Integral) and not isinstance(self.labels[0], int):
            if self._positions.get(str(item), item) != item:
                raise InputError(
                    f"{item} could be a position or the variable named '{item}'; write it as text"
                )
            if not 0 <= int(item) < count:
                raise InputError(f"unknown column {item}: integers are positions from 0 to {count - 1}")
            return int(item)
        if isinstance(item, str):
            if (position := self._spellings.get(_folded(item))) is not None:
                return position
            if re.fullmatch("[0-9]{1,9}", item) and 1 <= int(item) <= count and self._countable:
                return int(item) - 1
        known = in_words(self.words if isinstance(item, str) else self.labels, 12)
        raise InputError(f"unknown column {item!r}; the {count} variables are {known}")

    def mask(self, items: object) -> int:
        """Return the mask of a collection of variables. Text such as "2-5" in it is a range from 1."""
        if isinstance(items, str) or not isinstance(items, Iterable):
            raise InputError(f"a set must be a list of variables, not {items!r}")
        mask = 0
        for item in items.tolist() if hasattr(items, "tolist") else items:
            is_range = isinstance(item, str) and item not in self._positions and self._countable
            span = re.fullmatch("([0-9]{1,9})-([0-9]{1,9})", item) if is_range else None
            if span and 1 <= int(span[1]) <= int(span[2]) <= len(self.labels):
                mask |= (1 << int(span[2])) - (1 << int(span[1]) - 1)
            else:
                mask |= 1 << self.position(item)
        return mask

    def text(self, mask: int) -> str:
        """Return the variables in a mask as the notation for models lists them."""
        words = (self.words[i] for i in bits(mask))
        return ",".join('"' + w.replace('"', '""') + '"' if _NEEDS_QUOTES.search(w) else w for w in words)

    def of(self, mask: int) -> tuple[Hashable, ...]:
        """Return the labels in a mask."""
        return tuple(self.labels[i] for i in bits(mask))
