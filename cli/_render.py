"""`osud render`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from osud_env._digits import money
from osud_env.cli._flags import AsJson, ProblemFlags, Seed, takes_problem
from osud_env.cli._output import progress, say, show, show_json, show_problem


@takes_problem
def render(
    flags: ProblemFlags,
    policy: Annotated[
        str, Option(help="A baseline, a run's folder, a pretrained agent, or module:function.")
    ] = "dp",
    out: Annotated[Path, Option(help="The GIF to write.")] = Path("episode.gif"),
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Write a GIF of one episode of a policy."""
    from osud_env.benchmark import resolve_agent, write_gif
    from osud_env.scoring import what_is_told

    with progress():
        agent = resolve_agent(policy, view="rank" if flags.view == "rank" else None)
        problem = flags.build(agent.problem)
        if flags.may_read_values:
            show_problem(problem, to_stderr=as_json)
        if reason := agent.why_not(problem):
            raise ValueError(f"The policy {policy!r} {reason}.")
        if out.suffix.lower() != ".gif":
            raise ValueError(f"--out must name a .gif file, not {out}.")
        with agent.playing(problem, seed or 0) as (player, _):
            if told := what_is_told(player, problem):
                say(f"The policy is told {told}.")
            episode = write_gif(player, problem, out, seed or 0)
    if as_json:
        show_json({"file": str(out), **episode._asdict()})
    else:
        ending = "disrupted" if episode.disrupted else "not disrupted"
        show(f"Wrote {out}: {episode.steps} steps, total {money(episode.total)}, {ending}.")
