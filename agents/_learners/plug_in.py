"""A model-based learner: estimate the problem from play, and solve that problem's DP."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._problem import Problem
from osud_env.baselines import make_policy

_EXPLORATION = 0.1  # how often it accepts whatever comes, to learn the risks
_FIRST_FIT = 200  # steps; each later fit comes after a fifth as many again
_LEAST_TRIALS = 30  # acceptances at a count, before that count gets a risk of its own


def plug_in(make_env: Callable[[], Any], seed: int) -> Iterator[Any]:
    """It assumes independent values from one distribution, and a risk that follows the count."""
    env, coins = make_env(), np.random.default_rng(seed).spawn(1)[0]
    observation = env.reset()[0]
    has_count, n, played = len(observation) > _observations.STATISTIC, 1, 0
    values, trials, salvaged = [], list[tuple[int, bool]](), np.zeros(2)
    policy, next_fit = None, _FIRST_FIT
    yield lambda obs: np.ones(len(obs))  # until it has something to fit
    while True:
        values.append(value := float(observation[_observations.VALUE]))
        count = int(observation[_observations.STATISTIC]) if has_count else 0
        explores = coins.random() < (_EXPLORATION if policy else 0.5)
        accept = explores or bool(policy and policy(observation[None])[0])
        after, reward, terminated, _, info = env.step(int(accept))
        if accept:
            trials.append((count, info["disrupted"]))
        if info["disrupted"]:
            salvaged += reward, value
        played += 1
        if not terminated:  # the share of the horizon that these steps took
            n = round(played / (1 - float(after[_observations.REMAINING])))
        played *= not terminated
        observation = env.reset()[0] if terminated else after
        if len(values) >= next_fit and trials:
            zeta = min(1.0, salvaged[0] / salvaged[1]) if salvaged[1] else 0.0
            risks = _risks(np.array(trials))
            risk: Any = {"p_by_accepts": risks} if has_count else {"p": risks[0]}
            yield (policy := make_policy("dp", Problem(n, zeta=zeta, dist=values, **risk)))
            next_fit = len(values) * 6 // 5


def _risks(trials: Any) -> list[float]:
    """The share of disruptions at each count. The counts that are rarely reached share the last."""
    counts, disrupted = trials.T
    last = max(0, int((np.bincount(counts) >= _LEAST_TRIALS).sum()) - 1)
    counts = np.minimum(counts, last)
    return list((np.bincount(counts, disrupted) + 0.5) / (np.bincount(counts) + 1))
