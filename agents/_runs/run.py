"""A training run, and its folder: versioned JSON plus arrays, read without unpickling.

run.json        the problem, the recipe and the seed; once finished, the progress too
weights.npz     the final network
checkpoint.npz  the latest whole state of training, and the progress at that point
"""

import dataclasses
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from osud_env._checks import integer
from osud_env._data import read_settings
from osud_env._files import command_line, is_file, replacing, user_path, write_json
from osud_env._problem import Problem
from osud_env._types import Array, Json
from osud_env.agents._recipes import AppliedRule, Recipe, applied_rules, with_rules
from osud_env.agents._runs.agent import Agent, RememberingAgent
from osud_env.agents._runs.memory import Frames, Lstm

FORMAT = 3  # 2 and 3 added fields, whose defaults are what the earlier formats mean
RECORD, WEIGHTS, CHECKPOINT = "run.json", "weights.npz", "checkpoint.npz"
POLICY_PREFIX = "policy/"  # of the network's arrays in a checkpoint


@dataclass(frozen=True, eq=False)
class Setup:
    """What is settled before training starts."""

    problem: Problem
    recipe: Recipe
    seed: int
    command: str | None  # the command line that started it, if one did
    versions: dict[str, str]


@dataclass(frozen=True, eq=False)
class Run(Setup):
    """A trained agent with its origin. `train` and `load_run` return one.

    Attributes:
        problem: The problem that it was trained on.
        recipe: The settings that it was trained with.
        seed: The seed.
        command: The command line that started it, or None.
        versions: Those of the packages that trained it.
        agent: The final policy.
        steps: The agent steps that were taken.
        seconds: The time that they took.
        curve: For each evaluation, its "steps", "value", "ratio" and "of_optimal".
        folder: Where it is stored, or None.
    """

    agent: Agent
    steps: int
    seconds: float
    curve: list[Json] = field(repr=False)
    folder: Path | None = None

    @property
    def finished(self) -> bool:
        """False for a run that was stopped early; its agent is the last checkpoint's."""
        return self.steps >= self.recipe.steps


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open a stored run. It needs no other file and no torch, and unpickles nothing.

    Args:
        folder: The `out` of `train` or `osud train`, from this release or an earlier one.

    Returns:
        The run. If it was stopped early, its agent is that of the last checkpoint.

    Raises:
        ValueError: If the folder holds no run, a damaged one, or one in a newer format.
    """
    folder = user_path(folder)
    setup, progress = read_record(folder)
    if progress is None and not is_file(folder / CHECKPOINT):
        raise ValueError(f"The run in {folder} has no checkpoint yet. {resume_advice(folder)}")
    with reading(folder / (WEIGHTS if progress else CHECKPOINT)) as path:
        if progress:
            weights = read_arrays(path)
        else:
            state, arrays = read_checkpoint(path)
            progress = state["progress"]
            weights = {
                key.removeprefix(POLICY_PREFIX): array
                for key, array in arrays.items()
                if key.startswith(POLICY_PREFIX)
            }
        return assemble(setup, weights, progress, folder)


def assemble(
    setup: Setup, weights: Mapping[str, Array], progress: Json, folder: Path | None
) -> Run:
    return Run(**vars(setup), agent=agent_of(setup, weights), folder=folder, **progress)


def agent_of(setup: Setup, weights: Mapping[str, Array]) -> Agent:
    recipe = setup.recipe
    common = setup.problem, recipe.view_for(setup.problem), recipe.algo, weights
    if not recipe.remembers:
        return Agent(*common)
    return RememberingAgent(*common, Frames(recipe.frames) if recipe.frames > 1 else Lstm(weights))


def resume_advice(folder: Path) -> str:
    return f"Go on with: osud train --resume --out {command_line([str(folder)])}"


def write_record(folder: Path, setup: Setup, progress: Json | None) -> None:
    record = {
        "format": FORMAT,
        "command": setup.command,
        "versions": setup.versions,
        "seed": setup.seed,
        "recipe": dataclasses.asdict(setup.recipe),
        "rules": [dataclasses.asdict(rule) for rule in applied_rules(setup.recipe)],
        "progress": progress,
        "problem": setup.problem.to_dict(),
    }
    write_json(folder / RECORD, record)


def read_record(folder: Path) -> tuple[Setup, Json | None]:
    """The set-up, and the progress if the run has finished."""
    if not is_file(folder / RECORD):
        raise ValueError(f"{folder} is not a run's folder: it has no {RECORD}.")
    with reading(folder / RECORD) as path:
        record = read_settings(path)
        stored_format = integer("format", record["format"])
    if stored_format > FORMAT:
        raise ValueError(
            f"The run in {folder} has format {stored_format}, newer than the format {FORMAT} that "
            "this version reads. Upgrade osud-env."
        )
    with reading(path):
        problem, recipe = Problem.from_dict(record["problem"]), Recipe(**record["recipe"])
        recipe = with_rules(recipe, _stored_rules(record))
        seed, progress = integer("seed", record["seed"], 0), record["progress"]
        if progress is not None:
            curve = [
                {"steps": int(at["steps"]), "value": float(at["value"])} | at
                for at in progress["curve"]
            ]
            progress = {
                "steps": int(progress["steps"]),
                "seconds": float(progress["seconds"]),
                "curve": curve,
            }
        return Setup(problem, recipe, seed, record["command"], dict(record["versions"])), progress


def _stored_rules(record: Json) -> list[AppliedRule]:
    """They only explain the recipe, so a run whose rules are missing or damaged opens without."""
    try:
        return [
            AppliedRule(str(rule["name"]), str(rule["reason"]), dict(rule["settings"]))
            for rule in record["rules"]
        ]
    except (LookupError, TypeError, ValueError):
        return []


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    with replacing(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def read_arrays(path: Path) -> dict[str, Array]:
    """Every array is read in full, so that the archive's checksums are verified."""
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        return dict(archive)


def write_checkpoint(path: Path, state: Json, arrays: Mapping[str, Array]) -> None:
    write_arrays(path, {**arrays, "state": np.frombuffer(json.dumps(state).encode(), np.uint8)})


def read_checkpoint(path: Path) -> tuple[Json, dict[str, Array]]:
    arrays = read_arrays(path)
    return json.loads(arrays.pop("state").tobytes()), arrays


@contextmanager
def reading(path: Path) -> Iterator[Path]:
    """Turn whatever a damaged file causes into one message."""
    try:
        yield path
    except (
        OSError,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
        zipfile.BadZipFile,
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).split(". ")[0]
        advice = "Restore it from a copy, or train again."
        if path.name == WEIGHTS and is_file(path.with_name(CHECKPOINT)):
            advice = f"The checkpoint can restore it. {resume_advice(path.parent)}"
        raise ValueError(f"{path} is damaged ({cause.rstrip('.')}). {advice}") from None
