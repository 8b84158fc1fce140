"""symalg test: test a symmetry, exactly or by randomization."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import typer

from symalg.cli.data import DataOptions, KeepMissing
from symalg.cli.options import Edges, Json, Seed, WorkerOptions, group_argument, print_json, progress_bar
from symalg.errors import InputError

_NULL = 'The symmetry to test: "(1,3)(2,4)", C7, S4, or a file of generators.'
Null = Annotated[str, typer.Option("--null", metavar="G", help=_NULL)]
Alternative = Annotated[
    str | None,
    typer.Option("--alternative", metavar="H", help="A weaker symmetry to test against. Default: none."),
]


def command(
    data: DataOptions,
    workers: WorkerOptions,
    null: Annotated[str | None, typer.Option("--null", metavar="G", help=_NULL)] = None,
    alternative: Alternative = None,
    edges: Edges = None,
    alternative_edges: Annotated[
        str | None, typer.Option(metavar="GRAPH", help="The alternative's graph. Default: all edges.")
    ] = None,
    method: Annotated[
        Literal["exact", "randomization"] | None,
        typer.Option(help="Default: exact. randomization needs neither Gaussian rows nor n ≥ p."),
    ] = None,
    keep_missing: KeepMissing = False,
    resamples: Annotated[
        int | None, typer.Option(help="Draws behind a p-value that is not exact. Default: up to 999.")
    ] = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Test a symmetry, a graph or both against a weaker model."""
    import numeric

    if null is None and edges is None:
        raise InputError("the test needs a null model: give --null G, --edges GRAPH or both")
    samples = data.samples(keep_missing)
    groups = [None if text is None else group_argument(text) for text in (null, alternative)]
    if method == "randomization" and any(sample.incomplete for sample in samples):
        raise InputError("--method randomization moves whole rows: use --drop-missing, not --keep-missing")
    if method == "randomization" and (edges, alternative_edges) != (None, None):
        raise InputError("--method randomization tests symmetries, not graphs")
    with workers.open() as pool, progress_bar("Testing") as progress:
        options: dict[str, Any] = {"rng": seed, "workers": pool, "progress": progress}
        options |= {} if resamples is None else {"resamples": resamples}
        if method == "randomization":
            result = numeric.symmetry.randomization_test(samples, *groups, **options)
        else:
            options |= {"edges": edges, "alternative_edges": alternative_edges, "keep_missing": keep_missing}
            result = numeric.likelihood_ratio_test(samples, *groups, **options)
    if method == "exact" != result.method and not keep_missing:
        raise InputError(
            "a graph is not decomposable, so there is no exact test: leave out --method to simulate"
        )
    if json:
        print_json(result.to_dict())
    else:
        print(result)
