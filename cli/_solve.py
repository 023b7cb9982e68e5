"""`osud solve` and `osud evaluate`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from osud_env._files import make_folder, user_path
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
from osud_env.cli._output import progress, say, show, show_json, show_table

if TYPE_CHECKING:
    from osud_env.agents import Run
    from osud_env.scoring import Comparison


@takes_problem
def solve(
    flags: ProblemFlags,
    method: Method = None,
    episodes: Episodes = None,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Score every baseline against the clairvoyant optimum."""
    with progress():
        problem = flags.build()
        from osud_env.scoring import compare

        comparison = compare(problem, **scoring_options(method, episodes, seed))
    _present(comparison, {}, as_json)


def evaluate(
    run: Annotated[str, Argument(help="A run's folder, or a pretrained agent's name.")],
    out: Annotated[
        Path | None, Option(help="Where the report goes. Default: the run's folder.")
    ] = None,
    export: Annotated[Path | None, Option(help="Also write the agent as an SB3 zip.")] = None,
    method: Method = None,
    episodes: Episodes = None,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Score a stored run again, and write its report."""
    from osud_env import agents
    from osud_env.agents import is_pretrained, open_run, resume_advice

    with progress():
        loaded, folder = open_run(run), user_path(run)
        if not loaded.finished:
            say(f"This run stopped at step {loaded.steps:,}. {resume_advice(folder)}")
        if out:
            is_taken = (out / "cells").is_dir() or (out / "run.json").is_file()
            if is_taken and out.resolve() != folder.resolve():
                raise ValueError(f"{out} holds other results, whose report this would replace.")
            make_folder(out)
        elif not is_pretrained(run) and os.access(folder, os.W_OK):
            out = folder
        if export:
            agents.export_sb3(loaded, export)
            say(f"Wrote {export}")
    present_run(loaded, out, scoring_options(method, episodes, seed), as_json)


def present_run(run: "Run", report_folder: Path | None, options: Json, as_json: bool) -> None:
    from osud_env.scoring import compare

    with progress():
        comparison = compare(run.problem, {"learned": run.agent}, **options)
    details = {"folder": str(run.folder), "recipe": run.recipe.name, "algo": run.recipe.algo}
    progress_made = {"steps": run.steps, "finished": run.finished, "seconds": run.seconds}
    _present(comparison, {"run": details | {"seed": run.seed} | progress_made}, as_json)
    if report_folder:
        from osud_env.benchmark import write_run_report

        with progress():
            report = write_run_report(run, report_folder, comparison)
        say(f"Report: {report}")


def _present(comparison: "Comparison", extra: Json, as_json: bool) -> None:
    from osud_env.benchmark import comparison_table

    if as_json:
        show_json(comparison.to_dict() | extra)
    else:
        show(f"Problem: {comparison.problem}")
        show_table(comparison_table(comparison))
