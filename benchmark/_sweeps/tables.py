"""A sweep's standings as tables."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from osud_env._digits import money
from osud_env._tables import NONE, Table, by_columns, digits, share
from osud_env._types import Json
from osud_env.baselines import left_out_of_tables
from osud_env.benchmark._sweeps.standings import Board, Standings
from osud_env.benchmark._sweeps.statistics import Estimate
from osud_env.scoring import (
    ONLY_RANKS,
    USUALLY_TOLD,
    cost_of_not_knowing,
    is_the_belief,
    margin,
)


def sweep_tables(results: Standings) -> list[Table]:
    """Failures first, then the leaderboards and each task's scores."""
    return [*failure_tables(results), *leaderboards(results), task_matrix(results)]


def failure_tables(results: Standings) -> list[Table]:
    rows = [
        [c.task, c.agent, NONE if c.seed is None else str(c.seed), c.outcome["error"]]
        for c in results.failures
    ]
    rows += [[NONE, NONE, NONE, incident] for incident in results.incidents]
    title = f"Failures: {len(results.failures)} of {len(results.cells)} cells"
    if results.incidents:
        title += f", {len(results.incidents)} lost workers"
    return [Table(title, ["task", "agent", "seed", "error"], rows, text_columns=4)] if rows else []


def changes_notice(results: Standings) -> str:
    """Empty unless a suite ran with other settings than its own."""
    if not (changes := results.sweep.changes):
        return ""
    return (
        f"The suite {results.sweep.suite} ran with changed settings ({'; '.join(changes)}), so "
        "these figures cannot be compared with its published ones."
    )


def told_notes(results: Standings, tasks: Collection[str]) -> list[str]:
    """What the agents are told on these tasks."""
    notes = []
    if belief := results.sweep.belief_text:
        notes.append(
            f"The believed problem has {belief}. Baselines are built and recipes are trained for "
            "that problem, and all quantiles come from it. Scores are against the true problem's "
            "clairvoyant and DP."
        )
    where = "On some tasks, " if len(tasks) > 1 else ""
    for agent in results.agents:
        notes += [f"{where}{agent} is told {what}." for what in told_alone(results, agent, tasks)]
    if results.sweep.view == "rank":
        notes.append(
            "rank-dp, rank-minimax and every agent that is no baseline are told "
            f"{ONLY_RANKS}, with the task's samples."
        )
        return notes if belief else [*notes, USUALLY_TOLD]
    return notes or [USUALLY_TOLD]


def told_alone(results: Standings, agent: str, tasks: Collection[str]) -> list[str]:
    """What sets this agent's knowledge apart from that of the sweep's others."""
    told = dict.fromkeys(at.get("told") for task in tasks for at in results.runs(task, agent))
    if results.sweep.view == "rank" and results.agents[agent] != "stored run":
        told = {what: None for what in told if what and not what.startswith(ONLY_RANKS)}
    is_shared = bool(results.sweep.belief_text)
    return [what for what in told if what and not (is_shared and is_the_belief(what))]


def leaderboards(results: Standings) -> list[Table]:
    return [_leaderboard(results, board) for board in results.boards]


def _leaderboard(results: Standings, board: Board) -> Table:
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
    notes += [*told_notes(results, board.tasks), *filter(None, [changes_notice(results)])]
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


def task_matrix(results: Standings) -> Table:
    agents = sorted(results.agents, key=lambda agent: results.agents[agent] == "baseline")
    rows = [
        [task, *(_median(results.grouped.get((task, a)), "of_optimal") for a in agents)]
        for task in results.sweep.tasks
    ]
    notes = [f"{NONE}: does not apply."] if any(NONE in row for row in rows) else []
    notes += told_notes(results, results.sweep.tasks)
    if "minimax" in results.agents or "baselines" in results.sweep.named_agents.values():
        tasks = results.sweep.believed_problems.items()
        notes += [
            f"On {task}, {note}"
            for task, problem in tasks
            for note in left_out_of_tables(problem, results.sweep.samples_by_task[task])
        ]
    title = "Each task: share of the DP's value, median of seeds"
    return Table(title, ["task", *agents], rows, notes)


def task_table(results: Standings, task: str) -> Table:
    groups = {a: found for a in results.agents if (found := results.grouped.get((task, a)))}
    keys = {"value": "value", "ratio": "ratio", "of DP": "of_optimal", "regret": "regret"}
    others = {"disruptions": "disruptions", "accepted": "accepted"}
    columns = {
        name: [_median(outcomes, key) for outcomes in groups.values()]
        for name, key in (keys | others).items()
    }
    columns["bound"] = [share(results.bound(task, agent)) for agent in groups]
    columns["worst case"] = [_median(outcomes, "worst_case") for outcomes in groups.values()]
    notes = ["Medians over seeds.", *told_notes(results, [task])]
    with suppress(ValueError):  # the task's cells carry the message
        notes += cost_of_not_knowing(results.sweep.tasks[task])
    for agent, outcomes in groups.items():
        if len(outcomes) > 1:
            seeds = ", ".join(_median([outcome], "of_optimal") for outcome in outcomes)
            notes.append(f"Each seed of {agent}, of the DP: {seeds}.")
        if margins := [
            margin(at["value"], at["interval"]) or 0 for at in outcomes if at.get("interval")
        ]:
            notes.append(f"{agent} is scored by regret: its value is +/- {money(max(margins), 2)}.")
    return by_columns("", {"agent": list(groups)} | columns, notes)


def improvement_table(results: Standings) -> Table:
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


def _interval(estimate: Estimate | None) -> str:
    return "{:.4f} to {:.4f}".format(*estimate.interval) if estimate and estimate.interval else NONE
