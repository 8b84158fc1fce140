"""The network method: python tests/benchmarks/network.py [coverage] [recovery] [mixing] [runs].

Times are CPU seconds on one core, and only `runs` includes compilation. `recovery` needs R with BDgraph.
`runs` compares with the checkout that SYMALG_BASELINE names, such as one of release 1.0.0.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.metrics import f1_score

from numeric.network import NetworkPrior, correlation_from_cholesky, infer_network
from numeric.network.chains import Chain, run_chain
from numeric.nulls.convergence import effective_size
from symalg.errors import SymalgWarning
from symalg.tables import Table

P, ROWS, DATA_SETS, ITERATIONS = 50, 200, 3, 2000
BELOW = np.tril_indices(P, -1)

# Arguments: a folder, the number of iterations, and the prior probability of an edge.
BDGRAPH = """
arguments <- commandArgs(TRUE); setwd(arguments[1]); set.seed(1)
suppressMessages(library(BDgraph))
rows <- scale(as.matrix(read.table("rows.txt")))
time <- system.time(fit <- bdgraph(rows, iter = as.integer(arguments[2]), g.prior = as.numeric(arguments[3]),
                                   cores = 1, verbose = FALSE))
write(c(time[[1]] + time[[2]], as.matrix(plinks(fit, round = 10))), "links.txt", 1)
"""


def banded(_):
    return correlation_from_cholesky(0.3 * np.eye(P, k=-1))


def two_bands(_):
    return correlation_from_cholesky(0.5 * np.eye(P, k=-1) + 0.25 * np.eye(P, k=-2))


def shuffled_bands(rng):
    order = rng.permutation(P)
    return two_bands(rng)[np.ix_(order, order)]


def random_entries(rng):
    sizes = rng.uniform(0.25, 0.6, (P, P)) * rng.choice([-1, 1], (P, P))
    return np.tril(sizes * (rng.random((P, P)) < 2 / (P - 1)), -1)


def random_l(rng):
    return correlation_from_cholesky(random_entries(rng))


def random_w(rng):
    """A random undirected graph, which in general no order of the variables fits without extra edges."""
    entries = random_entries(rng)
    entries += entries.T
    covariance = np.linalg.inv(entries + (0.2 - np.linalg.eigvalsh(entries)[0]) * np.eye(P))
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


def data_sets(truth, count=DATA_SETS):
    """Yield rows, and which pairs are edges of W."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        correlation = truth(rng)
        rows = rng.multivariate_normal(np.zeros(P), correlation, ROWS, method="cholesky")
        yield rows, np.abs(np.linalg.inv(correlation)[BELOW]) > 1e-9


