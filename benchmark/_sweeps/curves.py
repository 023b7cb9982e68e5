"""A sweep's tasks as lines through a grid, and each agent's figures along them."""

import math
from typing import NamedTuple

import numpy as np

from osud_env._tables import NONE, Table, by_columns, share
from osud_env.benchmark._sweeps.standings import Standings
from osud_env.benchmark._sweeps.sweep import Sweep
from osud_env.benchmark._sweeps.sweep_file import AXES
from osud_env.benchmark._sweeps.tables import told_notes

MEASURES = {"ratio": "ratio to the clairvoyant", "of_optimal": "share of the DP's value"}
LIMITS = {"one_minus_1_over_e": "1 − 1/e", "theta_star": "θ*"}  # of the bounds, as n grows
_ROWS_ON_A_PAGE = 40


class Panel(NamedTuple):
    """Tasks that differ in one field alone, which is the axis."""

    axis: str
    tasks: list[str]
    ticks: list[str]  # each task's value of that field
    title: str  # the fields that set it apart from the other panels on this axis
    measure: str  # a key of `MEASURES`


class Point(NamedTuple):
    """One agent on one task, over its seeds. A figure that it lacks is NaN."""

    median: float
    lowest: float
    highest: float
    worst_case: float
    bound: float


def panels_by_axis(results: Standings) -> dict[str, list[Panel]]:
    """The axes are found from the tasks, so a grid that was built in Python has them too."""
    sweep, own_tasks, found = results.sweep, results.sweep.own_tasks, {}
    for axis in AXES:
        lines: dict[tuple[object, ...], dict[object, str]] = {}
        for task in own_tasks:
            others = tuple(_coordinate(sweep, task, name) for name in AXES if name != axis)
            lines.setdefault(others, {}).setdefault(_coordinate(sweep, task, axis), task)
        if drawn := [line for line in lines.values() if len(line) > 1]:
            firsts = [next(iter(line.values())) for line in drawn]
            apart = [name for name in AXES if len({sweep.setting(it, name) for it in firsts}) > 1]
            panels = (_panel(results, axis, line, apart) for line in drawn)
            found[axis] = sorted(panels, key=lambda panel: panel.measure != "ratio")
    return found


def _coordinate(sweep: Sweep, task: str, name: str) -> object:
    """A list with an entry for each step sets n, which is then no axis of its own."""
    is_listed = sweep.tasks[task].dists or sweep.tasks[task].p_by_step
    return None if name == "n" and is_listed else sweep.setting(task, name)


def _panel(results: Standings, axis: str, line: dict[object, str], apart: list[str]) -> Panel:
    values = list(line)
    if all(isinstance(value, int | float) for value in values):
        values.sort()
    tasks = [line[value] for value in values]
    first = {name: results.sweep.setting(tasks[0], name) for name in apart if name != axis}
    texts = results.sweep.field_texts
    title = ", ".join(f"{name}={texts[name][it]}" for name, it in first.items() if it is not None)
    outcomes = (
        at for task in tasks for agent in results.agents for at in results.runs(task, agent)
    )
    lacks_a_ratio = any(at["ratio"] is None and at["of_optimal"] is not None for at in outcomes)
    ticks = [texts[axis][value] for value in values]
    return Panel(axis, tasks, ticks, title, "of_optimal" if lacks_a_ratio else "ratio")


def point_of(results: Standings, task: str, agent: str, measure: str) -> Point:
    """Worst cases and bounds are ratios, so they stand only beside a ratio."""
    outcomes = results.grouped.get((task, agent), [{}])
    scores, worst_cases = (
        np.array([at.get(key) for at in outcomes], dtype=float) for key in (measure, "worst_case")
    )
    guarantees = np.array([np.median(worst_cases), results.bound(task, agent)], dtype=float)
    if measure != "ratio" or np.isnan(scores).all():
        guarantees[:] = math.nan
    return Point(*np.array([np.median(scores), scores.min(), scores.max(), *guarantees]).tolist())


