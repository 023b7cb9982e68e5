"""Run a check-up: each probe once, and the doubtful ones again on more seeds."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from osud_env._checks import choice, integer, one_or_more
from osud_env._files import user_path
from osud_env._types import Json
from osud_env.benchmark._checkups import (
    MOST_RUNS,
    PROBES,
    STEPS,
    Checkup,
    ProbeJob,
    learner_of,
    result_of,
    runs_needed,
    with_prerequisites,
)
from osud_env.benchmark._reports import check_checkup_folder, write_checkup_report
from osud_env.benchmark._sweeps import Runner, digest, name_of

_SEED_SPACING = 4096  # trainers seed their environments with seed + i, and runs must share none
_EPISODES = 5000  # for a policy with memory, whose score is then right to about 0.02


def check_learner(
    learner: Callable[..., Any] | str,
    *,
    seed: int = 0,
    steps: int = STEPS,
    probes: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
    command: str | None = None,
) -> Checkup:
    """Train a learner on small probes, each of which shows up one common fault of a trainer.

    Only the final greedy policy is read, so any trainer can take part. A run's score is 0 for the
    probe's wrong policy and 1 for the DP. It is exact, unless the policy has memory. A run is bad
    below 0.3, or below 0.5 on "resets" and "rare-losses", whose faults can leave a higher score: a
    Huber loss on normalised rewards still scores 0.4.

    So that noise is not taken for a fault, a probe whose first run scores less than 0.7 is repeated
    with other seeds, until its bad runs lead or trail the others by three. The probes that a
    failing one builds on are repeated too, until they clearly pass or fail. None gets more than
    nine runs. A probe passes if its median score is at least 0.7 and the runs leave no doubt. It
    fails if the bad runs lead by three, or if a run stopped with an error. Otherwise it is weak.

    A failure also explains the probes that build on it, so only the first gets a finding. An
    earlier probe takes the blame if it is weak and a third of its runs are bad. "learns" takes it
    if "plans" scores below −0.5, since only late rewards cause that.

    Args:
        learner: A function of `(make_env, seed)`, as the learning suite takes. Or its name as
            "module:function", or a reference learner such as "tuned-ppo".
        seed: Another one gives other runs, each with a seed of its own for the learner.
        steps: The budget of each run.
        probes: The names of those to run; the probes that they build on run too. Default: all.
        out: A folder for `report.html`, `check.json` and the cells. Cells there are reused.
        workers: Local processes; 0 works in this process, and None takes one for each core.
        scheduler: The address of a Dask scheduler, in place of local processes.
        command: The command line, to be recorded in the report.

    Returns:
        Each probe's score and verdict, and the findings. A learner's error is a finding too.

    Raises:
        ValueError: If `learner` is not one, an argument is invalid, or `out` holds other results.
        KeyboardInterrupt: On Ctrl-C. With `out`, the finished cells are kept.
    """
    seed, steps = integer("seed", seed, 0, 100_000), integer("steps", steps)
    chosen = list(PROBES) if probes is None else one_or_more("probes", probes)
    names = with_prerequisites(choice("probe", name, PROBES) for name in chosen)
    folder = None if out is None else user_path(out)
    runner = Runner(folder, None if scheduler and workers == 0 else workers, scheduler)
    agent = learner_of(learner, steps, stays_here=workers == 0 and not (folder or scheduler))
    if folder:
        check_checkup_folder(folder)

    runs: dict[str, list[Json]] = {name: [] for name in names}
    needed = dict.fromkeys(names, 1)
    while needed:
        jobs = {}
        for name, count in needed.items():
            problem, first = PROBES[name].problem, MOST_RUNS * seed + len(runs[name])
            for run in range(first, first + count):
                job = ProbeJob(problem, agent, _SEED_SPACING * run, _EPISODES, name)
                jobs[job.key(digest(problem.to_dict()))] = job
        outcomes = runner.run(jobs)
        for key, job in jobs.items():
            runs[job.probe].append(outcomes[key])
        results = {name: result_of(name, runs[name]) for name in names}
        needed = runs_needed(results)

    found = Checkup(name_of(learner), results, seed, steps, runner.incidents)
    if folder:
        write_checkup_report(found, folder, command)
    return found
