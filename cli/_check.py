"""`osud check`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from osud_env._types import Json
from osud_env.cli._flags import AsJson, Scheduler, Workers
from osud_env.cli._output import progress, say, show_json, show_result

_EXAMPLE = "osud check -- python ppo.py --env-id {env} --seed {seed} --total-timesteps {steps}"


def check(
    context: Context,
    command: Annotated[
        list[str] | None,
        Argument(
            help=f"A training program, as in: {_EXAMPLE}",
            metavar="[-- COMMAND]",
            show_default=False,
        ),
    ] = None,
    agent: Annotated[
        list[str] | None,
        Option(help="Or a learner: module:function, or a reference such as tuned-ppo."),
    ] = None,
    probe: Annotated[
        list[str] | None, Option(help="Run only this probe and those it builds on; repeat it.")
    ] = None,
    actions: Annotated[str, Option(help="discrete, or box for continuous ones.")] = "discrete",
    seed: Annotated[int, Option(help="Another one gives other runs.")] = 0,
    steps: Annotated[int | None, Option(help="The budget of each run. Default: 20,000.")] = None,
    timeout: Annotated[
        float | None, Option(help="Seconds without a step until a command has hung. Default: 60.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, Option(help="A folder for a page of the thresholds, and a command's output.")
    ] = None,
    exit_code: Annotated[
        bool, Option("--exit-code", help="Exit with 1 unless the check-up passed.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Probe a trainer for common faults. Exits with 1 if a probe could not be run."""
    from osud_env.benchmark import check_command, check_learner

    if len(agent or []) + bool(command) != 1:
        raise ValueError(f"A check-up takes one --agent, or else one command, as in: {_EXAMPLE}")
    if agent and timeout is not None:
        raise ValueError("--timeout is for a command, and has no effect with --agent.")
    options: Json = {"seed": seed, "probes": probe, "actions": actions, "out": out}
    options |= {"workers": workers, "scheduler": scheduler, "steps": steps, "timeout": timeout}
    options = {key: it for key, it in options.items() if it is not None or key == "workers"}
    with progress():
        if agent:
            found = check_learner(agent[0], command=context.obj, **options)
        else:
            found = check_command(command or [], command_line=context.obj, **options)
    if as_json:
        show_json(found.to_dict())
    else:
        show_result(found)
    if out:
        say(f"Report: {out / 'report.html'}")
    has_stopped = any(result.error is not None for result in found.probes.values())
    if has_stopped or (exit_code and not found.passed):
        raise Exit(1)
