"""`osud backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from osud_env import read_values
from osud_env.cli._flags import AsJson, ProblemFlags, Seed, takes_problem
from osud_env.cli._output import progress, say, show_json, show_result


@takes_problem
def backtest(
    context: Context,
    flags: ProblemFlags,
    fit: Annotated[float, Option(help="The share of the rows to fit on.")] = 0.5,
    agent: Annotated[
        list[str] | None,
        Option(help="Also a recipe, a run's folder or module:function; repeat it."),
    ] = None,
    seed: Seed = None,
    out: Annotated[Path | None, Option(help="Write a report in this folder.")] = None,
    rule: Annotated[
        Path | None, Option(help="Write the best policy's next thresholds to this CSV file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Replay each policy through the history in --data, and say which to use next."""
    if flags.data is None:
        raise ValueError("A backtest needs a file of values. Give --data FILE.")
    if seed is not None and not agent:
        raise ValueError("--seed has no effect without --agent: a backtest tosses no coins.")
    from osud_env import baselines, benchmark

    if flags.view == "rank":
        raise ValueError(
            "A backtest does not play by ranks. Use osud solve --data FILE --samples M."
        )
    with progress():
        fields = flags.without_data().build().to_dict()
        fields.pop("dist", None)
        if out:
            benchmark.check_backtest_folder(out)
        if rule:
            benchmark.check_rule_file(rule)
        history = read_values(flags.data, **flags.reading)
        found = benchmark.backtest(history, fit=fit, agents=agent or (), seed=seed or 0, **fields)
    if as_json:
        for note in baselines.left_out_of_tables(found.problem):
            say(note)
        show_json(found.to_dict())
    else:
        show_result(found)
    if out:
        say(f"Report: {benchmark.write_backtest_report(found, out, command=context.obj)}")
    if rule:
        if found.rule is None:
            raise ValueError(f"{rule} was not written. {found.rule_note}")
        benchmark.save_rule(found.rule, rule)
        say(f"Wrote the rule of {found.best} to {rule}")
