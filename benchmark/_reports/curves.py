"""The curves over a grid: a figure for each axis, with a panel for each line along it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from osud_env._types import Floats, Json
from osud_env.benchmark._reports.style import label, legend, logarithmic
from osud_env.benchmark._sweeps import Results, curves, tables
from osud_env.scoring import ONLY_RANKS, TRUE_QUANTILES

_PANELS, _PAGES = 9, 6  # in a figure, and figures for an axis
_MARKERS = "osD^P<X>"
_GREY = "#555555"
_WORST_CASE: Json = {"marker": "v", "markerfacecolor": "none", "linestyle": "none", "ms": 6}
_BOUND: Json = {"linestyle": (0, (4, 2)), "linewidth": 1.0}
_BENEATH: Json = {"ms": 7, "linewidth": 2.6, "zorder": 1.9, "markerfacecolor": "white"}
_DASHES = dict(zip(curves.LIMITS.values(), (":", "-."), strict=True))


def curve_figures(results: Results, looks: dict[str, Json]) -> Iterator[tuple[str, Any, str]]:
    """Each figure, between its file's stem and its caption."""
    colours = {agent: "black" if agent == "dp" else looks[agent]["color"] for agent in looks}
    for axis, panels in curves.panels_by_axis(results).items():
        for page in range(min(_PAGES, math.ceil(len(panels) / _PANELS))):
            shown = panels[page * _PANELS :][:_PANELS]
            notes = [f"Each agent against {axis}.", *curves.curve_notes(results, shown)]
            if len(panels) > _PANELS * _PAGES:
                notes.append(f"Only {_PANELS * _PAGES} of the {len(panels)} panels are drawn.")
            stem = f"by-{axis}-{page + 1}" if page else f"by-{axis}"
            yield stem, _figure(results, shown, colours), " ".join(notes)


def _figure(results: Results, panels: list[curves.Panel], colours: dict[str, str]) -> Any:
    from matplotlib.figure import Figure

    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    height = {1: 2.8, 2: 2.5, 3: 2.1}[columns] + 0.5 * any(_numbers(it) is None for it in panels)
    figure = Figure((4.4 if columns == 1 else 6.8, 0.8 + rows * height), layout="constrained")
    agents: Json = dict.fromkeys(results.agents)  # the legend's line for each
    marks: Json = {}
    first_of: Json = {}  # the first axes of each measure, whose scale the others share
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1, sharey=first_of.get(panel.measure))
        first_of.setdefault(panel.measure, axes)
        if index % columns == 0 or panel.measure != panels[index - 1].measure:
            axes.set_ylabel(curves.MEASURES[panel.measure])
        axes.set_title(label(panel.title, 80 // columns) if panel.title else "", fontsize=8)
        axes.grid(axis="y", color="#eeeeee")
        _draw(axes, results, panel, colours, agents, marks)
    if belief := results.sweep.belief_text:  # a figure travels without its caption
        figure.suptitle(label(f"The believed problem has {belief}", 60), fontsize=9)
    lines = {_name(results, agent, panels): line for agent, line in agents.items() if line}
    if lines:
        legend(axes, lines | marks, more_columns=int(columns > 1))
    return figure


def _name(results: Results, agent: str, panels: list[curves.Panel]) -> str:
    told = tables.told_alone(results, agent, [task for panel in panels for task in panel.tasks])
    if TRUE_QUANTILES in told:
        return f"{agent} (told the true quantiles)"
    if told and all(what.startswith(ONLY_RANKS) for what in told):
        return f"{agent} (told only ranks)"
    return f"{agent} (with a belief of its own)" if told else agent


def _draw(
    axes: Any,
    results: Results,
    panel: curves.Panel,
    colours: dict[str, str],
    agents: Json,
    marks: Json,
) -> None:
    """Draw one panel, and add what it shows to the legend's `agents` and `marks`."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    x = _lay_out(axes, panel, "true " if results.sweep.belief_text else "")
    order = x.argsort()
    x, tasks = x[order], [panel.tasks[index] for index in order]
    for agent, marker in zip(results.agents, itertools.cycle(_MARKERS)):
        points = [curves.point_of(results, task, agent, panel.measure) for task in tasks]
        median, lowest, highest, worst_case, bound = np.array(points).T
        colour = {"color": colours[agent]}
        if np.isfinite(median).any():
            # A good agent lies right on the DP, which is wider so that both show.
            size = _BENEATH if agent == "dp" else {"ms": 3.5, "linewidth": 1.2}
            agents[agent] = axes.plot(x, median, **colour, marker=marker, **size)[0]
        if (highest > lowest).any():
            axes.fill_between(x, lowest, highest, **colour, alpha=0.2, linewidth=0)
            axes.vlines(x, lowest, highest, **colour, alpha=0.4, linewidth=1)
            marks["range of seeds"] = Patch(color=_GREY, alpha=0.2, linewidth=0)
        if np.isfinite(worst_case).any():
            axes.plot(x, worst_case, **colour, **_WORST_CASE)
            marks["worst case"] = Line2D([], [], color=_GREY, **_WORST_CASE)
        if np.isfinite(bound).any():
            lone = "_" if np.isnan(bound).any() else None  # or a point between gaps would not show
            axes.plot(x, bound, **colour, **_BOUND, marker=lone, ms=9)
            marks["proved bound"] = Line2D([], [], color=_GREY, **_BOUND)
    if results.sweep.belief_text and panel.measure == "ratio":  # then "dp" is not the optimum
        optimum = [curves.optimal_ratio(results, task) for task in tasks]
        marks["dp, if it knew"] = axes.plot(x, optimum, color=_GREY, linewidth=0.8, zorder=1)[0]
    for name, limit in curves.limits_of(results, panel).items():
        marks[name] = axes.axhline(limit, color=_GREY, ls=_DASHES[name], linewidth=0.8, zorder=1)


def _lay_out(axes: Any, panel: curves.Panel, prefix: str) -> Floats:
    """Set up the horizontal axis, and return each task's place on it."""
    if (x := _numbers(panel)) is None:
        labels = [label(tick) for tick in panel.ticks]
        axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right", rotation_mode="anchor")
        axes.set_xlabel(prefix + panel.axis)
        return np.arange(len(labels), dtype=np.float64)
    if x.min() > 0 and x.max() >= 10 * x.min():
        logarithmic(axes.xaxis)
    place = np.log(x) if axes.get_xscale() == "log" else x
    if np.diff(np.sort(place)).min() > 0.09 * np.ptp(place):  # else the labels would collide
        axes.set_xticks(x, [tick.rpartition("=")[2] for tick in panel.ticks])
    axes.set_xlabel(label(prefix + (panel.ticks[0].rpartition("=")[0] or panel.axis), 40))
    return x


def _numbers(panel: curves.Panel) -> Floats | None:
    """The ticks as numbers. Texts that differ in a last number alone, as expon:scale=2, count."""
    names, _, ends = zip(*(tick.rpartition("=") for tick in panel.ticks), strict=True)
    try:
        numbers = np.array(ends, dtype=np.float64)
    except ValueError:
        return None
    return numbers if len(set(names)) == 1 and len(set(numbers)) == len(ends) else None
