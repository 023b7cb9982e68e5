"""Read a sweep's arguments from a file."""

import itertools
import math
import os
from pathlib import Path
from typing import Any

from osud_env._checks import brief, known_keys
from osud_env._data import read_settings
from osud_env._files import is_file, user_path
from osud_env._problem import FIELDS, Problem, fields_in, problem_in
from osud_env._types import Json
from osud_env.benchmark._sweeps.suite import SETTINGS, suite_tasks, suite_version

MAX_TASKS = 2000
AXES = (*FIELDS, "samples")  # along which tasks may differ


def read_sweep(path: str | os.PathLike[str]) -> Json:
    """The arguments of `Sweep`."""
    folder, settings = user_path(path).parent, read_settings(user_path(path))
    keys = ["suite", "grid", "tasks", "agents", "seeds", "recipe", "episodes", "view", "budget"]
    known_keys("sweep key", settings, [*keys, "believed", "samples"])
    if "believed" in settings:
        try:
            settings["believed"] = fields_in(folder, settings["believed"])
        except ValueError as error:
            raise ValueError(f"{path}, [believed]: {error}") from None
    tasks: dict[str, Problem] = {}
    if "suite" in settings:
        settings["suite"] = suite_version(settings["suite"])
        tasks = suite_tasks(settings["suite"])
        own = SETTINGS[settings["suite"]]
        settings = {key: own[key] for key in own.keys() - {"seeds"}} | settings
    samples = {}
    listed = _grid(settings.pop("grid")) if "grid" in settings else []
    for name, fields in [*listed, *_table("tasks", settings.pop("tasks", {})).items()]:
        if name in tasks:
            raise ValueError(f"{path} has the task {brief(name)} twice.")
        if isinstance(fields, dict) and "samples" in fields:
            samples[name] = fields.pop("samples")
        try:
            tasks[name] = problem_in(folder, fields)
        except ValueError as error:
            raise ValueError(f"{path}, task {brief(name)}: {error}") from None
    if not tasks:
        raise ValueError(f"{path} has no tasks. Give a suite, a [grid] or [tasks.NAME].")
    if samples:
        shared = settings.get("samples", 0)
        is_by_task = isinstance(shared, dict)
        settings["samples"] = (shared if is_by_task else dict.fromkeys(tasks, shared)) | samples
    return settings | {"tasks": tasks}


def relative_to(folder: Path, spec: str) -> str:
    """An agent's file or run folder, if it lies beside the sweep file."""
    file = spec.rpartition(":")[0]
    is_there = (
        is_file(folder / file) if file.endswith(".py") else is_file(folder / spec / "run.json")
    )
    return str(folder / spec) if is_there else spec


def _table(key: str, given: Any) -> Json:
    if not isinstance(given, dict):
        raise ValueError(f"{key} must be a table, not {brief(given)}.")
    return given


def _grid(given: Any) -> list[tuple[str, Json]]:
    """Every combination. A field whose own value is a list varies as a list of lists."""
    known_keys("grid key", _table("grid", given), AXES)
    axes = {}
    for key, value in given.items():
        varies = isinstance(value, list)
        if varies and key in ("dists", "p_by_accepts", "p_by_step"):
            varies = all(isinstance(item, list) for item in value)
        axes[key] = value if varies else [value]
        if not axes[key]:
            raise ValueError(f"The grid's {key} is an empty list.")
    if (count := math.prod(map(len, axes.values()))) > MAX_TASKS:
        raise ValueError(f"The grid has {count:,} tasks; the limit is {MAX_TASKS:,}.")
    varied = [key for key in axes if len(axes[key]) > 1] or list(axes)
    points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return [(" ".join(f"{key}={at[key]}" for key in varied) or "default", at) for at in points]
