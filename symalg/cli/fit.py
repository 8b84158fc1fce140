"""symalg fit: estimate a covariance matrix with a given symmetry."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from symalg.cli.data import DataOptions
from symalg.cli.options import Json, Plot, Seed, group_argument, print_json
from symalg.errors import InputError

if TYPE_CHECKING:
    from numeric.io import Sample
    from numeric.symmetry.credible import CredibleIntervals
    from numeric.symmetry.estimation import Fit
    from numeric.symmetry.inference import Posterior

Picture = Literal["fit", "matrix", "graph", "blocks"]


@dataclass(frozen=True)
class PosteriorOptions:
    """The Bayesian estimate, in place of maximum likelihood."""

    posterior_mean: Annotated[
        bool, typer.Option("--posterior-mean", help="Give the posterior mean, which exists for every n.")
    ] = False
    credible: Annotated[
        float | None,
        typer.Option(metavar="LEVEL", help="Give the posterior mean and credible intervals, as in 0.95."),
    ] = None
    quantity: Annotated[
        Literal["covariance", "correlation", "precision", "partial-correlation"] | None,
        typer.Option(help="What the intervals are for. Default: covariance."),
    ] = None
    draws: Annotated[int | None, typer.Option(help="Draws behind the intervals. Default: 10000.")] = None
    delta: Annotated[float | None, typer.Option(help="Shape of the prior. Default: 3.")] = None
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER|FILE",
            help="The prior's matrix D: that number times I, or a file. Default: the mean variance times I.",
        ),
    ] = None

    @property
    def wanted(self) -> bool:
        """Whether the posterior is asked for."""
        return self.posterior_mean or self.credible is not None

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of the named options that were given."""
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def check(self) -> None:
        """Refuse options that would have no effect."""
        if self.credible is None and (idle := self.given("quantity", "draws")):
            raise InputError(f"--{next(iter(idle))} needs --credible LEVEL")
        if not self.wanted and (idle := self.given("delta", "scale")):
            raise InputError(
                f"--{next(iter(idle))} sets the prior, so it needs --posterior-mean or --credible"
            )

    def estimate(
        self, data: DataOptions, samples: tuple[Sample, ...], group: str | Path, seed: int | None
    ) -> tuple[Posterior, CredibleIntervals | None]:
        """Return the posterior, and the intervals if they are asked for."""
        from numeric.symmetry.inference import posterior
        from symalg.cli.select import PriorOptions

        prior = PriorOptions(**self.given("delta", "scale")).keywords(data, samples[0].names)
        result = posterior(samples, group, delta=prior["delta"], scale=prior["scale"])
        if self.credible is None:
            return result, None
        return result, result.intervals(self.credible, rng=seed, **self.given("quantity", "draws"))


def _save(path: Path, picture: Picture, result: Fit | Posterior) -> None:
    from numeric.plots import symmetry as plots
    from numeric.plots.canvas import save_plot

    if picture == "fit":
        height = min(4.4 * len(result.samples), 40.0)
        save_plot(path, lambda ax: plots.plot_fit(result, ax=ax), (9.5, height))
        return
    draw = {
        "matrix": plots.plot_colored_matrix,
        "graph": plots.plot_colored_graph,
        "blocks": plots.plot_block_form,
    }[picture]
    save_plot(path, lambda ax: draw(result.group, result.names, ax=ax), (6.5, 6.0))


def command(
    data: DataOptions,
    group: Annotated[
        str,
        typer.Option(
            metavar="G",
            help='The symmetry: "(1,3)(2,4)", column names in cycles, C7, "()", or a file of generators.',
        ),
    ],
    bayes: PosteriorOptions,
    seed: Seed = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the covariance (.csv, .md, .tex, .html)."),
    ] = None,
    plot: Plot = None,
    picture: Annotated[
        Picture | None, typer.Option(help="What --plot draws. Default: sample against fitted covariance.")
    ] = None,
    json: Json = False,
) -> None:
    """Estimate a covariance matrix that has a given symmetry."""
    from numeric.plots.canvas import check_plot_path
    from numeric.symmetry.estimation import fit

    bayes.check()
    check_plot_path(plot)
    if picture is not None and plot is None:
        raise InputError("--picture needs --plot FILE")
    samples, symmetry = data.samples(), group_argument(group)
    result: Fit | Posterior
    result, intervals = (
        bayes.estimate(data, samples, symmetry, seed) if bayes.wanted else (fit(samples, symmetry), None)
    )
    if output is not None:
        result.table().save(output)
    if plot is not None:
        _save(plot, picture or "fit", result)
    if json:
        print_json(result.to_dict() | ({} if intervals is None else {"intervals": intervals.to_dict()}))
    else:
        print(result if intervals is None else f"{result}\n\n{intervals}")
