"""The figures of a report. Each takes cells' outcomes, and is None where it has nothing to show."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from osud_env._problem import Problem
from osud_env._types import Json
from osud_env.baselines import bounds
from osud_env.benchmark._reports.style import BLUE, VERMILION, canvas, label, legend, logarithmic
from osud_env.benchmark._sweeps import Board, Results, performance_profile
from osud_env.scoring import Comparison, resolved

Outcomes = Mapping[str, list[Json]]  # by agent, then by seed
Looks = Mapping[str, Json]

SHARE = "share of the DP's value"
OPTIMAL = {"color": "black", "linestyle": "-", "linewidth": 1.0}


def ratios(results: Results, task: str, outcomes: Outcomes) -> Any:
    key = (
        "ratio"
        if all(at["ratio"] is not None for runs in outcomes.values() for at in runs)
        else "regret"
    )
    if any(at[key] is None for runs in outcomes.values() for at in runs):
        key = "value"
    x_label = {"ratio": "ratio to the clairvoyant", "regret": "regret (lower is better)"}.get(
        key, key
    )
    axes, entries = named_rows(x_label, list(outcomes)), {}
    proved = results.bounds[task]
    for row, runs in enumerate(outcomes.values()):
        found = [at[key] for at in runs]
        entries["one run"] = axes.plot(found, [row] * len(runs), "o", color=BLUE, alpha=0.7)[0]
    for row, agent in enumerate(outcomes):
        if (bound := results.bound(task, agent)) and key == "ratio":
            entries["proved bound"] = axes.plot(bound, row, "|", color=VERMILION, ms=13, mew=2)[0]
    for name, constant, dashes in (
        ("1 − 1/e", "one_minus_1_over_e", ":"),
        ("θ* = 0.745", "theta_star", "--"),
    ):
        if constant in proved and key == "ratio":
            entries[name] = axes.axvline(
                proved[constant], color="#444", linestyle=dashes, linewidth=1, zorder=1
            )
    legend(axes, entries)
    return axes.figure


def learning_curves(outcomes: Outcomes, baselines: list[str], looks: Looks) -> Any:
    """Each seed's curve against the baselines. The scale opens up near the optimum."""
    axes, entries, lowest = canvas("training steps", SHARE), {}, 0.9
    for agent, runs in outcomes.items():
        for curve in (at["curve"] for at in runs if at["curve"] and at["of_optimal"] is not None):
            shares = [point["of_optimal"] for point in curve]
            steps, lowest = [point["steps"] for point in curve], min(lowest, *shares)
            entries[agent] = axes.plot(steps, shares, **looks[agent], linewidth=1.2, alpha=0.85)[0]
    if not entries:
        return None
    for agent in (agent for agent in baselines if agent in outcomes):
        share = outcomes[agent][0]["of_optimal"]
        look = OPTIMAL if agent == "dp" else looks[agent] | {"linewidth": 1.0}
        entries[agent], lowest = axes.axhline(share, **look, zorder=1), min(lowest, share)
    _open_up_near_one(axes, "y", lowest)
    axes.xaxis.set_major_formatter(
        lambda x, _: f"{x / 1e6:g}M" if x >= 1e6 else f"{x / 1e3:g}k" if x else "0"
    )
    axes.locator_params(axis="x", nbins=6)
    legend(axes, entries)
    return axes.figure


def thresholds(outcomes: Outcomes, looks: Looks) -> Any:
    axes, entries = canvas("step", "threshold, in units of value"), {}
    for agent, runs in outcomes.items():
        for found in (at["diagnosis"] for at in runs if "diagnosis" in at):
            steps, marker = found["steps"], "." if len(found["steps"]) <= 40 else None
            learned, optimal = (
                np.array(found[key], dtype=float) for key in ("thresholds", "optimal_thresholds")
            )
            entries[agent] = axes.plot(steps, learned, **looks[agent], marker=marker, alpha=0.8)[0]
    if not entries:
        return None
    entries["optimal (DP)"] = axes.plot(steps, optimal, **OPTIMAL, marker=marker and "x", ms=4)[0]
    axes.locator_params(axis="x", integer=True)
    legend(axes, entries)
    return axes.figure


