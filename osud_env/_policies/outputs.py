"""Read what a model returns: actions, probabilities, logits, Q-values or a distribution."""

from typing import Any, NamedTuple

import numpy as np

from osud_env._checks import brief
from osud_env._types import Array, Floats


class Gaussian(NamedTuple):
    """Threshold actions that are drawn from a normal distribution, one for each row."""

    mean: Floats
    deviation: Floats
    is_squashed: bool  # by tanh; otherwise the action is clipped

    def draw(self, generator: np.random.Generator) -> Floats:
        drawn: Floats = generator.normal(self.mean, self.deviation)
        return np.tanh(drawn) if self.is_squashed else np.clip(drawn, -1, 1)

    def at_least(self, action: Floats) -> Floats:
        """The probability of an action of at least this."""
        from scipy import special

        with np.errstate(divide="ignore"):
            drawn = np.arctanh(np.clip(action, -1, 1)) if self.is_squashed else action
        chance = special.ndtr((self.mean - drawn) / self.deviation)
        return np.where(action <= -1, 1.0, np.where(action > 1, 0.0, chance))


def as_array(output: Any) -> Array:
    """NumPy's form of a list, a tensor on any device, or a JAX array."""
    if hasattr(output, "detach"):
        output = output.detach().cpu()
        output = output.double() if output.is_floating_point() else output
    try:
        return np.asarray(output)
    except (TypeError, ValueError):
        return np.asarray(None)


def chances(scores: Array, *, greedy: bool) -> Floats:
    """The probability of each action, from a row of logits, Q-values or probabilities for each."""
    scores = scores.astype(np.float64)
    if greedy:
        found = np.eye(scores.shape[1])[scores.argmax(axis=1)]
    elif (scores >= 0).all() and np.allclose(scores.sum(axis=1), 1, 0, 1e-5):
        found = np.minimum(scores, 1.0)  # it ends in a softmax already
    else:
        with np.errstate(invalid="ignore"):
            found = np.exp(scores - scores.max(axis=1, keepdims=True))
        found /= found.sum(axis=1, keepdims=True)
    return np.where(np.isnan(scores).any(axis=1, keepdims=True), np.nan, found)


def checked_probabilities(output: Any, observations: Array, *, greedy: bool = True) -> Floats:
    """A policy's output as probabilities, or a message that says what is wrong with it."""
    array, count = as_array(output), len(observations)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"The policy returned {brief(output)}, not an array of probabilities.")
    if array.shape == (count, 2) and array.dtype.kind == "f":
        array = chances(array, greedy=greedy)[:, 1]
    if array.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"The policy returned shape {array.shape} of {array.dtype} for {count} observations. "
            f"It must return an acceptance probability for each, shape ({count},), or logits or "
            f"Q-values for rejecting and accepting, shape ({count}, 2)."
        )
    array = array.ravel()
    if len(bad := np.flatnonzero(~((array >= 0) & (array <= 1)))):
        found = "NaN" if np.isnan(array[bad[0]]) else array[bad[0]]
        raise ValueError(
            f"The policy returned {found} for the observation {observations[bad[0]]}. An "
            "acceptance probability must be in [0, 1]."
        )
    return array.astype(np.float64)


def require_repeatable(first: Floats, second: Floats) -> None:
    """Refuse a policy that gave two answers to one question."""
    if not np.allclose(first, second, rtol=1e-5, atol=1e-9):
        raise ValueError(
            "The policy gave two answers for one observation, so its integral does not converge. "
            "Return probabilities instead of drawing actions, or use method='regret'."
        )
