"""`backtest`: fit on the first part of a history, and play through the rest."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from osud_env._checks import brief, integer, number
from osud_env._distributions import from_atoms
from osud_env._files import Values
from osud_env._problem import Problem
from osud_env._types import Array, Floats, Json
from osud_env.baselines import Policy, clairvoyant_value, policy_names, solve
from osud_env.benchmark._backtests import evidence
from osud_env.benchmark._backtests.history import as_history
from osud_env.benchmark._backtests.next_window import next_rule
from osud_env.benchmark._backtests.refit import LOOKBACK, replay_refit
from osud_env.benchmark._backtests.replay import Played, replay_policy
from osud_env.benchmark._backtests.results import ROUNDING, Backtest, Outcome
from osud_env.benchmark._sweeps import policy_from, resolve_agent
from osud_env.scoring import score, usual_method

_DRAWN_ROWS = 300_000  # independent draws, to measure what luck alone would do


def backtest(
    values: Any,
    *,
    fit: float = 0.5,
    agents: Sequence[str] | Mapping[str, Any] = (),
    seed: int = 0,
    **fields: Any,
) -> Backtest:
    """Fit on the first values, and play the baselines, `refit` and `agents` through the rest.

    The rest is cut into windows of n. Each window is an episode, averaged over its disruptions.

    Args:
        values: In the order of time: an array, or what `read_values(..., order_by=...)` returns.
            A pandas series with dates in its index is sorted by them.
        fit: The share of the values that policies are fitted on.
        agents: Names as in a `Sweep`. In a mapping of your own names, policies will do too.
        seed: For agents that are trained or built here.
        fields: Those of `Problem`, except its distribution. The risk may be `p` or wear.
    """
    history = as_history(values)
    series = history.values
    fitted = math.floor(round(number("fit", fit, 0, 1) * len(series), 9))
    problem = _fitted_problem(history, fitted, fields)
    model, count = problem.model, (len(series) - fitted) // problem.n
    windows = series[fitted : fitted + count * model.n].reshape(count, model.n)
    # Enough draws that their own error is small beside that of the fitted sample.
    shape = LOOKBACK + max(20, max(_DRAWN_ROWS, min(fitted, 10**6)) // model.n), model.n
    drawn = np.random.default_rng(0).choice(series[:fitted], shape)
    best, best_due, totals = _clairvoyant(problem, windows), clairvoyant_value(problem), {}
    everyone = _everyone(problem, agents)  # as many as are compared with the DP, refit included

    def outcome(name: str, played: Played, lucky: Floats, promised: float | None) -> Outcome:
        """`lucky` has its totals on independent draws, whose mean stands in for a promise."""
        totals[name], value = played.totals, float(played.totals.mean())
        variance = float(lucky.var()) * (model.n / fitted + (promised is None) / len(lucky))
        promised = float(lucky.mean()) if promised is None else promised
        margin = evidence.margin(played.totals, variance)
        ratio, ratio_due = (
            part / whole if whole and model.payoff.has_ratio else None
            for part, whole in ((value, best), (promised, best_due))
        )
        interval, disruptions = (value - margin, value + margin), float(played.disruptions.mean())
        lead = _lead(played.totals, totals["dp"], len(everyone))
        return Outcome(value, ratio, promised, ratio_due, interval, disruptions, *lead)

    policies, outcomes = {}, {}
    with ExitStack() as stack:
        for name, spec in everyone.items():
            playing = _playing(name, spec, problem, integer("seed", seed, 0))
            policies[name] = policy = stack.enter_context(playing)
            played = replay_policy(policy, problem, windows, f"Replaying {name}")
            lucky = replay_policy(policy, problem, drawn[:2000], f"Checking {name}")
            outcomes[name] = outcome(name, played, lucky.totals, _promise(policy, problem))
            if name == "dp":
                played, refitted = replay_refit(model, series[:fitted], windows, "Replaying refit")
                lucky, _ = replay_refit(
                    model, drawn[:LOOKBACK].ravel(), drawn[LOOKBACK:], "Checking"
                )
                outcomes["refit"] = outcome("refit", played, lucky.totals, None)
        first = {"dp": np.full(count, solve(problem).thresholds[0, 0]), "refit": refitted}
        drift = evidence.chance_of_such_drift(series, model.n, fitted)
        place = evidence.chance_of_such_cycle(series, model.n)
        found = Backtest(
            problem, history, fitted, count, best, outcomes, drift, totals, first, place
        )
        rule, note = next_rule(found.best, policies.get(found.best), problem, series)
    return dataclasses.replace(found, rule=rule, rule_note=note)


def _promise(policy: Policy, problem: Problem) -> float:
    if usual_method(policy, problem) == "exact":
        return score(policy, problem).value
    return score(policy, problem, method="regret", episodes=20_000, seed=0).value


def _lead(totals: Floats, of_dp: Floats, compared: int) -> tuple[float, tuple[float, float]]:
    """The mean of the differences, window by window, with an interval by Bonferroni's rule."""
    gaps = np.where(np.isclose(totals, of_dp, rtol=ROUNDING, atol=0), 0.0, totals - of_dp)
    lead, margin = float(gaps.mean()), evidence.margin(gaps, 0.0, 0.05 / compared)
    return lead, (lead - margin, lead + margin)


