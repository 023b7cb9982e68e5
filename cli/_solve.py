"""`osud solve` and `osud evaluate`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from osud_env._files import make_folder, user_path
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env.cli._flags import (
    AsJson,
    Episodes,
    Method,
    ProblemFlags,
    Seed,
    scoring_options,
    takes_problem,
)
from osud_env.cli._output import progress, say, show, show_json, show_problem, show_table

if TYPE_CHECKING:
    from osud_env.agents import Run
    from osud_env.baselines import Policy
    from osud_env.scoring import Comparison

RuleFile = Annotated[Path | None, Option(help="Write the thresholds or cutoffs to this CSV file.")]
Spread = Annotated[
    bool, Option("--spread", help="Add each policy's standard deviation and percentiles.")
]
Cvar = Annotated[
    float | None,
    Option(metavar="ALPHA", help="Add the mean of this worst share, and the best policy for it."),
]


@takes_problem
def solve(
    flags: ProblemFlags,
    method: Method = None,
    episodes: Episodes = None,
    seed: Seed = None,
    rule: RuleFile = None,
    max_disruptions: Annotated[
        float | None, Option(help="Add the best policy with at most this many, on average.")
    ] = None,
    frontier: Annotated[
        Path | None, Option(help="Draw value against disruptions in this PNG, SVG or PDF file.")
    ] = None,
    samples: Annotated[
        int | None, Option(help="Add the policies that see only ranks, with this many samples.")
    ] = None,
    spread: Spread = False,
    cvar: Cvar = None,
    as_json: AsJson = False,
) -> None:
    """Find the optimal rule, and score every baseline against the clairvoyant optimum."""
    with progress():
        problem = flags.build()
        from osud_env import baselines, benchmark
        from osud_env.scoring import compare, rule_of

        if rule:
            benchmark.check_rule_file(rule)
        if frontier:
            benchmark.check_figure_file(frontier)
        name, policy = "dp", baselines.make_policy("dp", problem)
        samples = 0 if samples is None and flags.view == "rank" else samples
        if max_disruptions is not None and samples is not None:
            raise ValueError(
                "No rank policy has a cap. Give --max-disruptions or --samples, not both."
            )
        if max_disruptions is not None and cvar is not None:
            raise ValueError(
                "The best policy for a CVaR has no cap. Give --max-disruptions or --cvar, not both."
            )
        if max_disruptions is not None:
            name, policy = "capped", baselines.capped_policy(problem, max_disruptions)
        added = {} if name == "dp" else {name: policy}
        options = scoring_options(method, episodes, seed)
        comparison = compare(problem, added, samples=samples, spread=spread, cvar=cvar, **options)
        if cvar is not None:
            name, policy = "cvar", baselines.cvar_policy(problem, cvar)
        elif samples is not None:  # the rule that needs no distribution, wherever there is one
            name = "rank-minimax" if "rank-minimax" in comparison.scores else "rank-dp"
            policy = baselines.make_policy(name, problem, samples=samples)
        if frontier:
            benchmark.write_frontier(comparison, frontier)
            say(f"Wrote {frontier}")
        if rule:
            benchmark.write_rule(policy, problem, rule)
            say(f"Wrote the rule of {name} to {rule}")
    if as_json:
        _present(comparison, {}, as_json)
    elif flags.may_read_values:
        answer = benchmark.answer_lines(name, policy, comparison)
        _present(comparison, {}, as_json, ["", *answer])
    else:
        _present(comparison, {}, as_json)
        for line in ["", *rule_of(policy, problem).lines(name)]:
            show(line)


@takes_problem
def evaluate(
    flags: ProblemFlags,
    run: Annotated[str, Argument(help="A run's folder, or a pretrained agent's name.")],
    out: Annotated[
        Path | None,
        Option(help="Where the report goes. Default: the run's folder, on its own problem."),
    ] = None,
    export: Annotated[Path | None, Option(help="Also write the agent as an SB3 zip.")] = None,
    rule: RuleFile = None,
    method: Method = None,
    episodes: Episodes = None,
    seed: Seed = None,
    spread: Spread = False,
    cvar: Cvar = None,
    as_json: AsJson = False,
) -> None:
    """Score a stored run again. Given a problem's flags, it plays that one, believing its own."""
    from osud_env import agents
    from osud_env.agents import is_pretrained, open_run, resume_advice
    from osud_env.baselines import as_policy, cvar_policy

    with progress():
        loaded, folder = open_run(run), user_path(run)
        if not loaded.finished:
            say(f"This run stopped at step {loaded.steps:,}. {resume_advice(folder)}")
        if flags.view not in (None, loaded.recipe.view):
            raise ValueError(f"--env has the {flags.view!r} view, and this run has another.")
        problem = flags.build(loaded.problem)
        agent, is_own = (
            as_policy(loaded.agent, problem, believed=loaded.problem),
            problem == loaded.problem,
        )
        if cvar is not None:
            cvar_policy(problem, cvar)  # it is kept for later, and any refusal comes before a file
        if out:
            is_taken = (out / "cells").is_dir() or (out / "run.json").is_file()
            if is_taken and not (is_own and out.resolve() == folder.resolve()):
                raise ValueError(f"{out} holds other results, whose report this would replace.")
            make_folder(out)
        elif is_own and not is_pretrained(run) and os.access(folder, os.W_OK):
            out = folder
        if rule:
            from osud_env.benchmark import write_rule

            write_rule(agent, problem, rule)
            say(f"Wrote the agent's rule to {rule}")
        if export:
            agents.export_sb3(loaded, export)
            say(f"Wrote {export}")
    options = scoring_options(method, episodes, seed) | {"spread": spread, "cvar": cvar}
    comparison = present_run(loaded, problem, options, as_json)
    report_run(loaded, out, comparison)
    if not as_json:
        _show_rule(agent, problem)


def _show_rule(agent: "Policy", problem: Problem) -> None:
    from osud_env.scoring import rule_of

    try:
        with progress():
            lines = rule_of(agent, problem).lines("learned")
    except ValueError as error:
        lines = [str(error)]
    for line in ["", *lines]:
        show(line)


def present_run(run: "Run", problem: Problem, options: Json, as_json: bool) -> "Comparison":
    """Score a run beside the baselines, and print that."""
    from osud_env.scoring import compare

    with progress():
        comparison = compare(problem, {"learned": run.agent}, believed=run.problem, **options)
    details = {"folder": str(run.folder), "recipe": run.recipe.name, "algo": run.recipe.algo}
    progress_made = {"steps": run.steps, "finished": run.finished, "seconds": run.seconds}
    _present(comparison, {"run": details | {"seed": run.seed} | progress_made}, as_json)
    return comparison


def report_run(run: "Run", folder: Path | None, comparison: "Comparison") -> None:
    """Write a run's report, if there is a folder for it."""
    if folder:
        from osud_env.benchmark import write_run_report

        with progress():
            report = write_run_report(run, folder, comparison)
        say(f"Report: {report}")


def _present(
    comparison: "Comparison", extra: Json, as_json: bool, opening: Sequence[str] = ()
) -> None:
    from osud_env.baselines import left_out_of_tables
    from osud_env.scoring import comparison_tables

    if as_json:
        for note in left_out_of_tables(
            comparison.believed or comparison.problem, comparison.samples
        ):
            say(note)
        show_json(comparison.to_dict() | extra)
    else:
        show_problem(comparison.problem)
        for line in opening:
            show(line)
        for table in comparison_tables(comparison):
            show_table(table)
