"""Play windows of known values, averaging exactly over disruptions and over a policy's coins."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from osud_env._model import Model, State
from osud_env._policies import Actor, Policy, Segments
from osud_env._problem import Problem
from osud_env._progress import track
from osud_env._types import Array, Floats
from osud_env.baselines import DPPolicy, Forward, Uptake

_TIE_POINTS = 512
_AT_ONCE = 2**16
_RECORD = 1e-12

# Gets a step and the counts of acceptances; gives each window's chance of accepting at each count.
Decide = Callable[[int, Floats], Floats]


class Played(NamedTuple):
    totals: Floats  # one for each window
    disruptions: Floats


def replay(model: Model, windows: Floats, decide: Decide, levels: int, task: str) -> Played:
    """Counts from `levels` − 1 up are taken for one state."""
    forward = Forward(model, levels)
    totals, disruptions = np.zeros((2, len(windows)))
    shares = np.zeros((1, len(windows), levels))  # of one step
    for step in track(task, range(model.n)):
        counts = forward.counts[: step + 1]  # no higher one can occur yet
        shares[..., : len(counts)] = decide(step, counts)
        accepted = (forward.play(shares) * shares)[0, :, : len(counts)]
        totals += (accepted * model.expected_reward(step, counts, windows[:, [step]])).sum(axis=1)
        disruptions += (accepted * model.risk.at(step, counts)).sum(axis=1)
    return Played(totals, disruptions)


def replay_policy(policy: Policy, problem: Problem, windows: Floats, task: str) -> Played:
    """A quantile policy sees each value's quantile in the problem's distribution."""
    model, decisions = problem.model, _Decisions(policy, problem, windows)
    levels = model.risk.levels(model.n)
    if hasattr(policy, "view"):  # an agent may tell apart counts of one risk
        levels = model.risk.reachable_counts(model.n, 1e-9)

    def decide(step: int, counts: Floats) -> Floats:
        return np.column_stack([decisions.chances(step, count) for count in counts.tolist()])

    return replay(model, windows, decide, levels, task)


class _Decisions:
    """A value that the fitted values tie with has a range of quantiles, to be averaged over."""

    def __init__(self, policy: Policy, problem: Problem, windows: Floats) -> None:
        self._policy, self._problem, self._model = policy, problem, problem.model
        self._windows, self._coins = windows, np.random.default_rng(0)
        self._actor = Actor(policy, problem, self._coins)
        if self._actor.view.is_rank:
            raise ValueError(
                "A backtest has no samples to rank a window's values among. Score a rank policy on "
                "the file's distribution instead, as with osud solve --data FILE --samples M."
            )
        if self._actor.believed:
            raise ValueError(
                "A backtest shows a policy the quantiles of the fitted values, and this one has a "
                "believed problem of its own. Give it without that."
            )
        if policy.why_not_markov and (self._model.statistic or self._actor.view.is_threshold):
            raise ValueError(
                f"A backtest cannot average over what this policy does ({policy.why_not_markov}), "
                "since its own decisions would change what it remembers."
            )

    def chances(self, step: int, count: float) -> Floats:
        policy, values, dist = self._policy, self._windows[:, step], self._model.arrivals.dist
        state = np.array([step]), np.array([count])
        is_own = policy.problem == self._problem
        if is_own and isinstance(policy, DPPolicy):
            lowest, highest = policy.solution.accepted_at(*state)
            return np.where((lowest <= values) & (values <= highest), 1.0, 0.0)
        top, bottom = dist.survival(values), dist.at_least(values)
        if policy.why_not_markov:  # it can be asked only once, so its ties are split at random
            quantile = bottom - (bottom - top) * self._coins.random(len(values))
            shown = self._actor.view.observe(self._model, self._observe(step, 0, values, quantile))
            chances: Floats = self._actor.intend(shown, np.full(len(values), step == 0))
            return chances
        chances = policy(self._observe(step, count, values, (top + bottom) / 2))
        tied = np.flatnonzero(bottom > top)
        stated = policy.segments(*state) if is_own and policy.reads_value is False else None
        if stated is not None:
            chances[tied] = _mean_between(stated, top[tied], bottom[tied])
        elif len(tied):
            unique, first, inverse = np.unique(values[tied], return_index=True, return_inverse=True)
            ends = top[tied][first], bottom[tied][first]
            chances[tied] = self._mean_by_asking(step, count, unique, *ends)[inverse]
        return chances

    def _mean_by_asking(
        self, step: int, count: float, values: Floats, top: Floats, bottom: Floats
    ) -> Floats:
        def answers(rows: Array, points: Floats) -> Floats:
            quantile = (top[rows, None] + np.outer((bottom - top)[rows], points)).ravel()
            repeated = np.repeat(values[rows], len(points))
            return self._policy(self._observe(step, count, repeated, quantile)).reshape(
                -1, len(points)
            )

        found = answers(np.arange(len(values)), np.array([0.5, 1e-3, 0.25, 0.75, 1 - 1e-3]))
        means, varied = found[:, 0], np.flatnonzero(np.ptp(found, axis=1) > 1e-4)
        for start in range(0, len(varied), _AT_ONCE // _TIE_POINTS):
            rows = varied[start : start + _AT_ONCE // _TIE_POINTS]
            means[rows] = answers(rows, (np.arange(_TIE_POINTS) + 0.5) / _TIE_POINTS).mean(axis=1)
        return means

    def _observe(self, step: int, count: float, values: Floats, quantile: Floats) -> Floats:
        """A value above all the fitted ones is in the top share of any policy. No quantile is 0."""
        quantile = np.maximum(quantile, _RECORD)
        observations: Floats = self._model.observe(
            State(np.full(len(values), step), count, values, quantile, 0)
        )
        return observations


def _mean_between(segments: Segments, low: Floats, high: Floats) -> Floats:
    """The mean acceptance probability of one state, on each range of quantiles."""
    uptake = Uptake.of(segments.low, segments.high, segments.probability)
    between = uptake.values(high) - uptake.values(low)
    means: Floats = np.clip(between / (high - low), 0, 1)
    return means
