"""Write the report of a sweep, or of one run."""

import dataclasses
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from osud_env._files import is_file, make_folder, replacing, user_path, write_json
from osud_env._problem import FIELDS, Problem
from osud_env._progress import track
from osud_env._tables import html_table, html_text
from osud_env._types import Json
from osud_env.agents import Run
from osud_env.baselines import as_policy, every_baseline
from osud_env.benchmark._reports import figures, recipes, unknown
from osud_env.benchmark._reports.curves import curve_figures
from osud_env.benchmark._reports.formats import (
    csv_text,
    html_figures,
    html_page,
    latex_tables,
)
from osud_env.benchmark._reports.style import drawing, picture, styles
from osud_env.benchmark._sweeps import Results, curves, describe, purpose_of, tables
from osud_env.scoring import Comparison, compare, comparison_tables

MAX_DRAWN_TASKS = 40

_RUN_PICTURES = {"policy": "policy", "episode": "policy", "learning_curve": "learning_curve"}
_OUR_FIGURE = re.compile(
    r"(leaderboard-\d-(ranking|profile)|ratio-by-\w+(-\d)?"
    r"|\d\d-.*-(ratios|between|episode|learning_curve|policy|regret-\d+|worst_case))\.(svg|pdf)"
)

Drawn = tuple[str, Any, str]  # a file's stem, the figure or None, and its caption


def write_sweep_report(results: Results, folder: Path) -> None:
    """The numbers go first, so that a fault in drawing cannot cost them."""
    write_json(folder / "results.json", results.to_dict())
    _write(folder / "results.csv", csv_text(_records(results)))
    listed = [*curves.curve_tables(results), *tables.leaderboards(results)]
    _write(folder / "results.tex", latex_tables([*listed, tables.task_matrix(results)]))
    make_folder(folder / "figures")
    for file in (folder / "figures").iterdir():  # an earlier report's would pass for this one's
        if _OUR_FIGURE.fullmatch(file.name):
            file.unlink()
    with drawing():
        sections = list(_sweep_sections(results, folder / "figures"))
    title = (
        f"OSUD benchmark: suite {results.sweep.suite}" if results.sweep.suite else "OSUD benchmark"
    )
    _write(folder / "report.html", html_page(title, sections))


def write_run_report(
    run: Run, out: str | os.PathLike[str], comparison: Comparison | None = None
) -> Path:
    """Write a training run's report, with its figures.

    Args:
        run: The run.
        out: The folder for `report.html`, `results.json`, `policy.png` and `learning_curve.png`.
        comparison: The scores, with the agent's under "learned". Default: they are computed.
            They may be on another problem than the run's own. With `spread`, the report also
            draws the agent's law beside the DP's.

    Returns:
        The path of `report.html`.
    """
    make_folder(folder := user_path(out))
    comparison = comparison or compare(run.problem, {"learned": run.agent})
    problem, believed = comparison.problem, comparison.believed or comparison.problem
    curve = run.curve if problem == run.problem else []
    write_json(folder / "results.json", comparison.to_dict())
    # The baselines' worst cases are drawn only beside one of the agent's own.
    outcomes, is_certified = {}, comparison.worst_cases.get("learned") is not None
    policies = every_baseline(believed, comparison.samples) if is_certified else {}
    policies["learned"] = run.agent
    for name, found in comparison.scores.items():
        is_learned = name == "learned"
        outcome = dataclasses.asdict(found) | {"curve": curve if is_learned else []}
        if is_learned or (is_certified and comparison.worst_cases[name] is not None):
            policy = as_policy(policies[name], problem, believed=believed)
            outcome |= describe(policy, problem, maps=is_learned)
        outcomes[name] = [outcome]
    with drawing():
        drawn = list(
            _task_figures(
                problem, outcomes, list(outcomes)[1:], styles(sorted(outcomes, key="dp".__eq__))
            )
        )
        drawn.append(("costs", figures.step_costs(outcomes["learned"]), "What each step costs."))
        if comparison.spread:
            caption = "The law of an episode's total: the chance of earning at most each amount."
            drawn.append(("law", figures.laws(comparison), caption))
        for stem, figure, _ in drawn:
            if figure and stem in _RUN_PICTURES:
                _write(folder / f"{_RUN_PICTURES[stem]}.png", picture(figure, "png"))
        pictures = embed(drawn, None)
    facts = {
        "seed": str(run.seed),
        "trained": f"{run.steps:,} steps in {run.seconds:.0f} s, on {run.problem}"
        + ("" if run.finished else " (unfinished)"),
    }
    sections = [
        html_text("p", str(problem)),
        *map(html_table, comparison_tables(comparison)),
        pictures,
    ]
    sections += provenance(run.command, [run.versions], facts)
    sections.append(html_table(recipes.recipe_table(run.recipe, run.problem)))
    _write(
        folder / "report.html", html_page(f"OSUD run: {run.recipe.name}, seed {run.seed}", sections)
    )
    return folder / "report.html"


