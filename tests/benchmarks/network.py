"""Mixing and edge recovery: python tests/benchmarks/network.py [mixing] [recovery].

Times are CPU seconds on one core, without compilation. `recovery` needs R with BDgraph.
"""

import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.metrics import f1_score, roc_auc_score

from numeric.network import correlation_from_cholesky, infer_network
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


def data_sets(truth):
    """Yield rows, and which pairs are edges of W."""
    for seed in range(DATA_SETS):
        rng = np.random.default_rng(seed)
        correlation = truth(rng)
        rows = rng.multivariate_normal(np.zeros(P), correlation, ROWS, method="cholesky")
        yield rows, np.abs(np.linalg.inv(correlation)[BELOW]) > 1e-9


def rates(rows, edges, sampler, sweeps, thin):
    """Return effective draws a second: of the slowest true edge's correlation, and of N."""
    task = (ROWS - 1) * np.corrcoef(rows.T), ROWS - 1, np.random.SeedSequence(0)
    run_chain(Chain(*task, 1, sampler=sampler))
    start = time.process_time()
    tally, _ = run_chain(Chain(*task, sweeps, sweeps // 10, thin, sampler=sampler))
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


def column_sampler(rows, sweeps):
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymalgWarning)
        links = infer_network(rows, sweeps=sweeps, chains=2, rng=0).edge_inclusion
    return links, time.process_time() - start


def scores(edges, links, seconds):
    return [f1_score(edges, links[BELOW] > 0.5), roc_auc_score(edges, links[BELOW]), seconds]


def recovery():
    """BDgraph runs first, told the true density of edges; a pilot run sets our sweeps to match its time."""
    peer = shutil.which("Rscript") and not subprocess.run(["Rscript", "-e", "library(BDgraph)"]).returncode
    if not peer:
        print("BDgraph is not installed: our sampler gets 3 s and has no peer.")
    lines = []
    column_sampler(np.random.default_rng(0).normal(size=(ROWS, 2)), 10)
    for truth in two_bands, shuffled_bands, random_l, random_w:
        results = []
        for rows, edges in data_sets(truth):
            theirs = scores(edges, *bdgraph(rows, ITERATIONS, edges.mean())) if peer else [np.nan, np.nan, 3]
            sweeps = max(round(100 * theirs[2] / column_sampler(rows, 100)[1]), 10)
            results.append(scores(edges, *column_sampler(rows, sweeps)) + theirs)
        lines.append([truth.__name__, *np.mean(results, axis=0)])
        print(*lines[-1], file=sys.stderr)
    columns = [f"{who} {what}" for who in ("symalg", "BDgraph") for what in ("F1", "AUC", "seconds")]
    print(Table(["truth", *columns], lines, digits=3).to_markdown(), flush=True)


if __name__ == "__main__":
    parts = {"mixing": mixing, "recovery": recovery}
    for part in sys.argv[1:] or parts:
        parts[part]()
