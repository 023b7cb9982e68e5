"""Observations and weights that stand for all of a policy's decisions."""

import numpy as np

from osud_env import _observations
from osud_env._model import Model
from osud_env._types import Array, Floats
from osud_env.baselines import StateValues
from osud_env.scoring._reached import Functions, check_size, reached_states
from osud_env.scoring._scan import Scanner

_MAX_VISITS = 25_000_000
_ACCURACY = 1e-3
_LEAST_SLOPE = 1e-4  # so that the rounding of a nearly sure policy is not followed


def visits(
    scanner: Scanner, table: StateValues, function: Functions | None = None
) -> tuple[Array, Floats]:
    """Base observations and their weights. They follow the policy, its values and `function`."""
    model, policy = scanner.problem.model, scanner.policy

    def followed(observations: Array) -> Floats:
        state, chance = _observations.state_of(observations, model), policy(observations)
        advantage = table.advantage(model, state)
        slope = _LEAST_SLOPE + chance * (1 - chance)  # of the chance, against its logit
        own = [chance, slope, chance * advantage, advantage, state.value]
        return np.vstack([*own, function(observations)] if function else own)

    check_size(model)
    found, size, total, absolute = [], 0, 0.0, 0.0
    reached = reached_states(scanner, followed, table.gamma)
    for part, quadrature in reached.quadratures("Listing visits", followed, np.zeros(1), scanner):
        state, quantile, weights = quadrature.points()
        if (size := size + len(state)) > _MAX_VISITS:
            raise ValueError(
                f"The visits would be over {_MAX_VISITS:,} observations. Lower n, or use "
                "true_values on episodes that you play."
            )
        # One more point in each state stands for all the values that are rarer than the cells.
        state = np.append(state, np.arange(len(part.step)))
        quantile = np.append(quantile, _centre_of_tail(model, part.step, quadrature.deepest))
        weights = np.append(weights, np.full(len(part.step), quadrature.deepest))
        observations, weights = part.observe(state, quantile), weights * part.occupancy[state]
        found.append((observations, weights))

        paid = model.expected_reward(*_observations.state_of(observations, model)[:3])
        paid = paid * weights * policy(observations)
        total, absolute = total + paid.sum(), absolute + np.abs(paid).sum()
    _check_total(total, absolute, table.value)
    observations, weights = map(np.concatenate, zip(*found, strict=True))
    return observations, weights


def _centre_of_tail(model: Model, step: Array, share: float) -> Floats:
    """For each step, the quantile whose value is the mean of this top share."""
    quantile = np.empty(len(step))
    for dist, chosen in model.arrivals.by_dist(step):
        quantile[chosen] = dist.survival(dist.top_sum(share) / share)
    return np.clip(quantile, 1e-6 * share, share)


def _check_total(total: float, absolute: float, start: float) -> None:
    """The rewards of the visits must add up to the value, which has another quadrature."""
    if abs(total - start) > _ACCURACY * absolute:
        raise ValueError(
            f"The visits earn {total:.6g}, but the policy is worth {start:.6g}. They miss a narrow "
            "range of values that it treats differently, or values too large for a float32. Give "
            "true_values a higher resolution, or use it on episodes that you play."
        )
