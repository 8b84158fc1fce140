"""Convert the plain lines of a large text file with polars, or with NumPy where that is not installed.

Both round as `float` does. Neither is trusted with quotes, comments or the number of cells: they get only
lines that are known to be regular, and any line that they cannot convert is left to the caller.
"""

from __future__ import annotations

import importlib.util
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symalg.arrays import Floats, Indices
from symalg.workers import available_cores

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]

_TAB, _NEWLINE, _SPACE, _QUOTE, _POINT = b'\t\n ".'
# Takes the place of the delimiter where cells may contain that.
_SEPARATOR = 0x1F
_COMMENT = re.compile(rb"^[ \t]*(?:#[ #]|```)", re.MULTILINE)
_OTHER_MARK = str.maketrans(",.", ".,")
_PIECE_BYTES, _THREADS = 1 << 24, 4


class Lines(NamedTuple):
    """For each line: its first byte, its numbers, its cells of text, and whether those mean anything."""

    starts: Indices
    values: Floats
    texts: NDArray[np.object_]
    plain: Flags


def _polars_is_safe() -> bool:
    """Tell whether polars is installed, and memory has no cap, at which it would abort the process."""
    if sys.platform != "win32":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            return False
    return importlib.util.find_spec("polars") is not None


def _line_starts(text: Bytes) -> Indices:
    return np.concatenate([[0], np.flatnonzero(text[:-1] == _NEWLINE) + 1])


def _counts(flags: Flags, starts: Indices) -> Indices:
    """Count the flags in each line: in bytes, which is fast, unless the total shows overflow."""
    counts = np.add.reduceat(flags.view(np.uint8), starts, dtype=np.uint8).astype(np.intp)
    return (
        counts if counts.sum() == np.count_nonzero(flags) else np.add.reduceat(flags, starts, dtype=np.intp)
    )


def _within_quotes(text: Bytes, starts: Indices, delimiters: Flags, plain: Flags) -> Flags:
    """Return which bytes are quoted. A line stays `plain` if each pair of quotes holds a whole cell."""
    quotes = np.flatnonzero(text == _QUOTE)
    lines = np.searchsorted(starts, quotes, side="right") - 1
    plain &= np.bincount(lines, minlength=len(starts)) % 2 == 0
    quotes, lines = quotes[plain[lines]], lines[plain[lines]]
    outside = quotes + np.resize([-1, 1], len(quotes))
    plain[lines[~delimiters[outside] & (text[outside] != _NEWLINE)]] = False
    return np.repeat(np.arange(len(quotes) + 1) % 2 == 1, np.diff(quotes, prepend=0, append=len(text)))


