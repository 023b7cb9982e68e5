"""Run a check-up: each probe once, and the doubtful ones again on more seeds."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from osud_env import _files
from osud_env._checks import integer, number
from osud_env._progress import showing_progress
from osud_env._types import Json
from osud_env.benchmark._checkups import (
    MOST_RUNS,
    PROBES,
    STEPS,
    Checkup,
    CommandJob,
    ProbeJob,
    ProbeResult,
    command_of,
    learner_of,
    probes_to_run,
    results_of,
    runs_needed,
)
from osud_env.benchmark._reports import check_checkup_folder, write_checkup_report
from osud_env.benchmark._sweeps import Runner, name_of

_SEED_SPACING = 4096  # trainers seed their environments with seed + i, and runs must share none
_EPISODES = 5000  # for a policy with memory, whose score is then right to about 0.02
_QUIET_SECONDS = 1.0  # after which it shows its progress
_NOT_RUN = {"notes": ["skipped, since the program hung on the first probe"]}


def check_learner(
    learner: Callable[..., Any] | str,
    *,
    seed: int = 0,
    steps: int = STEPS,
    probes: str | Sequence[str] | None = None,
    actions: str = "discrete",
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

    A failure also explains the probes that build on it, so only the first gets a finding. So
    does a weak probe, if most of its runs are bad. A finding lists up to four causes, by how
    closely all the scores match those of bugs that were planted. Progress goes to standard error.

    A learner may hand over `{"policy": actor, "critic": critic}`, with a "view" too if it needs
    one. The critic is what `score_critic` takes, in any unit. Its score is 1 − E[(k·c − V)²]/Var V
    at the best factor k ≥ 0, averaged over "plans" and "ends". V is undiscounted, and is that of
    the greedy policy or of the one that draws its actions, whichever fits better.

    `make_env.gymnax()` gives the probe with the interface of `OSUDGymnax`, and takes its
    `split_done`. Without that, the probes that truncate are skipped. Its steps cannot be counted,
    so the learner must stop by itself after `make_env.budget` of them.

    Args:
        learner: A function of `(make_env, seed)`, as the learning suite takes. Or its name as
            "module:function", or a reference learner such as "tuned-ppo".
        seed: Another one gives other runs, each with a seed of its own for the learner.
        steps: The budget of each run.
        probes: The names of those to run; the probes that they build on run too. Default: all
            that suit the actions, except "remembers".
        actions: "discrete", or "box" for one number whose place between its bounds is the chance
            of accepting. The policy then returns that number, and is clipped to the bounds.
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
    names, folder = probes_to_run(probes, actions), None if out is None else _files.user_path(out)
    runner = Runner(folder, None if scheduler and workers == 0 else workers, scheduler)
    agent = learner_of(learner, steps, stays_here=workers == 0 and not (folder or scheduler))
    if folder:
        check_checkup_folder(folder)

    def job_for(name: str, seed: int) -> ProbeJob:
        return ProbeJob(PROBES[name].problem, agent, seed, _EPISODES, name, actions)

    results = _results(job_for, names, seed, runner)
    found = Checkup(name_of(learner), results, seed, steps, runner.incidents, actions)
    if folder:
        write_checkup_report(found, folder, command)
    return found


def check_command(
    command: Sequence[str | os.PathLike[str]],
    *,
    seed: int = 0,
    steps: int = STEPS,
    probes: str | Sequence[str] | None = None,
    actions: str = "discrete",
    timeout: float = 60.0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    command_line: str | None = None,
) -> Checkup:
    """Run a training program on the probes, unchanged, and judge it by its decisions.

    The program is started once for each run. `{env}` becomes the id "OSUDProbe-v0", which
    Gymnasium then knows in all of the program's processes. It is registered through PYTHONPATH,
    and their Python needs only NumPy and Gymnasium 0.29 or later. OMP_NUM_THREADS is 1 unless you
    set it. Without `{seed}`, each run still meets other episodes.

    In each state, the threshold that agrees with most of the last fifth of the decisions is scored
    exactly. Decisions in an evaluation count too, and a continuous action counts as the decision
    that it led to. Exploration that favours neither side of a threshold does not move it, so the
    score is not what the exploring program earns. If the thresholds foretell less than 55% of the
    decisions, the program still acts at random, and is scored as the coin that it is. A program
    that takes twice its steps is stopped, and judged as it was then. Verdicts and findings are as
    in `check_learner`.

    When a run ends, even by Ctrl-C, its process group is ended, and on Linux its whole session.

    A cell in `out` is reused only if the command starts with a Python, and if the command, the
    folder, the environment variables and the files that it names or that its Pythons read are all
    unchanged. A new file that it would find by searching, or one that only other programs or
    compiled code read, goes unnoticed.

    Args:
        command: The program and its arguments, with `{env}`, and with `{seed}` and `{steps}`
            where it takes those. No shell is involved.
        seed: Another one gives other runs, each with a `{seed}` of its own.
        steps: The `{steps}` of each run.
        probes: As for `check_learner`.
        actions: "discrete", or "box" for one number whose place between its bounds is the chance
            of accepting.
        timeout: The seconds without a step, from its start too, after which it counts as hung.
        out: A folder for `report.html`, `check.json`, the cells, and each run's output in `logs`.
        workers: How many runs go on at once. Default: one for each core.
        scheduler: The address of a Dask scheduler, whose workers then run the program. They must
            have the present folder, and `out`, under the same paths.
        command_line: The command line of the check-up itself, to be recorded in the report.

    Returns:
        Each probe's score and verdict, and the findings. A program that crashes, hangs or never
        makes the environment is a finding too.

    Raises:
        ValueError: If the command has no `{env}` or names no program, an argument is invalid, or
            `out` holds other results.
        KeyboardInterrupt: On Ctrl-C. With `out`, the finished cells are kept.
    """
    seed, steps = integer("seed", seed, 0, 100_000), integer("steps", steps)
    names, folder = probes_to_run(probes, actions), None if out is None else _files.user_path(out)
    words, timeout = command_of(command, runs_here=not scheduler), number("timeout", timeout, 0.1)
    runner = Runner(folder, workers, scheduler)
    logs = str(check_checkup_folder(folder).absolute() / "logs") if folder else None

    job_for = partial(CommandJob, words, str(Path.cwd()), logs, timeout, steps, actions)
    results = _results(job_for, names, seed, runner)
    name = _files.command_line(words)
    found = Checkup(name, results, seed, steps, runner.incidents, actions, "decisions")
    if folder:
        write_checkup_report(found, folder, command_line)
    return found


def _results(
    job_for: Callable[[str, int], ProbeJob | CommandJob],
    names: list[str],
    seed: int,
    runner: Runner,
) -> dict[str, ProbeResult]:
    runs: dict[str, list[Json]] = {name: [] for name in names}
    needed, task = dict.fromkeys(names, 1), "Training on the probes"
    while jobs := [
        job_for(name, _SEED_SPACING * (MOST_RUNS * seed + run))
        for name, count in needed.items()
        for run in range(len(runs[name]), min(len(runs[name]) + count, MOST_RUNS))
    ]:
        by_key = {job.key(): job for job in jobs}
        with showing_progress(_QUIET_SECONDS):
            outcomes = runner.run(by_key, task, until=_hung_on_the_first)
        for key, job in by_key.items():
            runs[job.probe].append(outcomes.get(key, _NOT_RUN))
        if any(map(_hung_on_the_first, outcomes.values())):
            break
        needed = runs_needed(results_of(runs))
        task = f"Repeating {', '.join(needed)}"
    return results_of(runs)


def _hung_on_the_first(outcome: Json) -> bool:
    """It would then hang on all of them, and each would take the whole timeout."""
    return bool(outcome.get("has_hung")) and outcome["probe"] == "learns"
