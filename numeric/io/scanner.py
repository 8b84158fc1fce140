"""A compiled scanner for large text files. It accepts plain lines only, and rounds as `float` does.

`numpy.loadtxt` takes several times as long, and cannot read decimal commas or skip odd lines.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from numeric.io.table import Floats
from numeric.io.text import TextFile
from symalg.workers import available_cores

Function = TypeVar("Function", bound=Callable[..., Any])
Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _PLUS, _MINUS, _ZERO, _NINE, _TICK, _E = b'\t\n "#+-09`e'
# What to do with a cell, if not to store it in the column of that number.
_IGNORED, _BLANK, _KEY = -1, -2, -3
_MAX_POWER = 250
# Lines in one task, and the most threads that share the tasks.
_LINES, _THREADS = 10_000, 4


def _compiled(function: Function) -> Function:
    # Nothing here allocates, so calls need not count references to arrays.
    options = {"nogil": True, "_nrt": False, "error_model": "numpy"}
    try:
        return cast("Function", njit(cache=True, **options)(function))
    except RuntimeError:
        # Numba found no folder that it may write to.
        return cast("Function", njit(**options)(function))


@cache
def _powers_of_ten() -> Floats:
    """Return each power of ten as the sum of two floats."""
    powers = (Fraction(10) ** k for k in range(-_MAX_POWER, _MAX_POWER + 1))
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in powers])


@_compiled
def _scaled(digits: int, extra: int, power: float, power_rest: float) -> float:
    """Return (digits + extra/10)·(power + power_rest) correctly rounded, or NaN if that is in doubt."""
    high = float(digits)
    low = float(digits - int(high)) + extra / 10
    # Dekker's product: high·power = product + error, exactly.
    a, b = 134217729.0 * high, 134217729.0 * power
    a, b = a - (a - high), b - (b - power)
    product = high * power
    error = ((a * b - product) + a * (power - b) + (high - a) * b) + (high - a) * (power - b)
    rest = error + (high * power_rest + low * power)
    # The sum is right to about 2⁻¹⁰⁰, so the rounding is sure if a larger change leaves it alone.
    margin = product * 2.0**-90
    value = product + (rest + margin)
    return value if value == product + (rest - margin) else np.nan


@_compiled
def _number(text: Bytes, i: int, end: int, decimal: int, powers: Floats) -> tuple[float, int]:
    """Return the number of at most 19 digits that starts at `i` (NaN if there is none), and its end."""
    negative = i < end and text[i] == _MINUS
    if negative or (i < end and text[i] == _PLUS):
        i += 1
    digits, extra, exponent, seen, fraction = 0, -1, 0, False, False
    while i < end:
        # An unsigned index spares the test for a negative one.
        start = i
        while i < end and digits < 10**17 and _ZERO <= text[np.uint64(i)] <= _NINE:
            digits = 10 * digits + (int(text[np.uint64(i)]) - _ZERO)
            i += 1
        seen, exponent = seen or i > start, exponent - (i - start) * fraction
        digit = int(text[i]) - _ZERO if i < end else -1
        if 0 <= digit <= 9:
            if extra < 0 and fraction:
                extra = digit
            elif digit or not fraction:
                return np.nan, i
        elif i < end and text[i] == decimal and not fraction:
            fraction = True
        else:
            break
        i += 1
    if i < end and text[i] | 32 == _E:
        i += 1
        sign = -1 if i < end and text[i] == _MINUS else 1
        if i < end and (text[i] == _MINUS or text[i] == _PLUS):
            i += 1
        start, written = i, 0
        while i < end and _ZERO <= text[i] <= _NINE and written < 1000:
            written = 10 * written + int(text[i]) - _ZERO
            i += 1
        seen = seen and i > start
        exponent += sign * written
    if not seen or abs(exponent) > _MAX_POWER:
        return np.nan, i
    value = _scaled(digits, max(extra, 0), powers[exponent + _MAX_POWER, 0], powers[exponent + _MAX_POWER, 1])
    return -value if negative else value, i


@_compiled
def _scan_lines(
    text: Bytes,
    starts: Integers,
    roles: Integers,
    delimiter: int,
    decimal: int,
    powers: Floats,
    values: Floats,
    spans: Integers,
    plain: NDArray[np.bool_],
) -> None:
    spaced = delimiter == _SPACE
    padding = _TAB if spaced else _SPACE
    for row in range(len(values)):
        i, end, column, good = starts[row], starts[row + 1] - 1, 0, True
        while good and i <= end:
            while i < end and (text[i] == _SPACE or text[i] == padding):
                i += 1
            if spaced and i == end:
                break
            role = roles[column] if column < len(roles) else _BLANK
            in_quotes = i < end and text[i] == _QUOTE
            i += in_quotes
            start = i
            if role >= 0:
                value, i = _number(text, i, end, decimal if in_quotes or decimal != delimiter else -1, powers)
                values[row, role] = value
                good = not np.isnan(value)
            elif role != _BLANK:
                good = not (column == 0 and i < end and (text[i] == _HASH or text[i] == _TICK))
                while i < end and text[i] != _QUOTE:
                    if not in_quotes and (text[i] == delimiter or (spaced and text[i] == _TAB)):
                        break
                    i += 1
                if role == _KEY:
                    spans[row, 0], spans[row, 1] = start, i
            if in_quotes:
                good = good and i < end and text[i] == _QUOTE
                i += 1
            while not spaced and i < end and text[i] == _SPACE:
                i += 1
            good = good and (i >= end or text[i] == delimiter or (spaced and text[i] == _TAB))
            i += 1
            column += 1
        plain[row] = good and column >= len(roles)


def _line_starts(text: Bytes, offset: int) -> Integers:
    """Return where each line starts, and where one more would."""
    step = 1 << 20
    ends = [np.flatnonzero(text[i : i + step] == _NEWLINE) + i for i in range(offset, len(text), step)]
    return np.concatenate([[offset - 1], *ends, [len(text)]]).astype(np.int64) + 1


def scan(
    file: TextFile,
    offset: int,
    width: int,
    places: Sequence[int],
    blanks: Sequence[int],
    by: int | None,
    decimal: str,
) -> tuple[Floats, Integers, NDArray[np.bool_], Integers]:
    """Scan the lines from byte `offset` on, each of which should have `width` cells.

    Returns, for each line: the numbers in the cells at `places`, its first byte, whether it was plain
    (if not, the rest means nothing), and the span of the cell at `by`.
    """
    text = np.frombuffer(file.content, dtype=np.uint8)
    starts = _line_starts(text, offset)
    roles = np.full(width, _IGNORED, dtype=np.int64)
    roles[list(blanks)] = _BLANK
    roles[list(places)] = np.arange(len(places))
    if by is not None:
        roles[by] = _KEY
    values = np.empty((len(starts) - 1, len(places)))
    spans = np.zeros((len(values), 2), dtype=np.int64)
    plain = np.zeros(len(values), dtype=np.bool_)
    settings = roles, ord(file.delimiter), ord(decimal), _powers_of_ten()

    def scan_piece(first: int) -> None:
        piece = slice(first, first + _LINES)
        _scan_lines(text, starts[first:], *settings, values[piece], spans[piece], plain[piece])

    with ThreadPoolExecutor(min(available_cores(), _THREADS)) as pool:
        list(pool.map(scan_piece, range(0, len(values), _LINES)))
    return values, starts, plain, spans
