"""`symalg haar`: test matrices for uniformity on a classical group, or follow a random walk as it mixes."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import Annotated, Any, Literal

import typer

from symalg.cli.data import ReaderOptions
from symalg.cli.options import Json, Plot, Seed, WorkerOptions, print_json, progress_bar, whole_numbers
from symalg.errors import InputError

TEST_NAMES = "spectral, group, rayleigh, gine, selberg or traces"


@dataclass(frozen=True)
class StatisticOptions:
    """The parameters of the statistics."""

    z: Annotated[
        float | None, typer.Option("--z", help="In (0, 1). Default: 0.5 for spectral, 0.2 for group.")
    ] = None
    q: Annotated[float | None, typer.Option("--q", help="In (0, 1), for group. Default: 0.4.")] = None
    max_power: Annotated[int | None, typer.Option(help="The highest power for traces. Default: 5.")] = None
    pfaffian: Annotated[
        bool, typer.Option("--pfaffian", help="For spectral on SO(2n): test the orientation too.")
    ] = False
    conjugates: Annotated[
        bool,
        typer.Option(
            "--conjugates", help="For group on U: add the conjugate representations, to miss nothing."
        ),
    ] = False


@dataclass(frozen=True)
class LayoutOptions:
    """What the numbers in a file stand for, where the file does not say."""

    layout: Annotated[
        Literal["matrices", "poses", "xyzw", "wxyz"] | None,
        typer.Option(help="What FILE holds; xyzw and wxyz are quaternions with the scalar last or first."),
    ] = None
    euler: Annotated[
        str | None,
        typer.Option(
            metavar="AXES", help="FILE holds Euler angles, about moving axes (as in ZYZ) or fixed ones (xyz)."
        ),
    ] = None
    degrees: Annotated[
        bool | None, typer.Option("--degrees/--radians", help="With --euler: the unit of the angles.")
    ] = None


@dataclass(frozen=True)
class WalkOptions:
    """A random walk to follow."""

    walk: Annotated[
        Literal["kac", "reflections", "jor"] | None,
        typer.Option(help="Instead of testing FILE, find when this walk mixes (jor: Jones–Osipov–Rokhlin)."),
    ] = None
    size: Annotated[int | None, typer.Option(help="With --walk: the size of the matrices.")] = None
    steps: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="With --walk: the step counts, as in 5,10,20 or 10:100:10."),
    ] = None
    count: Annotated[int | None, typer.Option(help="With --walk: matrices in a sample. Default: 100.")] = None
    repeats: Annotated[
        int | None, typer.Option(help="With --walk: samples at each step count. Default: 40.")
    ] = None
    level: Annotated[float | None, typer.Option(help="With --walk: the tests' level. Default: 0.01.")] = None


def _follow(walk: WalkOptions, group: str, tests: list[str] | None, **options: Any) -> Any:
    from numeric import haar

    if walk.walk is None or walk.size is None or walk.steps is None:
        raise InputError("--walk needs --size and --steps, as in --walk kac --size 5 --steps 5,10,20")
    samplers = {
        "kac": haar.kac_walk,
        "reflections": haar.random_reflections,
        "jor": haar.jones_osipov_rokhlin,
    }
    sizes = {
        name: value for name in ("count", "repeats", "level") if (value := getattr(walk, name)) is not None
    }
    steps = whole_numbers(walk.steps, "--steps")
    return haar.mixing_diagnostic(
        partial(samplers[walk.walk], walk.size), steps, group, tests=tests, **sizes, **options
    )


def command(
    *,
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE",
            help="A .npy stack of shape (N, d, d), or a table of matrices, poses (KITTI, TUM), quaternions "
            "or Euler angles.",
        ),
    ] = None,
    group: Annotated[
        str | None,
        typer.Option(metavar="SO|O|U|SU|Sp", help="Default: the smallest group that holds the matrices."),
    ] = None,
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{TEST_NAMES}. Default: spectral; with --walk, all (repeatable)."),
    ] = None,
    statistic: StatisticOptions,
    method: Annotated[
        Literal["auto", "limit", "monte-carlo"],
        typer.Option(help="Source of the p-value; auto takes the limit law where it holds its level."),
    ] = "auto",
    simulations: Annotated[
        int | None, typer.Option(help="Use Monte Carlo with this many Haar samples. Default: up to 999.")
    ] = None,
    fold_determinant: Annotated[
        bool,
        typer.Option("--fold-determinant", help="On SO, turn matrices of determinant -1 into rotations."),
    ] = False,
    tolerance: Annotated[
        float | None, typer.Option(help="Largest entry of g*g - I. Default: by the input's precision.")
    ] = None,
    walk: WalkOptions,
    workers: WorkerOptions,
    seed: Seed = None,
    plot: Plot = None,
    json: Json = False,
    layout: LayoutOptions,
    reader: ReaderOptions,
) -> None:
    """Test whether random rotations or unitary matrices are uniform.

    With --walk, report instead after how many steps a random walk passes the tests.
    """
    from numeric.haar import read_rotations, uniformity_test
    from numeric.plots.canvas import check_plot_path, save_plot
    from numeric.plots.haar import plot_mixing, plot_uniformity

    reading = dict(reader.keywords().items() - ReaderOptions().keywords().items())
    reading |= {name: value for name, value in asdict(layout).items() if value is not None}
    if (file is None) == (walk.walk is None):
        raise InputError("give either a FILE of matrices or --walk")
    if file is None and (method != "auto" or simulations is not None or reading):
        raise InputError("--method, --simulations and the reader's options are for a FILE, not for --walk")
    if file is not None and walk != WalkOptions():
        raise InputError("--size, --steps, --count, --repeats and --level are for --walk, not for a FILE")
    if file is not None and test is not None and len(test) > 1:
        raise InputError("a FILE takes one --test at a time")
    check_plot_path(plot)
    options = asdict(statistic)
    options |= {"fold_determinant": fold_determinant, "tolerance": tolerance, "rng": seed}
    with workers.open() as executor, progress_bar("Simulating") as progress:
        options |= {"workers": executor, "progress": progress}
        if file is None:
            result = _follow(walk, group or "SO", test, **options)
        else:
            matrices, name = read_rotations(file, **reading), test[0] if test else "spectral"
            result = uniformity_test(
                matrices, group, test=name, method=method, simulations=simulations, **options
            )
    if plot is not None:
        save_plot(plot, lambda ax: (plot_mixing if file is None else plot_uniformity)(result, ax=ax))
    if json:
        print_json(result.to_dict())
    else:
        print(result)
