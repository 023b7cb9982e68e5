"""Run a sweep: do the cells that are missing or changed, and store each at once."""

import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from osud_env._checks import integer
from osud_env._data import read_settings
from osud_env._extras import versions
from osud_env._files import make_folder, user_path, write_json
from osud_env._progress import report
from osud_env._types import Json
from osud_env.baselines import policy_names
from osud_env.benchmark._reports import write_sweep_report
from osud_env.benchmark._sweeps import (
    FORMAT,
    Cell,
    Contender,
    Job,
    Results,
    Sweep,
    Trained,
    digest,
    resolve_agent,
    run_locally,
    run_on_dask,
    run_serially,
)


def run_sweep(
    sweep: Sweep,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    command: str | None = None,
) -> Results:
    """Run a sweep, and write its report, tables and figures.

    Args:
        sweep: What to run.
        out: The folder. Cells that it holds already are reused.
        workers: Local processes; 0 works in this process. Default: one for each core.
        scheduler: The address of a Dask scheduler, in place of local processes.
        command: The command line, to be recorded in the report.

    Returns:
        The cells and the leaderboards. A cell that failed is listed there, and raises nothing.

    Raises:
        ValueError: If an agent cannot be loaded, `out` holds a training run, or both `workers` and
            `scheduler` are given.
        KeyboardInterrupt: On Ctrl-C. The finished cells are kept, and the same call does the rest.
    """
    if scheduler is not None and workers is not None:
        raise ValueError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = integer("workers", (cores or 1) if workers is None else workers, 0, 1024)
    agents, folder = _agents(sweep), user_path(out)
    slots, jobs = _plan(sweep, agents)
    if (folder / "run.json").exists():
        raise ValueError(f"{folder} holds a training run, whose report this would replace.")
    make_folder(folder / "cells")
    found = {key: stored for key in jobs if (stored := _stored(folder, key))}
    missing = {key: job for key, job in jobs.items() if key not in found}
    incidents: list[str] = []
    outcomes: Any
    if scheduler is not None and missing:
        outcomes = run_on_dask(missing, scheduler, incidents)
    else:
        outcomes = run_locally(missing, workers) if workers else run_serially(missing)
    task, reused = f"Running {len(missing)} cells", len(found)
    work = {key: 20 if job.agent.uses_seed else 1 for key, job in missing.items()}  # a rough guess
    done, total = 0, sum(work.values())
    report(task, 0.0)
    try:
        with closing(outcomes):
            for key, outcome in outcomes:
                found[key] = outcome
                write_json(folder / "cells" / f"{key}.json", {"format": FORMAT} | outcome)
                report(task, (done := done + work[key]) / total)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(
            "Finished cells are kept. The same command does the rest."
        ) from None
    finally:
        report(task, 1.0)
    results = Results(
        sweep=sweep,
        agents={name: agent.kind for name, agent in agents.items()},
        cells=[Cell(*slot, found[key]) for slot, key in slots.items()],
        incidents=incidents,
        command=command,
        versions=versions(),
        ran=len(missing),
        reused=reused,
    )
    write_sweep_report(results, folder)
    return results


def _agents(sweep: Sweep) -> dict[str, Contender]:
    applicable = {name for problem in sweep.tasks.values() for name in policy_names(problem)}
    agents: dict[str, Contender] = {}
    for name, spec in sweep.named_agents.items():
        group = {key: key for key in policy_names() if key in applicable}
        for label, member in (group if spec == "baselines" else {name: spec}).items():
            agent = resolve_agent(member, sweep.recipe, view=sweep.view, budget=sweep.budget)
            if agents.setdefault(label, agent) != agent:
                raise ValueError(f"Two different agents are named {label!r}. Rename yours.")
            if all(reasons := [agent.why_not(problem) for problem in sweep.tasks.values()]):
                raise ValueError(f"The agent {label!r} fits no task: it {reasons[0]}.")
    if sweep.recipe and not any(isinstance(agent, Trained) for agent in agents.values()):
        raise ValueError(
            f"No agent is a recipe, so {', '.join(sweep.recipe)} would have no effect."
        )
    return agents


def _plan(
    sweep: Sweep, agents: Mapping[str, Contender]
) -> tuple[dict[tuple[str, str, int | None], str], dict[str, Job]]:
    """Each (task, agent, seed)'s key, and each key's job, with the long jobs first."""
    slots, jobs = {}, {}
    for task, problem in sweep.tasks.items():
        problem_digest = digest(problem.to_dict())
        for name, agent in agents.items():
            seeds: list[int | None] = list(sweep.seed_list) if agent.uses_seed else [None]
            for seed in [] if agent.why_not(problem) else seeds:
                job = Job(problem, agent, seed or 0, sweep.episodes)
                slots[task, name, seed] = key = job.key(problem_digest)
                jobs[key] = job
    return slots, dict(sorted(jobs.items(), key=lambda item: not item[1].agent.uses_seed))


def _stored(folder: Path, key: str) -> Json | None:
    """A finished cell. One that failed or cannot be read is done again."""
    try:
        stored = read_settings(folder / "cells" / f"{key}.json")
    except ValueError:
        return None
    return stored if stored.pop("format", None) == FORMAT and "value" in stored else None
