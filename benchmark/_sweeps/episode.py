"""Follow a policy's threshold through one episode of an unknown scale."""

import numpy as np

from osud_env import _observations
from osud_env._model import UnknownScale
from osud_env._policies import Actor, Policy, seeding_torch
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env.baselines import solve

_MOST_STEPS = 50
_SCALE = 2.5  # of the episode's values, over the prior's mean: far enough off to show the learning
_QUANTILES = np.geomspace(1e-4, 1, 200)


def thresholds_in_an_episode(policy: Policy, problem: Problem) -> Json:
    """Return the values, and at some steps the lowest that the policy and the DP would accept.

    A memory cannot be copied in general. So for each step and each value to be tried, one row
    lives through the episode up to that step, and is then offered that value. Nothing is accepted
    in the episode itself, so that every policy meets the same states.
    """
    model, generator = problem.model, np.random.default_rng(3)
    arrivals, actor = model.arrivals, Actor(policy, problem, generator.spawn(1)[0])
    assert isinstance(arrivals, UnknownScale)
    values = generator.exponential(_SCALE * arrivals.first_belief, model.n)
    steps = np.unique(np.linspace(0, model.n - 1, _MOST_STEPS).round().astype(np.intp))
    tried, quantiles = np.repeat(steps, len(_QUANTILES)), np.tile(_QUANTILES, len(steps))
    belief, learned, optimal = arrivals.first_belief, [], []
    with seeding_torch(generator):
        for step, value in enumerate(values):
            is_tried, scale = tried == step, belief / arrivals.first_belief
            own = arrivals.share_above(step, np.array(value / scale))
            shown = np.where(is_tried, quantiles, own)
            base = _observations.observe_at(model, 0 * tried + step, 0 * shown, shown, belief)
            output = actor.intend(actor.view.observe(model, base), np.full(len(base), step == 0))
            if actor.view.is_threshold:
                output = shown <= actor.view.shares(model, output, len(base))
            if is_tried.any():
                accepted = base[is_tried & (output > 0.5), _observations.VALUE]
                learned.append(float(accepted.min()) if len(accepted) else None)
                best = float(solve(problem).thresholds[step, 0] * scale)
                optimal.append(best if best < np.inf else None)
            belief = arrivals.next_belief(step, belief, value)
    episode = {"steps": (steps + 1).tolist(), "values": values[steps].tolist()}
    return episode | {"thresholds": learned, "optimal_thresholds": optimal}
