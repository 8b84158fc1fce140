"""Numbers in a table that are no observations: columns of IDs, and a last row of totals or means."""

from __future__ import annotations

import re
import warnings

import numpy as np

from numeric.io.columns import Extract
from numeric.io.options import ReadOptions, option
from numeric.io.table import quoted
from symalg.arrays import Floats
from symalg.errors import InputError, SymalgWarning

_UNIT = "case|obs|subj|subject|participant|patient|person|respondent|record|row|sample|student|user"
_IDENTIFIER = re.compile(
    r"(?i:#|id|idx|index|nr\.?|no\.|row|row[._]?names?|case|obs|subject|participant|patient|unnamed: \d+"
    rf"|(?:{_UNIT})[ _.-]?(?:id|no|nr|num|number|code|#)\.?|.*[ _.-]id|id[ _.-].*)|.*[a-z](ID|Id)"
)
# These may also name a measurement, so they count only above values that all differ.
_LABEL = re.compile(rf"(?i:{_UNIT}|no|num|number|code|key|pid|seq|trial|year|family|animal)")
# A column that counts up through this many rows is no measurement.
_RUN = 8


def _is_shuffled_run(column: Floats) -> bool:
    return len(column) >= _RUN and bool((np.diff(np.sort(column)) == 1).all())


def _is_lone_key(column: Floats, others: Floats) -> bool:
    """Tell whether whole numbers never repeat, and stand beside columns that all have fractions."""
    fractions = np.modf(np.nan_to_num(others))[0].any(axis=0)
    return len(np.unique(column)) == len(column) >= 2 * _RUN and column.min() >= 0 and bool(fractions.all())


def check_identifiers(extract: Extract, options: ReadOptions) -> None:
    """Refuse a column that numbers the rows, and warn of one that may, unless the options asked for it."""
    if options.columns is not None:
        return
    choice, leading = extract.choice, extract.values[:1000]
    for j, column in zip(choice.used, leading.T, strict=True):
        start, name = column[np.isfinite(column)], choice.names[j]
        if j == 0 and options.row_names is False:
            continue
        if not len(start) or np.abs(start).max() > 2**53 or (start % 1).any():
            continue
        steps = np.diff(start)
        subject = (
            f"{extract.label}: column {quoted(name)} ({', '.join(f'{value:.0f}' for value in start[:3])}, "
            f"... from row {extract.lines[0]})"
        )
        advice = f"{choice.without([j])}, or keep it with --columns 1-"
        if (
            (len(start) >= _RUN and (steps == 1).all())
            or _IDENTIFIER.fullmatch(name)
            or (_LABEL.fullmatch(name) and len(set(start.tolist())) == len(start) > 4)
        ):
            raise InputError(f"{subject} looks like an ID, not a measurement; {advice}")
        if j != choice.used[0] or len(choice.used) == 1:
            continue
        # Ranks are shuffled runs too, but then so are the other columns.
        if (
            (len(start) >= 2 * _RUN and (steps > 0).all())
            or (len(start) > 4 and start[0] in (0, 1) and (steps == 1).all())
            or (_is_shuffled_run(start) and not _is_shuffled_run(leading[:, -1]))
            or _is_lone_key(start, leading[:, 1:])
        ):
            warnings.warn(
                f"{subject} may be an ID, but is read as a measurement; {advice}", SymalgWarning, stacklevel=2
            )


def warn_of_totals(extract: Extract) -> None:
    """Warn if the last row is the sum or the mean of the others, as under a spreadsheet's table."""
    above, last = extract.values[:-1], extract.values[-1]
    if len(above) < 5 or not last.all():
        return
    with np.errstate(over="ignore", invalid="ignore"):
        sums = above.sum(axis=0)
        # An observation comes this near the mean of every column once in a million tables.
        nearness = min(1e-6 ** (1 / len(last)), 1e-2) * above[:1000].std(axis=0)
        total = np.allclose(sums, last, rtol=1e-5, atol=0)
        mean = (np.abs(sums / len(above) - last) < nearness).all() and (last % 1).any()
    if total or mean:
        warnings.warn(
            f"{extract.label}: row {extract.lines[-1]} is the {'sum' if total else 'mean'} of the rows above "
            f"it, but is read as an observation; leave it out with {option('skip_footer', 1)}",
            SymalgWarning,
            stacklevel=2,
        )
