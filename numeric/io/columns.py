"""Choose a table's columns, and check what they hold. Files and data frames share these rules."""

from __future__ import annotations

import csv
import dataclasses
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from numeric.io.cells import as_name
from numeric.io.matrices import holds_matrix
from numeric.io.options import MATRIX_ADVICE, ReadOptions, option
from numeric.io.table import DataTable, default_names, listed, quoted
from symalg.arrays import Array, Floats, Indices
from symalg.errors import InputError, SymalgWarning


def complete_names(names: Sequence[str]) -> list[str]:
    """Return the names, with x1, x2, ... for empty ones and for pandas' default 0, 1, ..."""
    if list(names) == list(map(str, range(len(names)))):
        names = [""] * len(names)
    return [name or default for name, default in zip(names, default_names(len(names)), strict=True)]


def find_columns(word: str, names: Sequence[str], label: str) -> list[int]:
    """Return the positions that a name, a number from 1, or a range such as 2-5 or 3- stands for."""
    word = as_name(word)
    for key in (str, str.casefold):
        matches = [j for j, name in enumerate(names) if key(as_name(name)) == key(word)]
        if len(matches) > 1:
            raise InputError(f"{label}: {len(matches)} columns are named {quoted(word)}; choose by number")
        if matches:
            return matches
    if span := re.fullmatch(r"([0-9]{1,9})(-([0-9]{1,9})?)?", word):
        first, last = int(span[1]), int(span[3] or (len(names) if span[2] else span[1]))
        if 1 <= first <= last <= len(names):
            return list(range(first - 1, last))
    raise InputError(
        f"{label} has no column {quoted(word)}; its {len(names)} columns are {listed(names, 12)}"
    )


def _find_all(words: str | Sequence[str], names: Sequence[str], label: str) -> list[int]:
    if isinstance(words, str):
        words = [words] if words in names else next(csv.reader([" ".join(words.splitlines())]), [])
    if np.ndim(words) != 1 or not all(isinstance(word, str) for word in words):
        raise InputError(f'columns must be names, or text such as "1-3" that counts from 1, not {words!r}')
    return [j for word in words for j in find_columns(word, names, label)]


@dataclass(frozen=True)
class Choice:
    """The columns in use among all `names`, the one that splits the rows, and the long form's two keys."""

    names: list[str]
    used: list[int]
    by: int | None
    long: tuple[int, ...] = ()

    @property
    def keys(self) -> list[int]:
        """The columns that are read as text."""
        return [j for j in (self.by, *self.long) if j is not None]

    def without(self, unwanted: Sequence[int]) -> str:
        """Return the advice to leave out some columns, with the value of --columns that does it."""
        spans: list[list[int]] = []
        for number in (j + 1 for j in self.used if j not in unwanted):
            if spans and spans[-1][1] == number - 1:
                spans[-1][1] = number
            else:
                spans.append([number, number])
        text = ",".join(f"{a}-{b}" if a < b else str(a) for a, b in spans)
        usable = text and not any(name.isdigit() for name in self.names)
        return "choose the variables with " + (option("columns", text) if usable else option("columns"))


def choose_columns(names: Sequence[str], options: ReadOptions, by: str | None, label: str) -> Choice:
    """Return the columns that the options ask for. Raises `InputError` for unknown or repeated ones."""
    names = complete_names(names)
    splitter = None
    if by is not None:
        splitter, *others = find_columns(str(by), names, label)
        if others:
            raise InputError(f"the rows can be split by one column only, not by {quoted(by)}")
    if options.long is not None:
        keys = _find_all(options.long, names, label)
        if len(keys) != 3 or len({*keys, splitter}) != 4:
            raise InputError(
                "--long (in Python, long=) takes three different columns, UNIT,VARIABLE,VALUE, none of which "
                f"is that of --by; {label} has {listed(names, 12)}"
            )
        return Choice(names, keys[2:], splitter, tuple(keys[:2]))
    used = list(range(len(names))) if options.columns is None else _find_all(options.columns, names, label)
    used = [j for j in used if j != splitter]
    if not used:
        raise InputError(f"{label} has no column left to use as a variable")
    seen: dict[str, int] = {}
    for j in used:
        if seen.get(names[j]) == j:
            raise InputError(f"{label}: column {quoted(names[j])} is chosen twice")
        if names[j] in seen:
            raise InputError(
                f"{label}: columns {seen[names[j]] + 1} and {j + 1} are both named {quoted(names[j])}; "
                "give each its own name"
            )
        seen[names[j]] = j
    return Choice(names, used, splitter)