def _fitted_problem(history: Values, fitted: int, fields: Json) -> Problem:
    if fields.get("dist") is not None:
        raise ValueError("A backtest takes its distribution from the values. Leave out dist.")
    problem = Problem.from_dict(fields)
    for name in (
        name for name in problem.variant.split("+") if name not in ("sum", "wear", "penalty")
    ):
        raise ValueError(
            f"A backtest takes one risk or wear, and penalties, but not the {name!r} variant."
        )
    total, n = len(history.values), problem.n
    if not fitted or total - fitted < 2 * n:
        raise ValueError(
            f"Of {total:,} values, {fitted:,} are for fitting, which leaves {total - fitted:,}. A "
            f"backtest needs some to fit on, and two windows of n = {n:,} after those. Lower --n, "
            "change --fit, or bring more rows."
        )
    label = f"the first {fitted:,} of {history}"
    return dataclasses.replace(problem, dist=from_atoms(history.values[:fitted], label=label))


def _everyone(problem: Problem, agents: Any) -> dict[str, Any]:
    if isinstance(agents, str) or not isinstance(agents, Sequence | Mapping):
        raise ValueError(f"agents must be a list of names or a mapping, not {brief(agents)}.")
    given = dict(agents) if isinstance(agents, Mapping) else {spec: spec for spec in agents}
    own = {name: name for name in policy_names(problem)}
    for name, spec in given.items():
        if not isinstance(name, str):
            raise ValueError("Give policies names, as in agents={'mine': policy}.")
        if name in (*own, "refit") and not (isinstance(spec, str) and spec == name):
            raise ValueError(f"{name!r} is a baseline's name. Give your policy another.")
    return own | {name: spec for name, spec in given.items() if name not in ("refit", "baselines")}


@contextmanager
def _playing(name: str, spec: Any, problem: Problem, seed: int) -> Iterator[Policy]:
    if not isinstance(spec, str):
        yield policy_from(spec, problem)
        return
    agent = resolve_agent(spec)
    if reason := agent.why_not(problem):
        raise ValueError(f"The agent {name!r} {reason}.")
    with agent.playing(problem, seed) as (policy, _):
        yield policy


def _clairvoyant(problem: Problem, windows: Array) -> float | None:
    """It plays each window from the largest value down."""
    if (weights := problem.model.rank_weights()) is None:
        return None
    gains = np.maximum(np.sort(windows)[:, ::-1] - weights.floor, 0)
    return float((gains @ weights.first(problem.n)).mean())