def rates(rows, edges, sampler, sweeps, thin):
    """Return effective draws a second: of the slowest true edge's correlation, and of N."""
    task = (ROWS - 1) * np.corrcoef(rows.T), ROWS - 1, np.random.SeedSequence(0)
    options = {"sampler": sampler, "free_variances": True}
    run_chain(Chain(*task, 1, **options))
    start = time.process_time()
    tally, _ = run_chain(Chain(*task, sweeps, sweeps // 10, thin, **options))
    seconds = time.process_time() - start
    slowest = effective_size(tally.correlation[None][..., edges]).min()
    return np.array([slowest, effective_size(tally.pattern.sum(axis=1)[None])]) / seconds


def mixing():
    lines = []
    for truth in banded, two_bands, random_l:
        runs = [
            (rates(*data, "column", 2500, 1), rates(*data, "paper", 20_000, 8)) for data in data_sets(truth)
        ]
        ours, theirs = np.array(runs).swapaxes(0, 1)
        ratios = ours / theirs
        each = ", ".join(f"{ratio:.1f}" for ratio in np.sort(ratios[:, 0]))
        lines.append(
            [truth.__name__, np.median(ours[:, 0]), np.median(theirs[:, 0]), each, np.median(ratios[:, 1])]
        )
    print(
        Table(["truth", "column", "paper", "ratios", "ratio for N"], lines, digits=4).to_markdown(),
        flush=True,
    )


def bdgraph(rows, iterations, edge_prior):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "rows.txt", rows)
        (folder / "run.R").write_text(BDGRAPH)
        subprocess.run(["Rscript", folder / "run.R", folder, str(iterations), str(edge_prior)], check=True)
        seconds, *links = np.loadtxt(folder / "links.txt")
    links = np.reshape(links, (P, P))
    return np.maximum(links, links.T), seconds


def scores(edges, links):
    return f1_score(edges, links[BELOW] > 0.5)


def recovery():
    """F1 for the edges of W. BDgraph is told their true density; we keep the default prior."""
    peer = shutil.which("Rscript") and not subprocess.run(["Rscript", "-e", "library(BDgraph)"]).returncode
    if not peer:
        print("BDgraph is not installed: the baseline is our result in the given order.")
    lines = []
    infer_network("marks", average_orders=True, sweeps=10)
    for truth in two_bands, shuffled_bands, random_l, random_w:
        results = []
        for rows, edges in data_sets(truth, 8 if truth is random_w else DATA_SETS):
            links, theirs = bdgraph(rows, ITERATIONS, edges.mean()) if peer else (None, np.nan)
            given = infer_network(rows, sweeps=1000, chains=2, rng=0)
            start = time.process_time()
            averaged = infer_network(rows, average_orders=True, sweeps=1000, chains=2, rng=0)
            seconds = time.process_time() - start
            ours = given.edge_inclusion, averaged.edge_inclusion, averaged.inclusion + averaged.inclusion.T
            found = [*(scores(edges, each) for each in ours), scores(edges, links) if peer else np.nan]
            results.append([*found, averaged.r_hat, seconds, theirs])
        lines.append([truth.__name__, *np.mean(results, axis=0)])
        print(*lines[-1], file=sys.stderr)
    columns = ["given order", "averaged", "averaged, P(in L)", "BDgraph", "R-hat", "seconds", "BDgraph's"]
    print(Table(["truth", *columns], lines, digits=3).to_markdown(), flush=True)


def covered(truth, count, **options):
    """Return how often 95% intervals hold the correlations of successive variables, with a standard error."""
    p, rng, shares = len(truth), np.random.default_rng(0), []
    for _ in range(1000 // (p - 1) + 10):
        rows = rng.normal(size=(count, p)) @ np.linalg.cholesky(truth).T
        result = infer_network(rows, sweeps=800, chains=1, rng=rng, **options)
        lower, upper = result.correlation_interval
        shares.append(np.diag((lower <= truth) & (truth <= upper), 1).mean())
    return f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / np.sqrt(len(shares)):.1f}"


def coverage():
    """A chain has the correlations ρ^|i−j|, and so a sparse L. Equal correlations make L full."""
    cases = [("chain", ROWS, rho, {}) for rho in (0.3, 0.6, 0.9)]
    cases += [("chain", ROWS, 0.9, {"known_variances": True}), ("chain", 50, 0.9, {})]
    cases += [("equal", ROWS, 0.9, {}), ("equal", ROWS, 0.9, {"prior": NetworkPrior(1000, 1)})]
    lines = []
    for kind, count, rho, options in cases:
        lines.append([kind, count, rho, str(options or "")])
        for p in 2, 5, 10, 20:
            lags = np.abs(np.subtract.outer(range(p), range(p)))
            lines[-1].append(covered(rho ** (lags if kind == "chain" else lags > 0), count, **options))
        print(*lines[-1], file=sys.stderr)
    print(Table(["truth", "n", "ρ", "options", "p = 2", "5", "10", "20"], lines).to_markdown(), flush=True)


def command_time(checkout, cache, *words):
    before = sum(os.times()[2:4])
    environment = {**os.environ, "PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-m", "symalg", "network", *words, "--seed", "1"]
    subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def runs():
    """Whole commands, from an empty Numba cache. Later runs are the least of three."""
    checkouts = [Path(__file__).parents[2], *filter(None, [os.environ.get("SYMALG_BASELINE")])]
    lines = []
    for checkout in checkouts:
        with tempfile.TemporaryDirectory() as cache:
            large = Path(cache, "large.csv")
            np.savetxt(large, next(data_sets(two_bands))[0], delimiter=",")
            marks = [command_time(checkout, cache, "marks") for _ in range(4)]
            others = [command_time(checkout, cache, large) for _ in range(3)]
            lines.append([str(checkout), marks[0], min(marks[1:]), others[0], min(others[1:])])
    columns = ["checkout", "marks, first", "later", f"then p = {P}", "later"]
    print(Table(columns, lines, digits=3).to_markdown(), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", SymalgWarning)
    parts = {"coverage": coverage, "recovery": recovery, "mixing": mixing, "runs": runs}
    for part in sys.argv[1:] or parts:
        parts[part]()