@dataclass(frozen=True)
class Extract:
    """The chosen columns of a table, with NaN for missing values.

    Attributes:
        lines: what messages call the rows, after the word `noun`.
        keys: the texts in each of the columns `choice.keys`, "" where one is missing.
        notes: for the last lines, their first text outside the chosen columns.
        factors: the columns that the file marks as categories.
    """

    values: Floats
    lines: Array
    keys: list[list[str]]
    choice: Choice
    label: str
    notes: dict[int, str] = dataclasses.field(default_factory=dict)
    noun: str = "row"
    factors: Sequence[int] = ()

    def table(self) -> DataTable:
        """Return the values with their names."""
        return DataTable(self.values, tuple(self.choice.names[j] for j in self.choice.used), self.label)

    def part(self, rows: Indices) -> Extract:
        """Return only these rows."""
        keys = [[column[i] for i in rows] for column in self.keys]
        return dataclasses.replace(self, values=self.values[rows], lines=self.lines[rows], keys=keys)


def usable_rows(extract: Extract, options: ReadOptions) -> Extract:
    """Return the complete rows, or with `keep_missing` those with any value.

    Raises `InputError` for infinite values, a column with no value, and missing values unless allowed.
    """
    values, choice, label = extract.values, extract.choice, extract.label
    unassigned = np.array([not key for key in extract.keys[0]]) if extract.keys else np.False_
    incomplete = ~np.isfinite(values).all(axis=1) | unassigned
    if not incomplete.any():
        return extract
    names = extract.table().names
    for i, k in np.argwhere(np.isinf(values))[:1]:
        raise InputError(
            f"{label}, {extract.noun} {extract.lines[i]}, column {quoted(names[k])}: the value is infinite, "
            "or too large for floating point"
        )
    for k in np.flatnonzero(np.isnan(values).all(axis=0))[:1]:
        raise InputError(
            f"{label}: all values of column {quoted(names[k])} are missing; "
            + choice.without([choice.used[k]])
        )
    if options.keep_missing:
        empty = np.isnan(values).all(axis=1) | unassigned
        lack = "no observed value" + f", or no {quoted(choice.names[choice.by or 0])}" * bool(
            unassigned.any()
        )
        if empty.all():
            raise InputError(f"{label}: every row has {lack}")
        if lines := extract.lines[empty].tolist():
            rows = ", ".join(map(str, lines[:8])) + f" and {len(lines) - 8} more" * (len(lines) > 8)
            subject = f"rows {rows} have {lack}, and are" if lines[1:] else f"row {rows} has {lack}, and is"
            subject = (
                subject if extract.noun == "row" else f"the {subject}".replace(" row", f" {extract.noun}", 1)
            )
            warnings.warn(f"{label}: {subject} left out", SymalgWarning, stacklevel=2)
        return extract.part(np.flatnonzero(~empty))
    i, count = int(incomplete.argmax()), int(incomplete.sum())
    gaps = np.flatnonzero(np.isnan(values[i]))
    name = names[gaps[0]] if len(gaps) else choice.names[choice.by or 0]
    place = f"{extract.noun} {extract.lines[i]}, column {quoted(name)}"
    share = f"{count} of {len(values)} rows"
    keep = ""
    if options.keep_missing is False and (np.isfinite(values).any(axis=1) & incomplete & ~unassigned).any():
        keep = "; to use them, give --keep-missing (in Python, keep_missing=True)"
    if extract.noun == "row" and holds_matrix(values):
        raise InputError(f"{label} has a missing value in {place}; for a triangular matrix, {MATRIX_ADVICE}")
    if count == len(values):
        raise InputError(f"{label}: every row has a missing value, the first in {place}{keep}")
    if not options.drop_missing:
        raise InputError(
            f"{label} has a missing value in {place}; fill it in, or leave out the incomplete rows ({share}) "
            f"with {option('drop_missing', True)}{keep}"
        )
    warnings.warn(
        f"{label}: {share} left out for missing values, the first in {place}{keep}",
        SymalgWarning,
        stacklevel=2,
    )
    return extract.part(np.flatnonzero(~incomplete))
