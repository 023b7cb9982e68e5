"""Results as tables of plain text. The terminal, HTML and LaTeX each show and escape them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from osud_env import _digits
from osud_env._digits import money
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env.baselines import informed_value, solve
from osud_env.benchmark._sweeps import Board, Estimate, Results
from osud_env.scoring import Comparison

NONE = "-"
_METHODS = {"exact": "exact", "regret": "estimated by regret", "simulate": "simulated"}


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    text_columns: int = 1  # the first ones, set flush left


def comparison_table(comparison: Comparison) -> Table:
    scores, bounds = comparison.scores, comparison.bounds
    columns = {
        "value": [digits(found.value, 7) for found in scores.values()],
        "95% +/-": [digits(_margin(s.value, s.interval), 2) for s in scores.values()],
        "ratio": [share(found.ratio) for found in scores.values()],
        "of DP": [share(found.of_optimal) for found in scores.values()],
        "regret": [
            digits(_beyond_rounding(found.regret, found.value), 5) for found in scores.values()
        ],
        "disruptions": [share(found.disruptions) for found in scores.values()],
        "accepted": [digits(found.accepted, 4) for found in scores.values()],
        "bound": [share(bounds.get(name)) for name in scores],
        "worst case": [share(comparison.worst_cases[name]) for name in scores],
    }
    columns = {name: cells for name, cells in columns.items() if set(cells) != {NONE}}
    methods = {name: _METHODS[found.method] for name, found in scores.items()}
    method = methods["dp"]
    others = [f" That of {name} is {its}." for name, its in methods.items() if its != method]
    meanings = {
        "ratio": " ratio = value / clairvoyant.",
        "regret": " regret = clairvoyant - value.",
    }
    notes = ["".join([f"Values are {method}.", *others, *(meanings.get(it, "") for it in columns)])]
    are_rough = set(methods.values()) != {"exact"}
    notes.append(
        "disruptions and accepted are the expected counts in one episode."
        + " Beside an estimated value, they are rougher estimates." * are_rough
    )
    notes += _not_knowing(comparison.problem)
    if method == "exact" and not comparison.problem.model.payoff.is_additive:
        notes.append("Past 256 atoms, the DP and learned policies are accurate to 1e-4 here.")
    if "bound" in columns:
        notes.append(
            "bound: the ratio that the method is proved to reach, whatever the distribution."
        )
    if "worst case" in columns:
        notes.append("worst case: the lowest ratio of this policy, unchanged, on any distribution.")
    if "theta_star" in bounds:
        notes.append(
            f"Guarantees: 1 - 1/e = {bounds['one_minus_1_over_e']:.4f}, the paper's adaptive "
            f"{bounds['adaptive']:.4f}, the best possible {bounds['minimax']:.4f}, and for large "
            f"n theta* = {bounds['theta_star']:.4f}."
        )
    title = f"Clairvoyant: no formula, since {comparison.problem.model.no_clairvoyant}"
    if comparison.clairvoyant is not None:
        title = f"Clairvoyant: {money(comparison.clairvoyant, 7)}"
    if comparison.offline is not None:
        title += f" (offline, which knows the disruptions too: {money(comparison.offline)})"
    return by_columns(title, {"policy": list(scores)} | columns, notes)


def _not_knowing(problem: Problem) -> list[str]:
    """What the hidden parameters cost, if there are any."""
    if not (told := informed_value(problem)):
        return []
    best = solve(problem).value
    return [
        f"dp is the Bayes-optimal policy, worth {money(best, 5)}. Told what is hidden, the DP "
        f"would be worth {money(told, 5)}, so not knowing costs {max(0.0, 1 - best / told):.1%}."
    ]


def sweep_tables(results: Results) -> list[Table]:
    """Failures first, then the leaderboards and each task's scores."""
    return [*failure_tables(results), *leaderboards(results), task_matrix(results)]


def failure_tables(results: Results) -> list[Table]:
    rows = [
        [c.task, c.agent, NONE if c.seed is None else str(c.seed), c.outcome["error"]]
        for c in results.failures
    ]
    rows += [[NONE, NONE, NONE, incident] for incident in results.incidents]
    title = f"Failures: {len(results.failures)} of {len(results.cells)} cells"
    title += f", {len(results.incidents)} lost workers" * bool(results.incidents)
    return [Table(title, ["task", "agent", "seed", "error"], rows, text_columns=4)] if rows else []


def changes_notice(results: Results) -> str:
    """Empty unless a suite ran with other settings than its own."""
    if not (changes := results.sweep.changes):
        return ""
    return (
        f"The suite {results.sweep.suite} ran with changed settings ({'; '.join(changes)}), so "
        "these figures cannot be compared with its published ones."
    )


def leaderboards(results: Results) -> list[Table]:
    return [_leaderboard(results, board) for board in results.boards]


