"""Time and memory for reading large files: python tests/benchmarks/reading.py [speed] [memory] [peers].

Each reading runs in a fresh process, from a file in the system's cache, and includes the imports.
"""

import importlib.util
import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROWS, COLUMNS = 1_000_000, 50
# The spelling of a number, the delimiter and the decimal mark.
FORMS = {
    "6 decimals": ("%.6f", ",", "."),
    "17 digits": ("%.17g", ",", "."),
    "savetxt's default": ("%.18e", " ", "."),
    "decimal commas": ("%.6f", ";", ","),
}
READERS = {
    "symalg read_table": "from numeric.io import read_table; x = read_table(path).values",
    "symalg as_sample": "from numeric.io import as_sample; x = as_sample(path).rows",
    "symalg, no polars": "sys.modules['polars'] = None\nfrom numeric.io import read_table\n"
    "x = read_table(path).values",
    "numpy.loadtxt": "import numpy; x = numpy.loadtxt(path, delimiter=',', skiprows=1)",
    "pandas.read_csv": "import pandas; x = pandas.read_csv(path).to_numpy()",
    "polars.read_csv": "import polars; x = polars.read_csv(path).to_numpy()",
}
PROGRAM = """
import json, resource, sys, time
path, start = sys.argv[1], time.perf_counter()
{}
wall, cpu = time.perf_counter() - start, time.process_time()
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([wall, cpu, memory / 1e6, len(x), x[-1].tolist()]))
"""


def write(path, form, rows):
    """Write a block of 10,000 random rows over and over, and return the last row."""
    spelling, delimiter, decimal = FORMS[form]
    block = io.StringIO()
    np.savetxt(block, np.random.default_rng(0).normal(size=(10_000, COLUMNS)), spelling, delimiter)
    text = block.getvalue()
    with path.open("w") as file:
        file.write(delimiter.join(f"v{j}" for j in range(COLUMNS)) + "\n")
        file.writelines([text.replace(".", decimal)] * (rows // 10_000))
    return [float(cell) for cell in text.splitlines()[-1].split(delimiter)]


def measure(path, form, readers, rows=ROWS):
    last = write(path, form, rows)
    for reader in readers:
        command = [sys.executable, "-c", PROGRAM.format(READERS[reader]), str(path)]
        wall, cpu, memory, count, found = json.loads(subprocess.check_output(command))
        assert count == rows and np.allclose(found, last, rtol=1e-12, atol=0)
        print(
            f"{form:18} {rows:>9,} rows {path.stat().st_size / 1e6:5.0f} MB  {reader:18} {wall:5.1f} s "
            f"({cpu:4.1f} s CPU) {memory:5.0f} MB  {'exact' if found == last else 'last digit differs'}",
            flush=True,
        )


def speed(path):
    print(f"{ROWS:,} rows by {COLUMNS} columns")
    for form in FORMS:
        measure(path, form, ["symalg read_table", "symalg as_sample"])


def memory(path):
    print("Peak memory by size")
    for rows in (ROWS // 4, ROWS // 2, ROWS):
        measure(path, "6 decimals", ["symalg as_sample"], rows)


def peers(path):
    print("Beside other readers")
    installed = [name for name in list(READERS)[3:] if importlib.util.find_spec(name.split(".")[0])]
    measure(path, "17 digits", ["symalg read_table", "symalg, no polars", *installed])


if __name__ == "__main__":
    parts = {"speed": speed, "memory": memory, "peers": peers}
    with tempfile.TemporaryDirectory() as folder:
        print("Warming up")
        measure(Path(folder, "rows.csv"), "17 digits", ["symalg read_table"], 10_000)
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder, "rows.csv"))
