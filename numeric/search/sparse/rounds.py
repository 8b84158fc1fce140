"""Advance independent runs in rounds, between which a search is saved and can be stopped."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from numeric.randomness import as_generator
from numeric.search.checkpoint import Checkpoint
from numeric.search.settings import SearchSettings
from symalg.workers import map_tasks

Run = dict[str, Any]
"""The state of one run, as a checkpoint holds it. Its "steps" are those done."""

Task = tuple[Run, int, list[int]]
"""A run, the most steps that it may take in this round, and the round's seed."""

DEFAULT_SECONDS = 30.0


def stream(task: Task) -> np.random.Generator:
    """Return a round's random numbers."""
    return np.random.default_rng(task[2])


def run_rounds(
    advance: Callable[[Task], Run],
    runs: list[Run],
    settings: SearchSettings,
    checkpoint: Checkpoint,
    enough: Callable[[list[Run]], float],
    absorb: Callable[[Run, Run], Run] = lambda _, new: new,
) -> tuple[list[Run], str]:
    """Return the runs at the end, and why they stopped: "steps", "seconds", "done" or "interrupt".

    `enough(runs)` is the fraction done if neither steps nor seconds are given. `advance` returns what
    `absorb` needs to bring a run up to date. The seeds depend on the run and the round alone.
    """
    entropy = as_generator(settings.rng).integers(2**63, size=2).tolist()
    state = checkpoint.state or {"entropy": entropy, "round": 0, "seconds": 0.0, "runs": runs}
    began = time.monotonic() - state["seconds"]
    seconds = settings.share * (settings.seconds or (math.inf if settings.steps else DEFAULT_SECONDS))

    def fractions() -> dict[str, float]:
        done = 0.0 if settings.steps or settings.seconds else enough(state["runs"])
        steps = min(run["steps"] for run in state["runs"]) / (settings.steps or math.inf)
        return {"steps": steps, "done": done, "seconds": state["seconds"] / seconds}

    with checkpoint.running(lambda: state) as interrupt, threadpool_limits(1):
        while max(fractions().values()) < 1 and not interrupt.is_set():
            tasks = [
                (
                    _light(run),
                    (settings.steps or 2**62) - run["steps"],
                    [*state["entropy"], state["round"], i],
                )
                for i, run in enumerate(state["runs"])
            ]
            new = list(map(absorb, state["runs"], map_tasks(advance, tasks, settings.workers)))
            state = state | {"round": state["round"] + 1, "seconds": time.monotonic() - began, "runs": new}
            checkpoint.report(max(fractions().values()))
    if not state["round"]:
        raise KeyboardInterrupt
    return state["runs"], "interrupt" if interrupt.is_set() else max(fractions().items(), key=lambda x: x[1])[
        0
    ]


def _light(run: Run) -> Run:
    """Leave a run's "history" behind, which a round does not need."""
    return {name: value for name, value in run.items() if name != "history"}
