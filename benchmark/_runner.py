"""Run a sweep: do the cells that are missing or changed, and store each at once."""

import os
import warnings
from collections.abc import Mapping

from osud_env._extras import versions
from osud_env._files import user_path
from osud_env.baselines import policy_names
from osud_env.benchmark._reports import write_sweep_report
from osud_env.benchmark._sweeps import (
    Cell,
    Contender,
    Job,
    Results,
    Runner,
    Sweep,
    Trained,
    digest,
    resolve_agent,
)
from osud_env.scoring import TRUE_QUANTILES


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
        ValueError: If an agent cannot be loaded, `out` holds a training run or a check-up, or
            both `workers` and `scheduler` are given.
        KeyboardInterrupt: On Ctrl-C. The finished cells are kept, and the same call does the rest.
    """
    folder = user_path(out)
    runner, agents = Runner(folder, workers, scheduler), _agents(sweep)
    slots, jobs = _plan(sweep, agents)
    if (folder / "run.json").exists():
        raise ValueError(f"{folder} holds a training run, whose report this would replace.")
    if (folder / "check.json").exists():
        raise ValueError(f"{folder} holds a check-up, whose report this would replace.")
    found = runner.run(jobs)
    results = Results(
        sweep=sweep,
        agents={name: agent.kind for name, agent in agents.items()},
        cells=[Cell(*slot, found[key]) for slot, key in slots.items()],
        incidents=runner.incidents,
        command=command,
        versions=versions(),
        ran=runner.ran,
        reused=runner.reused,
    )
    write_sweep_report(results, folder)
    told = {cell.agent for cell in results.cells if cell.outcome.get("told") == TRUE_QUANTILES}
    if told and sweep.believed is None:
        warnings.warn(
            f"{' and '.join(map(repr, sorted(told)))}: told {TRUE_QUANTILES}. To test that, give "
            "the sweep a [believed] table with the fields that it was trained on, or use osud "
            "evaluate. To keep these scores, without this warning, give an empty table.",
            stacklevel=2,
        )
    return results


def _agents(sweep: Sweep) -> dict[str, Contender]:
    tasks = [(it, sweep.samples_by_task[name]) for name, it in sweep.believed_problems.items()]
    applicable = {name for it, samples in tasks for name in policy_names(it, samples=samples)}
    agents: dict[str, Contender] = {}
    for name, spec in sweep.named_agents.items():
        group = {key: key for key in policy_names() if key in applicable}
        for label, member in (group if spec == "baselines" else {name: spec}).items():
            agent = resolve_agent(member, sweep.recipe, view=sweep.view, budget=sweep.budget)
            if agents.setdefault(label, agent) != agent:
                raise ValueError(f"Two different agents are named {label!r}. Rename yours.")
            if all(reasons := [_given(agent, samples).why_not(it) for it, samples in tasks]):
                raise ValueError(f"The agent {label!r} fits no task: it {reasons[0]}.")
    if sweep.recipe and not any(isinstance(agent, Trained) for agent in agents.values()):
        raise ValueError(
            f"No agent is a recipe, so {', '.join(sweep.recipe)} would have no effect."
        )
    return agents


def _given(agent: Contender, samples: int | None) -> Contender:
    return agent if samples is None else agent.with_samples(samples)


def _plan(
    sweep: Sweep, agents: Mapping[str, Contender]
) -> tuple[dict[tuple[str, str, int | None], str], dict[str, Job]]:
    """Each (task, agent, seed)'s key, and each key's job, with the long jobs first."""
    slots, jobs = {}, {}
    by_samples = {  # once for each, so that tasks can share a training
        samples: {name: _given(agent, samples) for name, agent in agents.items()}
        for samples in set(sweep.samples_by_task.values())
    }
    for task, problem in sweep.tasks.items():
        made_for, problem_digest = sweep.believed_problems[task], digest(problem.to_dict())
        believed = None if sweep.believed is None else made_for
        if believed:
            problem_digest = digest([problem_digest, believed.to_dict()])
        for name, agent in by_samples[sweep.samples_by_task[task]].items():
            seeds: list[int | None] = list(sweep.seed_list) if agent.uses_seed else [None]
            for seed in [] if agent.why_not(made_for) else seeds:
                job = Job(problem, agent, seed or 0, sweep.episodes, believed=believed)
                slots[task, name, seed] = key = job.key(problem_digest)
                jobs[key] = job
    return slots, dict(sorted(jobs.items(), key=lambda item: not item[1].agent.uses_seed))
