"""`backtest`: fit on the first part of a history, and play through the rest."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from osud_env._checks import brief, integer, number
from osud_env._data import Values
from osud_env._distributions import from_atoms
from osud_env._problem import Problem
from osud_env._types import Array, Floats, Json
from osud_env.baselines import Policy, clairvoyant_value, policy_names, solve
from osud_env.benchmark._backtests import evidence
from osud_env.benchmark._backtests.history import as_history
from osud_env.benchmark._backtests.next_window import next_rule, shift_from
from osud_env.benchmark._backtests.refit import LOOKBACK, replay_refit
from osud_env.benchmark._backtests.replay import Played, replay_policy
from osud_env.benchmark._backtests.results import Backtest, Outcome
from osud_env.benchmark._sweeps import policy_from, resolve_agent
from osud_env.scoring import score, usual_method

_DRAWN_ROWS = 300_000  # independent draws, to measure what luck alone would do
_PAIRED = 2000  # windows of those that every policy plays


def backtest(
    values: Any,
    *,
    fit: float = 0.5,
    agents: Sequence[str] | Mapping[str, Any] = (),
    seed: int = 0,
    **fields: Any,
) -> Backtest:
    """Fit policies on the first part of a history, and replay them through the rest.

    The baselines, `refit` and `agents` all play. The rest is cut into windows of n, and each window
    is an episode. Disruptions, ties and a policy's own coins are averaged over, not drawn, and no
    decision uses a later row. A policy that reads quantiles sees those of the fitted values, so a
    record high lies in every top share.

    **Margins** come from a block bootstrap over the windows, since those are correlated. That of a
    mean includes the luck in the fitted values, and strong seasons make it wide. Those of the leads
    are far narrower, since seasons lift all policies alike, and by Bonferroni's rule they hold
    together with a chance of 95%. A few windows can agree by chance, so unless the values show a
    pattern, a margin is at least as wide as for independent draws. `refit`'s promise is simulated.

    **The verdict** recommends `dp`, unless other policies lead it by more than their margins; then
    it takes the one with the largest lead. So on independent values it is nearly always `dp`.
    The verdict also says if the latest windows lie wholly below or above that policy's first
    threshold, where luck would do that less than once in a thousand. If three or more lie below it,
    the rule would reject all that now arrives, so it recommends `refit`. It ends with what rank
    tests find at the 1% level: values that drift, and values that follow their place in the window,
    as hourly prices do when a window is a day.

    **The rule** for the next window is the recommended policy's. For `refit`, that is the DP of the
    latest 3n values. Any other baseline is fitted on all the values. Without wear, `adaptive` and
    `minimax` draw their thresholds, so they get the fixed ones that accept as often. Where a fixed
    share ends between two values, the rule takes all that is more than the lower one, as the replay
    did. An agent gets the thresholds that it applies to all the values, if it is a threshold rule.

    Args:
        values: In the order of time: an array, or what `read_values(..., order_by=...)` returns.
            A pandas series with dates in its index is sorted by them. If its index only looks like
            times, as years do, you get a warning instead.
        fit: The share of the values that policies are fitted on.
        agents: Names as in a `Sweep`. In a mapping of your own names, policies will do too. A
            recipe or a function is given the fitted values alone. A stored run is played as it is,
            so it must not have been trained on the later ones. An agent with memory meets each tie
            once, at random, and cannot be replayed under wear.
        seed: For agents that are trained or built here.
        **fields: Those of `Problem`, except its distribution. The risk may be `p` or wear.

    Returns:
        What each policy was promised and got, and which to use next. It prints as a table.

    Raises:
        ValueError: If there are too few values, or the problem's variant cannot be replayed.

    Examples:
        >>> prices = np.random.default_rng(0).exponential(size=1000)
        >>> found = backtest(prices, n=20, p=0.2)
        >>> found.windows, found.best
        (25, 'dp')
    """
    history = as_history(values)
    series = history.values
    fitted = math.floor(round(number("fit", fit, 0, 1) * len(series), 9))
    problem = _fitted_problem(history, fitted, fields)
    everyone = _everyone(problem, agents)  # as many as are compared with the DP, refit included
    replays = _Replays(problem, series, fitted, compared=len(everyone))
    policies = {}
    with ExitStack() as stack:
        for name, spec in everyone.items():
            playing = _playing(name, spec, problem, integer("seed", seed, 0))
            policies[name] = stack.enter_context(playing)
            replays.add(name, policies[name])
        found = replays.result(history)
        rule, note = next_rule(found.best, policies.get(found.best), problem, series)
    shift = shift_from(found.best, rule, series) if rule and found.best != "refit" else None
    if shift and shift.outdates_the_rule:
        rule, note = next_rule("refit", None, problem, series)
    return dataclasses.replace(found, rule=rule, rule_note=note, shift=shift)


class _Replays:
    """Plays each policy on the real windows, and on windows of independent draws from the fit."""

    def __init__(self, problem: Problem, series: Floats, fitted: int, compared: int) -> None:
        n, count = problem.n, (len(series) - fitted) // problem.n
        self._problem, self._before, self._compared = problem, series[:fitted], compared
        self._windows = series[fitted : fitted + count * n].reshape(count, n)
        # Enough draws that their own error is small beside that of the fitted sample.
        shape = LOOKBACK + max(20, max(_DRAWN_ROWS, min(fitted, 10**6)) // n), n
        self._drawn = np.random.default_rng(0).choice(self._before, shape)
        self._clairvoyant = _clairvoyant(problem, self._windows)
        self._drift, self._place = evidence.chances_of_such_patterns(series, n, fitted)
        self._outcomes: dict[str, Outcome] = {}
        self._totals: dict[str, Floats] = {}
        self._drawn_totals: dict[str, Floats] = {}

    def add(self, name: str, policy: Policy) -> None:
        """The DP must come first. `refit` follows it."""
        problem, start, drawn = self._problem, self._drawn[:LOOKBACK], self._drawn[LOOKBACK:]
        played = replay_policy(policy, problem, self._windows, f"Replaying {name}")
        on_draws = replay_policy(policy, problem, drawn[:_PAIRED], f"Checking {name}")
        self._record(name, played, on_draws.totals, _promise(policy, problem))
        if name == "dp":
            model = problem.model
            played, self._refitted = replay_refit(
                model, self._before, self._windows, "Replaying refit"
            )
            on_draws, _ = replay_refit(model, start.ravel(), drawn, "Checking refit")
            self._record("refit", played, on_draws.totals, None)

    def result(self, history: Values) -> Backtest:
        count = len(self._windows)
        first = np.full(count, solve(self._problem).thresholds[0, 0])
        return Backtest(
            problem=self._problem,
            history=history,
            fitted=len(self._before),
            windows=count,
            clairvoyant=self._clairvoyant,
            policies=self._outcomes,
            drift_p_value=self._drift,
            place_p_value=self._place,
            totals=self._totals,
            first_thresholds={"dp": first, "refit": self._refitted},
        )

    def _record(self, name: str, played: Played, on_draws: Floats, promised: float | None) -> None:
        """Without a promise, the mean on the draws stands in for one."""
        self._totals[name], self._drawn_totals[name] = played.totals, on_draws[:_PAIRED]
        problem, value = self._problem, float(played.totals.mean())
        error_share = problem.n / len(self._before) + (promised is None) / len(on_draws)
        margin = evidence.margin(played.totals, float(on_draws.var()) * error_share)
        promised = float(on_draws.mean()) if promised is None else promised
        ratio, promised_ratio = (
            part / whole if whole and problem.model.payoff.has_ratio else None
            for part, whole in ((value, self._clairvoyant), (promised, clairvoyant_value(problem)))
        )
        # The draws say how much a lead varies only while the real values look like them.
        are_alike = min(self._drift, self._place) >= evidence.SIGNIFICANT
        least = are_alike * float(np.var(self._drawn_totals[name] - self._drawn_totals["dp"]))
        lead = evidence.lead(played.totals, self._totals["dp"], self._compared, least)
        interval, disruptions = (value - margin, value + margin), float(played.disruptions.mean())
        self._outcomes[name] = Outcome(
            value, ratio, promised, promised_ratio, interval, disruptions, *lead
        )


def _promise(policy: Policy, problem: Problem) -> float:
    if usual_method(policy, problem) == "exact":
        return score(policy, problem, believed=problem).value
    return score(policy, problem, believed=problem, method="regret", episodes=20_000, seed=0).value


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
