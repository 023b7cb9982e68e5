"""`osud train`."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from osud_env._data import read_settings
from osud_env._extras import require
from osud_env._files import make_folder
from osud_env._types import Json
from osud_env.cli._flags import AsJson, ProblemFlags, Seed, parse_settings, takes_problem
from osud_env.cli._output import progress, say, show_problem
from osud_env.cli._solve import present_run, report_run

if TYPE_CHECKING:
    from osud_env.agents import Run


@takes_problem
def train(
    context: Context,
    flags: ProblemFlags,
    algo: Annotated[
        str | None, Option(help="ppo (the default), a2c, dqn, sac or recurrent-ppo.")
    ] = None,
    steps: Annotated[int | None, Option(help="Agent steps. Default: the recipe's.")] = None,
    seed: Seed = None,
    out: Annotated[
        Path | None, Option(help="The run's folder. Default: a new one in runs/.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in --out.")] = False,
    robust: Annotated[
        bool, Option("--robust", help="Learn a guarantee against an adversary.")
    ] = False,
    samples: Annotated[
        int | None, Option(help="Show the agent only ranks, with this many samples.")
    ] = None,
    recipe: Annotated[Path | None, Option(help="A JSON or TOML file of recipe settings.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", help="A recipe setting: KEY=VALUE.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Train an agent, and score it beside the baselines."""
    require("train")
    from osud_env import agents

    overrides = (read_settings(recipe) if recipe else {}) | parse_settings(settings)
    overrides |= {} if steps is None else {"steps": steps}
    algo, robust = _either("algo", algo, overrides), _either("robust", robust or None, overrides)
    if (samples := _either("samples", samples, overrides)) is not None:
        overrides["samples"] = samples
    if not isinstance(robust, bool | None):
        raise ValueError(f"robust must be true or false, not {robust!r}.")
    if robust and algo not in (None, "ppo"):
        raise ValueError(f"--robust trains PPO, not {algo!r}. Leave out --algo.")
    name = "ppo-robust" if robust else algo
    with progress(), ExitStack() as stack:
        if resume:
            run = _resume(out, flags, name, seed, overrides)
        else:
            problem, seed = flags.build(), seed or 0
            if flags.may_read_values:  # now, so that a misread file costs no training
                show_problem(problem, to_stderr=True)
            overrides = ({"view": flags.view} if flags.view else {}) | overrides
            chosen = agents.fitted_recipe(problem, name or "ppo", overrides)
            out = out or stack.enter_context(_new_folder(f"{chosen.name}-seed{seed}"))
            say(
                f"Recipe {chosen.name}: {chosen.algo.upper()} on the {chosen.view} view, "
                f"{chosen.steps:,} steps, seed {seed}. Run folder: {out}"
            )
            if advice := agents.advice_on(chosen, problem):
                say(advice)
            run = agents.train(problem, chosen, seed=seed, out=out, command=context.obj)
    assert run.folder
    comparison = present_run(run, run.problem, {}, as_json)
    if warning := agents.shortfall(run.recipe, comparison, run.folder):
        say(f"Warning: {warning}")
    report_run(run, run.folder, comparison)


def _resume(
    out: Path | None, flags: ProblemFlags, name: str | None, seed: int | None, overrides: Json
) -> "Run":
    """Flags may repeat what the run was started with, but only --steps may change it."""
    from osud_env import agents
    from osud_env.agents import read_record

    if out is None:
        raise ValueError("--resume needs the run's folder: add --out DIR.")
    stored, steps = read_record(out)[0], overrides.pop("steps", None)
    names = stored.recipe.name, stored.recipe.name.removesuffix("-rank"), stored.recipe.algo
    differences = {
        "problem": flags.build(stored.problem) != stored.problem,
        "view": flags.view not in (None, stored.recipe.view) and "view" not in overrides,
        "number of samples": overrides.get("samples") not in (None, stored.recipe.samples),
        "seed": seed not in (None, stored.seed),
        "algorithm": name not in (None, *names),
        "recipe": stored.recipe.replace(**overrides) != stored.recipe,
    }
    for what in (what for what, differs in differences.items() if differs):
        raise ValueError(f"The run in {out} has another {what}. Resume with --out alone.")
    say(f"Resuming recipe {stored.recipe.name}, seed {stored.seed}, in {out}")
    return agents.resume(out, steps=steps)


def _either(key: str, flag: Any, overrides: Json) -> Any:
    """A setting that picks the recipe, from its flag or from the overrides."""
    setting = overrides.pop(key, flag)
    if flag not in (None, setting):
        raise ValueError(f"--{key} and the setting {key}={setting!r} disagree. Give only one.")
    return setting


@contextmanager
def _new_folder(name: str) -> Iterator[Path]:
    """Creating it is the claim to it, so two commands at once get one each."""
    make_folder(runs := Path("runs"))
    for number in itertools.count(1):
        with suppress(FileExistsError):
            (folder := runs / (f"{name}-{number}" if number > 1 else name)).mkdir()
            break
    try:
        yield folder
    finally:
        with suppress(OSError):  # it is empty only if the run was refused
            folder.rmdir()