def _leaderboard(results: Results, board: Board) -> Table:
    rows = []
    for entry in board.standings:
        method = "by regret" if entry.by_regret else "exact"
        if entry.scores is None:
            rows.append([entry.agent, NONE, NONE, NONE, NONE, f"{entry.missing} missing"])
        else:
            spread = (
                _interval(entry.iqm)
                if results.agents[entry.agent] in ("recipe", "learner", "user's code")
                else NONE
            )
            iqm, mean = (share(found and found.value) for found in (entry.iqm, entry.mean))
            rows.append([entry.agent, iqm, spread, mean, share(entry.scores.min()), method])
    notes = ["IQM: the interquartile mean of all runs, with a stratified bootstrap over seeds."]
    notes += filter(None, [changes_notice(results)])
    notes += dict.fromkeys(filter(None, (cell.outcome.get("advice") for cell in results.cells)))
    ranked = {entry.agent for entry in board.standings}
    if others := [agent for agent in results.agents if agent not in ranked]:
        notes.append(
            f"Left out, since they do not apply to all of these tasks: {', '.join(others)}."
        )
    if worthless := [task for task in results.sweep.tasks if task not in results.ranked_tasks]:
        notes.append(f"Left out, since the DP is worth 0 there: {', '.join(worthless)}.")
    title = f"{board.name} ({len(board.tasks)}): share of the DP's value"
    return Table(title, ["agent", "IQM", "95% interval", "mean", "lowest", "scoring"], rows, notes)


def task_matrix(results: Results) -> Table:
    agents = sorted(results.agents, key=lambda agent: results.agents[agent] == "baseline")
    rows = [
        [task, *(_median(results.grouped.get((task, a)), "of_optimal") for a in agents)]
        for task in results.sweep.tasks
    ]
    notes = [f"{NONE}: does not apply."] * any(NONE in row for row in rows)
    title = "Each task: share of the DP's value, median of seeds"
    return Table(title, ["task", *agents], rows, notes)


def task_table(results: Results, task: str) -> Table:
    groups = {a: found for a in results.agents if (found := results.grouped.get((task, a)))}
    keys = {"value": "value", "ratio": "ratio", "of DP": "of_optimal", "regret": "regret"}
    others = {"disruptions": "disruptions", "accepted": "accepted", "worst case": "worst_case"}
    columns = {
        name: [_median(outcomes, key) for outcomes in groups.values()]
        for name, key in (keys | others).items()
    }
    notes = ["Medians over seeds."]
    with suppress(ValueError):  # the task's cells carry the message
        notes += _not_knowing(results.sweep.tasks[task])
    for agent, outcomes in groups.items():
        if len(outcomes) > 1:
            seeds = ", ".join(_median([outcome], "of_optimal") for outcome in outcomes)
            notes.append(f"Each seed of {agent}, of the DP: {seeds}.")
        if margins := [
            _margin(at["value"], at["interval"]) or 0 for at in outcomes if at.get("interval")
        ]:
            notes.append(f"{agent} is scored by regret: its value is +/- {money(max(margins), 2)}.")
    return by_columns("", {"agent": list(groups)} | columns, notes)


def by_columns(title: str, columns: dict[str, list[str]], notes: list[str]) -> Table:
    """A table of those columns that hold anything."""
    filled = {name: cells for name, cells in columns.items() if set(cells) - {NONE}}
    return Table(title, list(filled), list(map(list, zip(*filled.values(), strict=True))), notes)


def improvement_table(results: Results) -> Table:
    rows = [
        [
            first,
            second,
            str(tasks),
            share(chance.value) if chance else "cells missing",
            _interval(chance),
        ]
        for first, second, tasks, chance in results.improvements
    ]
    note = "The chance that a random run of the agent beats one of the other, on a random task."
    header = ["agent", "over", "tasks", "probability", "95% interval"]
    return Table("Probability of improvement", header, rows, [note], text_columns=2)


def _median(outcomes: list[Json] | None, key: str) -> str:
    if outcomes and any("error" in outcome for outcome in outcomes):
        return "failed"
    if not outcomes or any(outcome.get(key) is None for outcome in outcomes):
        return NONE
    median = float(np.median([outcome[key] for outcome in outcomes]))
    count = {"value": 6, "regret": 6, "accepted": 4}.get(key)
    return digits(median, count) if count else share(median)


def _beyond_rounding(gap: float | None, value: float) -> float | None:
    return 0.0 if gap and abs(gap) < 1e-12 * abs(value) else gap


def _margin(value: float, interval: Sequence[float] | None) -> float | None:
    """The wider side of an interval, since one from regrets is lopsided."""
    return max(abs(end - value) for end in interval) if interval else None


def _interval(estimate: Estimate | None) -> str:
    return "{:.4f} to {:.4f}".format(*estimate.interval) if estimate and estimate.interval else NONE


def digits(figure: float | None, count: int) -> str:
    return NONE if figure is None else _digits.digits(figure, count)


def share(figure: float | None) -> str:
    return NONE if figure is None else f"{figure:.4f}"