@dataclass(frozen=True)
class BulkReader:
    """Reads lines of `width` cells: numbers at the positions `numbers`, and text at the positions `texts`."""

    delimiter: str
    decimal: str
    width: int
    numbers: list[int]
    texts: list[int]

    def most_rows(self, content: bytes) -> int:
        """Return a bound on the number of rows."""
        text = np.frombuffer(content, np.uint8)
        pieces = (text[i : i + _PIECE_BYTES] for i in range(0, len(text), _PIECE_BYTES))
        lines = sum(int(np.count_nonzero(piece == _NEWLINE)) for piece in pieces)
        return min(lines, len(text) // len(self.numbers)) + 1

    def read(self, content: bytes, offset: int) -> Iterator[Lines]:
        """Yield the lines from byte `offset` on, a few megabytes at a time."""
        bounds = [offset]
        while bounds[-1] < len(content):
            bounds.append(content.find(b"\n", bounds[-1] + _PIECE_BYTES) + 1 or len(content))

        def convert(start: int, end: int) -> Lines:
            piece = content[start:end]
            return self._lines(piece if piece.endswith(b"\n") else piece + b"\n", start)

        threads = min(available_cores(), _THREADS)
        with ThreadPoolExecutor(threads) as pool:
            for i in range(0, len(bounds), 4 * threads):
                yield from pool.map(convert, bounds[i : i + 4 * threads], bounds[i + 1 :])

    def _lines(self, piece: bytes, offset: int) -> Lines:
        starts = _line_starts(np.frombuffer(piece, np.uint8))
        plain = np.ones(len(starts), dtype=bool)
        regular, separator = self._regular(piece, starts, plain)
        values = np.empty((len(starts), len(self.numbers)))
        texts = np.full((len(starts), len(self.texts)), "", dtype=object)
        if plain.any():
            convert = self._with_polars if _polars_is_safe() else self._with_numpy
            if plain.all():
                values, texts = convert(regular, chr(separator))
            else:
                values[plain], texts[plain] = convert(regular, chr(separator))
            plain &= np.isfinite(values).all(axis=1)
        if self.decimal == ",":
            texts.flat[:] = [text.translate(_OTHER_MARK) for text in texts.flat]
        return Lines(starts + offset, values, texts, plain)

    def _regular(self, piece: bytes, starts: Indices, plain: Flags) -> tuple[bytes, int]:
        """Return the lines that stay `plain`, with no quotes and with decimal points, and their separator."""
        text = original = np.frombuffer(piece, np.uint8)
        separator = ord(self.delimiter)
        if b"#" in piece or b"`" in piece:
            plain[np.searchsorted(starts, [match.start() for match in _COMMENT.finditer(piece)])] = False
        delimiters, dropped = text == separator, None
        tabs = separator == _SPACE and _TAB in piece
        if tabs:
            delimiters |= text == _TAB
        if _QUOTE in piece:
            delimiters &= ~_within_quotes(text, starts, delimiters, plain)
            dropped = text == _QUOTE
        if dropped is not None or tabs or self.delimiter == self.decimal:
            plain &= _SEPARATOR not in piece
            text, separator = np.where(delimiters, np.uint8(_SEPARATOR), text), _SEPARATOR
        lengths = np.diff(starts, append=len(text))
        if self.delimiter == " " and (
            delimiters[starts].any()
            or delimiters[starts + lengths - 2].any()
            or (delimiters[1:] & delimiters[:-1]).any()
        ):
            # Of a run of spaces only the last separates cells, and only between two of them.
            spare = delimiters & np.roll(delimiters | (text == _NEWLINE), -1)
            kept = np.flatnonzero(~spare)
            spare[kept[np.searchsorted(kept, starts)]] |= delimiters[starts]
            delimiters &= ~spare
            dropped = spare if dropped is None else dropped | spare
        plain &= _counts(delimiters, starts) == self.width - 1
        if not plain.all():
            others = np.repeat(~plain, lengths)
            dropped = others if dropped is None else dropped | others
        if self.decimal == ",":
            # The two marks differ in one bit. They change places, so that a point is no decimal mark.
            text = text ^ ((text | 2) == _POINT).view(np.uint8) * np.uint8(2)
        if dropped is not None:
            text = text[~dropped]
        return piece if text is original else text.tobytes(), separator

    def _with_polars(self, lines: bytes, separator: str) -> tuple[Floats, NDArray[np.object_]]:
        import polars as pl

        types = dict.fromkeys(self.numbers, pl.Float64)
        try:
            frame = pl.read_csv(
                lines,
                has_header=False,
                separator=separator,
                quote_char=None,
                schema={str(j): types.get(j, pl.String) for j in range(self.width)},
                ignore_errors=True,
            )
        except (pl.exceptions.PolarsError, OSError):
            return self._with_numpy(lines, separator)
        values = frame[:, self.numbers].to_numpy(writable=True)
        # polars takes a number with a space after it for text.
        if np.isnan(values).any(axis=1).all():
            return self._with_numpy(lines, separator)
        texts = [frame[:, j].fill_null("").to_list() for j in self.texts]
        return values, np.array(texts, dtype=object).reshape(len(texts), len(values)).T

    def _with_numpy(self, lines: bytes, separator: str) -> tuple[Floats, NDArray[np.object_]]:
        def numbers(rows: list[str]) -> Floats:
            try:
                if all(rows):
                    return np.loadtxt(rows, delimiter=separator, comments=None, usecols=self.numbers, ndmin=2)
            except ValueError:
                pass
            if len(rows) == 1:
                return np.full((1, len(self.numbers)), np.nan)
            step = -(-len(rows) // 32)
            return np.vstack([numbers(rows[i : i + step]) for i in range(0, len(rows), step)])

        rows = lines.decode().split("\n")[:-1]
        texts = [[row.split(separator, j + 1)[j] for j in self.texts] for row in rows]
        return numbers(rows), np.array(texts, dtype=object)
