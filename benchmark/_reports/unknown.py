"""The figures of a problem with an unknown scale."""

from typing import Any

import numpy as np

from osud_env._problem import Problem
from osud_env.baselines import make_policy
from osud_env.benchmark._reports.figures import OPTIMAL, SHARE, Looks, Outcomes, named_rows
from osud_env.benchmark._reports.style import BLUE, VERMILION, canvas, legend
from osud_env.scoring import score


def between(problem: Problem, outcomes: Outcomes, baselines: list[str]) -> Any:
    """Each agent between the policy that learns nothing and the one that learns all it can."""
    agents = {name: runs for name, runs in outcomes.items() if name not in baselines}
    if not agents or not problem.model.has_belief:
        return None
    floor = score(make_policy("forgetful", problem), problem).of_optimal
    if floor is None:
        return None
    axes, entries = named_rows(SHARE, list(agents)), {}
    for row, runs in enumerate(agents.values()):
        shares = [at["of_optimal"] for at in runs]
        entries["one run"] = axes.plot(shares, [row] * len(runs), "o", color=BLUE, alpha=0.7)[0]
    axes.axvspan(floor, 1, color="#f4f4f4", zorder=0)
    entries["forgetful"] = axes.axvline(floor, color=VERMILION, linestyle="--")
    entries["optimal (DP)"] = axes.axvline(1, **OPTIMAL)
    legend(axes, entries)
    return axes.figure


def one_episode(outcomes: Outcomes, looks: Looks) -> Any:
    """Each agent's median seed, on the same values."""
    chosen = {
        agent: sorted(runs, key=lambda at: at["value"])[(len(runs) - 1) // 2]["episode"]
        for agent, runs in outcomes.items()
        if "episode" in runs[0]
    }
    if not chosen:
        return None
    axes, first = canvas("step", "value"), next(iter(chosen.values()))
    entries = {"values seen": axes.plot(first["steps"], first["values"], ".", color="#999")[0]}
    for agent, episode in chosen.items():
        thresholds = np.array(episode["thresholds"], dtype=float)
        entries[agent] = axes.plot(episode["steps"], thresholds, **looks[agent])[0]
    optimal = np.array(first["optimal_thresholds"], dtype=float)
    entries["optimal (DP)"] = axes.plot(first["steps"], optimal, **OPTIMAL)[0]
    axes.locator_params(axis="x", integer=True)
    legend(axes, entries)
    return axes.figure
