"""`osud benchmark`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

from osud_env._checks import choice, integer
from osud_env._types import Json
from osud_env.cli._flags import (
    AsJson,
    ProblemFlags,
    Scheduler,
    Workers,
    parse_settings,
    takes_problem,
)
from osud_env.cli._output import progress, say, show, show_json, show_problem, show_result


@takes_problem
def benchmark(
    context: Context,
    flags: ProblemFlags,
    suite: Annotated[
        str | None, Option(help="quick (the default), full, learning or memory.")
    ] = None,
    sweep: Annotated[Path | None, Option(help="A TOML or JSON file of tasks or a grid.")] = None,
    task: Annotated[list[str] | None, Option(help="Run only this task; repeat it.")] = None,
    agent: Annotated[
        list[str] | None,
        Option(
            help="baselines, a baseline, a recipe, a run's folder or module:function; repeat it."
        ),
    ] = None,
    seeds: Annotated[int | None, Option(help="Use seeds 0 to this minus 1.")] = None,
    steps: Annotated[int | None, Option(help="Training steps of every recipe or learner.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", help="A recipe setting: KEY=VALUE.")
    ] = None,
    episodes: Annotated[int | None, Option(help="Episodes for a policy with memory.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("results/benchmark"),
    as_json: AsJson = False,
) -> None:
    """Run tasks x agents x seeds, and write a report. Exits with 1 if a cell or a worker fails."""
    from osud_env.benchmark import Sweep, run_sweep

    if (suite is not None) + (sweep is not None) + bool(flags.given) > 1:
        raise ValueError("Give only one of --suite, --sweep and a problem's flags.")
    with progress():
        if flags.given:
            plan = Sweep({"problem": flags.build()}, view=flags.view)
            if flags.may_read_values:
                show_problem(plan.tasks["problem"], to_stderr=as_json)
        else:
            plan = Sweep.from_file(sweep) if sweep else Sweep.from_suite(suite or "quick")
        is_recipes = steps is not None and not plan.budget
        overrides = parse_settings(settings) | ({"steps": steps} if is_recipes else {})
        changes: Json = {
            "tasks": task and {name: plan.tasks[choice("task", name, plan.tasks)] for name in task},
            "agents": agent,
            "seeds": seeds,
            "episodes": episodes,
            "budget": integer("steps", steps) if plan.budget and steps is not None else None,
            "recipe": {**plan.recipe, **overrides},
        }
        if task and plan.samples is not None:
            changes["samples"] = {name: plan.samples_by_task[name] for name in task}
        plan = dataclasses.replace(plan, **{k: v for k, v in changes.items() if v is not None})
        results = run_sweep(plan, out, workers=workers, scheduler=scheduler, command=context.obj)
    if as_json:
        show_json(results.to_dict())
    else:
        show()
        show_result(results)
    say(f"Ran {results.ran} cells and reused {results.reused}. Report: {out / 'report.html'}")
    if not results.ok:
        say("Some of the work failed; see above. The same command redoes only what is missing.")
        raise Exit(1)
