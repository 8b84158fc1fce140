"""The shipped examples.

`frets`: head length and breadth, in mm, of the first and second adult sons of 25 families. G. P. Frets
(1921), "Heredity of head form in man", Genetica 3; taken from the R package boot.

`marks`: the centered scatter matrix of the examination marks of 88 students. K. V. Mardia, J. T. Kent
and J. M. Bibby (1979), Multivariate Analysis; computed from the data in the R package ggm.
"""

from __future__ import annotations

from pathlib import Path

EXAMPLES = ("frets", "marks")
# The number of observations of each example that is stored as its centered scatter matrix.
SCATTER_EXAMPLES = {"marks": 88}


def example_path(source: object) -> Path | None:
    """Return the file of the example that `source` names, unless a file of that name takes its place."""
    if isinstance(source, str) and source in EXAMPLES and not Path(source).is_file():
        return Path(__file__).with_name(f"{source}.csv")
    return None


def is_scatter_example(source: object) -> bool:
    """Tell whether `source` names an example that has no rows."""
    return example_path(source) is not None and source in SCATTER_EXAMPLES