def _sweep_sections(results: Results, folder: Path) -> Iterator[str]:
    baselines = [agent for agent, kind in results.agents.items() if kind == "baseline"]
    looks = styles(sorted(results.agents, key=lambda agent: (agent == "dp", agent in baselines)))
    for table in tables.failure_tables(results):
        message = "Some of the work failed. An agent with a missing cell gets no aggregate score."
        yield html_text("p", message, 'class="alert"') + html_table(table)
    if notice := tables.changes_notice(results):
        yield html_text("p", notice, 'class="alert"')
    if drawn := list(curve_figures(results, looks)):
        yield html_text("h2", "Curves over the grid")
        yield f'<div class="wide">{embed(drawn, folder / "ratio")}</div>'
    yield html_text("h2", "Leaderboard")
    for number, (board, table) in enumerate(
        zip(results.boards, tables.leaderboards(results), strict=True), 1
    ):
        drawn = [
            ("ranking", figures.ranking(board), "The interquartile mean, with its 95% interval."),
            ("profile", figures.profiles(board, looks), "Performance profiles, with 95% bands."),
        ]
        yield html_table(table) + embed(drawn, folder / f"leaderboard-{number}")
    yield html_table(tables.task_matrix(results))
    if results.improvements:
        yield html_table(tables.improvement_table(results))
    tasks = list(results.sweep.tasks.items())
    for index in track("Drawing the report", range(len(tasks))):
        task, problem = tasks[index]
        yield html_text("h2", f"Task: {task}")
        yield html_text("p", "; ".join(filter(None, [str(problem), purpose_of(task, problem)])))
        yield html_table(tables.task_table(results, task))
        runs = {agent: results.runs(task, agent) for agent in results.agents}
        if index >= MAX_DRAWN_TASKS:
            yield html_text(
                "p", f"Only the first {MAX_DRAWN_TASKS} tasks have figures.", 'class="note"'
            )
        elif outcomes := {agent: found for agent, found in runs.items() if found}:
            stem = f"{index + 1:02}-{re.sub(r'[^A-Za-z0-9]+', '-', task)[:40].strip('-')}"
            caption = "Each run, beside the proved bounds."
            ratios = "ratios", figures.ratios(results, task, outcomes), caption
            drawn = [ratios, *_task_figures(problem, outcomes, baselines, looks)]
            yield embed(drawn, folder / stem)
    facts = {"seeds": ", ".join(map(str, results.sweep.seed_list))}
    facts["agents"] = ", ".join(f"{name} ({kind})" for name, kind in results.agents.items())
    if overrides := results.sweep.recipe_changes:
        facts["recipe overrides"] = ", ".join(overrides)
    made_with = [cell.outcome["versions"] for cell in results.cells if "versions" in cell.outcome]
    yield from provenance(results.command, [results.versions, *made_with], facts)
    if used := recipes.recipes_table(results):
        yield html_table(used)


def _task_figures(
    problem: Problem, outcomes: figures.Outcomes, baselines: list[str], looks: figures.Looks
) -> Iterator[Drawn]:
    caption = "Each run, between the policy that ignores the evidence and the optimal one."
    yield "between", unknown.between(problem, outcomes, baselines), caption
    caption = "One episode with large values: the lowest value that each policy would accept."
    yield "episode", unknown.one_episode(outcomes, looks), caption
    curves = figures.learning_curves(outcomes, baselines, looks)
    yield "learning_curve", curves, "The score during training, a line for each seed."
    caption = "Learned against optimal: the threshold that accepts as often as the policy does."
    yield "policy", figures.thresholds(outcomes, looks), caption
    for number, (agent, runs) in enumerate(outcomes.items(), 1):
        caption = f"Where {agent} loses to the DP{' (its median seed)' if len(runs) > 1 else ''}."
        yield f"regret-{number}", figures.regret_map(runs), caption
    caption = "The worst-case curve. Its lowest point is the policy's guarantee."
    yield "worst_case", figures.worst_cases(problem, outcomes, looks), caption


def embed(drawn: Iterable[Drawn], prefix: Path | None) -> str:
    """The figures as HTML. With a `prefix`, each is also saved as SVG and PDF."""
    shown = []
    for stem, figure, caption in drawn:
        if figure is not None:
            shown.append((picture(figure, "svg"), caption))
            if prefix:
                _write(Path(f"{prefix}-{stem}.svg"), shown[-1][0])
                _write(Path(f"{prefix}-{stem}.pdf"), picture(figure, "pdf"))
    return html_figures(shown)


def provenance(
    command: str | None, versions: list[dict[str, str]], facts: Mapping[str, str]
) -> list[str]:
    listed = dict.fromkeys(
        f"{name} {version}" for each in versions for name, version in each.items()
    )
    rows = {
        "command": command or "none: called from Python",
        **facts,
        "versions": ", ".join(listed),
    }
    return [
        html_text("h2", "How this was made"),
        *(html_text("p", f"{k.capitalize()}: {v}") for k, v in rows.items()),
    ]


def check_folder(folder: Path, own_file: str) -> Path:
    """Refuse a folder where a report cannot or must not go, before any long work."""
    holds_others = is_file(folder / "run.json") or is_file(folder / "report.html")
    if holds_others and not is_file(folder / own_file):
        raise ValueError(f"{folder} holds other results, whose report this would replace.")
    make_folder(folder)
    return folder


def _records(results: Results) -> list[Json]:
    """A flat row for each cell. New columns go last, since programs may count them."""
    tasks, records = results.sweep.tasks, []
    in_use = {name for problem in tasks.values() for name in problem.fields_in_use}
    for cell in results.cells:
        record = cell.to_dict()
        record["interval_low"], record["interval_high"] = record.pop("interval") or (None, None)
        for name in (name for name in FIELDS if name in in_use):
            value = getattr(tasks[cell.task], name)
            is_plain = isinstance(value, int | float | None)
            record[name] = value if is_plain else results.sweep.field_texts[name][value]
        record["bound"] = results.bound(cell.task, cell.agent)
        record["told"] = cell.outcome.get("told")
        if (samples := results.sweep.samples_by_task[cell.task]) is not None:
            record["samples"] = samples
        records.append(record)
    return records


def _write(path: Path, content: str | bytes) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