def limits_of(results: Standings, panel: Panel) -> dict[str, float]:
    """Those of `LIMITS` that hold all along a panel of ratios, by their symbols."""
    bounds = [results.bounds[task] for task in panel.tasks]
    return {
        name: bounds[0][key]
        for key, name in LIMITS.items()
        if panel.measure == "ratio" and all(key in it for it in bounds)
    }


def optimal_ratio(results: Standings, task: str) -> float:
    """The ratio of the true problem's DP, from any run that has both of its shares."""
    runs = (at for agent in results.agents for at in results.runs(task, agent))
    return next((at["ratio"] / at["of_optimal"] for at in runs if at["ratio"]), math.nan)


def curve_tables(results: Standings) -> list[Table]:
    """The curves' figures. Each task is listed once, along the first axis that it lies on."""
    tables, listed = [], set[str]()
    for panel in (panel for panels in panels_by_axis(results).values() for panel in panels):
        if not listed.issuperset(panel.tasks):
            listed.update(panel.tasks)
            step = max(1, _ROWS_ON_A_PAGE // len(results.agents))
            for start in range(0, len(panel.tasks), step):
                tasks, ticks = (it[start : start + step] for it in (panel.tasks, panel.ticks))
                tables.append(_table(results, panel._replace(tasks=tasks, ticks=ticks)))
    return tables


def _table(results: Standings, panel: Panel) -> Table:
    def text(figure: float) -> str:
        return NONE if math.isnan(figure) else share(figure)

    rows = []
    for task, tick in zip(panel.tasks, panel.ticks, strict=True):
        for agent in (agent for agent in results.agents if (task, agent) in results.grouped):
            median, lowest, highest, *guarantees = point_of(results, task, agent, panel.measure)
            outcomes = results.grouped[task, agent]
            is_spread = len(outcomes) > 1 and not math.isnan(median)
            spread = f"{share(lowest)} to {share(highest)}" if is_spread else NONE
            middle = "failed" if any("error" in at for at in outcomes) else text(median)
            rows.append([tick, agent, middle, spread, *map(text, guarantees)])
    measure = "ratio" if panel.measure == "ratio" else "of DP"
    header = [panel.axis, "agent", measure, "range of seeds", "worst case", "bound"]
    columns = {name: [row[index] for row in rows] for index, name in enumerate(header)}
    title = f"The {MEASURES[panel.measure]} against {panel.axis}"
    table = by_columns(title + (panel.title and f", at {panel.title}"), columns, [])
    return Table(table.title, table.header, table.rows, curve_notes(results, [panel]), 2)


def curve_notes(results: Standings, panels: list[Panel]) -> list[str]:
    """What a reader needs to know of these panels, in a figure or in a table."""
    tasks = [task for panel in panels for task in panel.tasks]
    fields = [results.sweep.settings_in_use(task) for task in tasks]
    shared = [
        f"{name} = {results.sweep.field_texts[name][value]}"
        for name, value in fields[0].items()
        if all(others.get(name) == value for others in fields)
    ]
    notes = [f"Throughout, {', '.join(shared)}."] if shared else []
    notes += told_notes(results, tasks)
    if changes := results.sweep.recipe_changes:
        notes.append(f"Recipes are trained with {', '.join(changes)}.")
    estimated = [
        agent
        for agent in results.agents
        if any(at["method"] != "exact" for task in tasks for at in results.runs(task, agent))
    ]
    notes.append("Figures are medians over seeds, and are exact.")
    if estimated:
        notes[-1] = (
            f"Figures are medians over seeds. Those of {', '.join(estimated)} are estimates."
        )
    if any(panel.measure == "ratio" for panel in panels):
        notes.append(
            "A worst case is that policy's lowest ratio on any distribution whose quantiles it is "
            "told. A bound is the ratio that its method is proved to reach on each."
        )
        limits = {
            name: f"{name} = {share(limit)}"
            for panel in panels
            for name, limit in limits_of(results, panel).items()
        }
        if limits:
            notes.append(f"As n grows, the paper's bounds tend to {' and '.join(limits.values())}.")
    return notes
