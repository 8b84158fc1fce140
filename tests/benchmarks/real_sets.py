"""The eight real data sets of the reference folder, each with its natural group."""

import json
import os
import sys
from pathlib import Path

import pandas as pd

from symalg.groups import as_group

FOLDER = Path(os.environ.get("SYMALG_REAL_DATA", Path(__file__).parents[3] / "shared" / "data" / "real"))


def real_sets():
    """Return each set's complete rows and group, by name."""
    if not FOLDER.is_dir():
        sys.exit(f"{FOLDER} is missing; set SYMALG_REAL_DATA to the folder of the data and their index.json")
    sets = {}
    for name, entry in json.loads((FOLDER / "index.json").read_text()).items():
        frame = pd.read_csv(FOLDER / entry["file"])
        if long := entry.get("long"):
            frame = frame.pivot(index=long["unit"], columns=long["variable"], values=long["value"])
            frame = frame.iloc[:, : long["keep"]]
        rows = frame.dropna().to_numpy(float, copy=True)
        rows[:, [column - 1 for column in entry.get("negate", [])]] *= -1
        sets[name] = rows, as_group(entry["group"], rows.shape[1])
    return sets
