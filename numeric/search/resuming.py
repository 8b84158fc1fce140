"""Defaults that a saved search fixes: it resumes under those with which it began."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from numeric.search.checkpoint import scale_digest
from numeric.symmetry.evidence import Problem
from symalg.files import PathLike

_RESUMED = (
    "The saved search resumes under its own D, the mean variance times I, which drowns the smaller variances "
    "of these data. A new search would choose a better D."
)


def saved_options(checkpoint: PathLike | None) -> dict[str, Any]:
    """Return what identifies a saved search, or nothing. A damaged file is left to `Checkpoint` to refuse."""
    if checkpoint is None or not (path := Path(checkpoint).expanduser()).is_file():
        return {}
    try:
        with path.open("rb") as file:
            if file.read(26) != b'{"format": "symalg-search"':
                return {}
        return dict(json.loads(path.read_bytes())["search"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def default_prior(plain: Problem, models: Any, saved: dict[str, Any]) -> Problem:
    """Return the problem with the default D for these models, unless the saved search has that of `plain`."""
    adapted = plain.adapted(models)
    if adapted is not plain and saved.get("scale") == scale_digest(plain):
        return replace(plain, notes=(*plain.notes, _RESUMED))
    return adapted
