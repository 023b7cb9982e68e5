"""`osud check`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

from osud_env._types import Json
from osud_env.cli._flags import AsJson, Scheduler, Workers
from osud_env.cli._output import progress, say, show_json, show_result


def check(
    context: Context,
    agent: Annotated[
        list[str], Option(help="The learner: module:function, or a reference such as tuned-ppo.")
    ],
    probe: Annotated[
        list[str] | None, Option(help="Run only this probe and those it builds on; repeat it.")
    ] = None,
    seed: Annotated[int, Option(help="Another one gives other runs.")] = 0,
    steps: Annotated[int | None, Option(help="The budget of each run. Default: 20,000.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, Option(help="A folder for a page of the thresholds.")] = None,
    as_json: AsJson = False,
) -> None:
    """Probe a trainer for common faults. Exits with 1 only if a probe could not be run."""
    from osud_env.benchmark import check_learner

    if len(agent) > 1:
        raise ValueError("A check-up takes one --agent. Run it once for each.")
    options: Json = {"seed": seed, "probes": probe, "workers": workers, "scheduler": scheduler}
    options |= {} if steps is None else {"steps": steps}
    with progress():
        found = check_learner(agent[0], out=out, command=context.obj, **options)
    if as_json:
        show_json(found.to_dict())
    else:
        show_result(found)
    if out:
        say(f"Report: {out / 'report.html'}")
    if any(result.error is not None for result in found.probes.values()):
        raise Exit(1)
