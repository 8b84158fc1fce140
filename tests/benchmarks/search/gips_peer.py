"""Run the R package gips on a scatter matrix, if it is installed."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

SEARCH = """
a <- commandArgs(TRUE); n <- as.numeric(a[2]); set.seed(1)
U <- unname(as.matrix(read.table(a[1]))); keep <- a[6] == "True"
g <- gips::gips(U / n, n, D_matrix = diag(as.numeric(a[3]), nrow(U)), was_mean_estimated = FALSE)
time <- system.time(best <- gips::find_MAP(g, max_iter = as.numeric(a[5]), optimizer = a[4],
  show_progress_bar = FALSE, save_all_perms = keep, return_probabilities = keep))
info <- attr(best, "optimization_info")
cat(time[[1]] + time[[2]], length(info$log_posteriori_values),
  gips::log_posteriori_of_gips(best) - gips::log_posteriori_of_gips(g), "\\n")
if (keep) cat(sprintf("%s %.17g", names(info$post_probabilities), info$post_probabilities), sep = "\\n")
"""


class Found(NamedTuple):
    seconds: float
    steps: int
    log_bayes_factor: float
    posterior: dict


def _rscript(code, *words):
    return subprocess.run(
        ["Rscript", "-e", code, *map(str, words)], capture_output=True, text=True, check=False
    )


@functools.cache
def version():
    """Return the installed version, or None."""
    return (shutil.which("Rscript") and _rscript('cat(format(packageVersion("gips")))').stdout) or None


def search(scatter, n, scale, optimizer, steps=2, *, probabilities=False):
    """Run `find_MAP` with D = scale·I. The seconds are its CPU time."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "U", scatter)
        run = _rscript(SEARCH, Path(folder) / "U", n, scale, optimizer, steps, probabilities)
    if run.returncode:
        raise RuntimeError(run.stderr)
    (seconds, count, factor), *rest = (line.split() for line in run.stdout.splitlines() if line)
    return Found(float(seconds), int(float(count)), float(factor), {name: float(x) for name, x in rest})