def regret_map(runs: list[Json]) -> Any:
    """The median seed's map: neither the best nor the worst."""
    from matplotlib.colors import LinearSegmentedColormap

    runs = sorted((at for at in runs if "diagnosis" in at), key=lambda at: at["value"])
    if not runs:
        return None
    found = runs[(len(runs) - 1) // 2]["diagnosis"]
    axes = canvas("step", "quantile (small is a large value)")
    loss = np.array(found["signed_regret"], dtype=float).T * np.array(found["quantiles"])[:, None]
    limit = float(np.abs(loss).max()) or 1.0
    colours = LinearSegmentedColormap.from_list("", [BLUE, "#f4f4f4", VERMILION], 255)
    steps = np.array(found["steps"], dtype=float)
    edges = np.concatenate([steps[:1] - 0.5, (steps[1:] + steps[:-1]) / 2, steps[-1:] + 0.5])
    rows = np.geomspace(found["quantiles"][0], 1, len(loss) + 1)
    mesh = axes.pcolormesh(
        edges, rows, loss, cmap=colours, vmin=-limit, vmax=limit, rasterized=True
    )
    logarithmic(axes.yaxis)
    costly = np.flatnonzero(np.abs(loss).max(axis=1) > 0.01 * limit)
    axes.set_ylim(max(rows[0], min(rows[costly[0]] / 1.5, 0.09)) if len(costly) else rows[0], 1)
    axes.locator_params(axis="x", integer=True)
    bar = axes.figure.colorbar(mesh, format=lambda x, _: f"{abs(x):.2g}")
    bar.set_label("loss per unit of ln(quantile)\nwrongly rejects  ←  →  wrongly accepts")
    return axes.figure


def step_costs(runs: list[Json]) -> Any:
    if not (found := runs[0].get("diagnosis")):
        return None
    axes = canvas("step", "expected loss against the DP")
    axes.fill_between(found["steps"], found["step_costs"], step="mid", color=BLUE)
    axes.locator_params(axis="x", integer=True)
    return axes.figure


def laws(comparison: Comparison) -> Any:
    """The agent's law and the DP's, through their quantiles, which keeps an atom's jump upright."""
    axes, entries = canvas("an episode's total", "chance of at most that total"), {}
    shares = np.linspace(0.01, 0.99, 491).tolist()
    looks: Looks = {
        "dp": OPTIMAL,
        "learned": {"color": BLUE, "linestyle": "--"},
        "cvar": {"color": VERMILION, "linestyle": ":"},
    }
    for name, look in looks.items():
        if law := comparison.laws.get(name):
            totals = np.array([resolved(law.ppf, share) for share in shares], dtype=float)
            text = f"{name} (simulated)" if law.episodes else name
            entries[text] = axes.plot(totals, shares, **look)[0]
    axes.set_ylim(0, 1)
    legend(axes, entries)
    return axes.figure


def worst_cases(problem: Problem, outcomes: Outcomes, looks: Looks) -> Any:
    axes, entries = (
        canvas("v: the value is 1 with chance v, else 0", "ratio to the clairvoyant"),
        {},
    )
    for agent, runs in outcomes.items():
        for curve in (at["worst_case_curve"] for at in runs if "worst_case_curve" in at):
            entries[agent] = axes.plot(*curve, **looks[agent], linewidth=1.3)[0]
    if not entries:
        return None
    if best := bounds(problem).get("minimax"):
        entries["best possible"] = axes.axhline(best, **OPTIMAL, zorder=1)
    logarithmic(axes.xaxis)
    legend(axes, entries)
    return axes.figure


def ranking(board: Board) -> Any:
    ranked = {entry.agent: entry.iqm for entry in board.standings if entry.iqm}
    if not ranked:
        return None
    axes = named_rows(f"IQM {SHARE}", list(ranked))
    for row, (value, interval) in enumerate(ranked.values()):
        axes.plot(interval or [value] * 2, [row, row], "|-", color="black", ms=10)
        axes.plot(value, row, "o", color=BLUE, ms=5)
    return axes.figure


def profiles(board: Board, looks: Looks) -> Any:
    tables = {entry.agent: entry.scores for entry in board.standings if entry.scores is not None}
    if not tables:
        return None
    lowest = min(0.9, *(float(table.min()) for table in tables.values())) - 0.01
    levels = 1.0001 - np.geomspace(1.0001 - lowest, 1.1e-4, 150)
    axes, entries = canvas(f"τ, a {SHARE}", "share of runs above τ"), {}
    for agent, table in tables.items():
        shares, low, high = performance_profile(table, levels)
        look = OPTIMAL if agent == "dp" else looks[agent]
        entries[agent] = axes.step(levels, shares, where="post", **look)[0]
        axes.fill_between(levels, low, high, step="post", color=look["color"], alpha=0.18, lw=0)
    _open_up_near_one(axes, "x", lowest)
    legend(axes, entries)
    return axes.figure


def named_rows(x_label: str, names: list[str]) -> Any:
    """Axes with a labelled row for each name."""
    labels = [label(name) for name in names]
    pitch = 0.13 + 0.14 * max(text.count("\n") + 1 for text in labels)
    axes = canvas(x_label, "", height=max(3.3, 1.1 + pitch * len(names)))
    axes.set_yticks(range(len(names)), labels)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", color="#e8e8e8")
    axes.locator_params(axis="x", nbins=5)
    return axes


def _open_up_near_one(axes: Any, which: str, lowest: float) -> None:
    """A scale that is logarithmic in the gap to 1, and linear within 0.0005 of it."""
    scale = (
        lambda x: np.arcsinh((x - 1) / 5e-4),
        lambda y: 1 + 5e-4 * np.sinh(np.clip(y, -99, 99)),
    )
    getattr(axes, f"set_{which}scale")("function", functions=scale)
    ticks = [tick for tick in (-99, -9, 0, 0.7, 0.9, 0.97, 0.99, 0.999, 1) if tick >= lowest - 0.05]
    getattr(axes, f"set_{which}ticks")(ticks, [f"{tick:g}" for tick in ticks])
    getattr(axes, f"set_{which}lim")(min(ticks[0], 1 - 1.2 * (1 - lowest)), 1.0001)
