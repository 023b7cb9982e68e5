"""Read what a model returns: actions, probabilities, logits, Q-values or a distribution."""

from typing import Any, NamedTuple

import numpy as np

from osud_env._checks import brief
from osud_env._types import Array, Floats

TWO_ANSWERS = (
    "The policy gave two answers for one observation, so its integral does not converge. If it "
    "draws its actions, return their probabilities instead, or use method='regret'. If it learns "
    "as it plays, freeze it first."
)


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
        array = np.asarray(output)
    except (TypeError, ValueError):
        return np.asarray(None)
    return array.astype(np.float32) if array.dtype.type.__name__ == "bfloat16" else array


def as_batch(output: Any, rows: int, *, greedy: bool) -> Any:
    """An array with a row for each observation, or a `Gaussian`. Anything else stays as it is."""
    if not isinstance(output, np.ndarray):
        output = _parameters_of(output, greedy=greedy)
    if isinstance(output, Gaussian) or (array := as_array(output)).dtype.kind not in "biuf":
        return output
    is_squeezed = rows == 1 and array.shape[:1] != (1,)
    return array[None] if is_squeezed else array


def _parameters_of(output: Any, *, greedy: bool) -> Any:
    """What describes a distribution of actions, whichever library it is from."""
    kind = type(output).__name__
    if kind == "Independent" and hasattr(output, "base_dist"):
        return _parameters_of(output.base_dist, greedy=greedy)
    if "Categorical" in kind and hasattr(output, "logits"):
        return output.logits
    if "Bernoulli" in kind and hasattr(output, "probs"):
        accept = as_array(output.probs).ravel()
        return np.column_stack([1 - accept, accept])
    if kind == "Normal":
        mean, deviation = as_array(output.loc), as_array(output.scale)
        return mean if greedy else Gaussian(mean.ravel(), (deviation + 0 * mean).ravel(), False)
    return output


def rounding_of(numbers: Floats) -> float:
    """The precision that they were computed in, which their last bits tell even after a cast."""
    with np.errstate(over="ignore"):
        single = numbers[np.isfinite(numbers)].astype(np.float32)
    used = np.bitwise_or.reduce(single.view(np.uint32), initial=0)
    if used % 2**16 == 0:
        return 2.0**-8  # bfloat16
    return 2.0**-11 if used % 2**13 == 0 else 2.0**-24  # float16, or float32


def chances(scores: Array, *, greedy: bool) -> Floats:
    """The probability of each action, from a row of logits, Q-values or probabilities for each."""
    scores = scores.astype(np.float64)
    if greedy:
        found = np.eye(scores.shape[1])[scores.argmax(axis=1)]
    elif _are_probabilities(scores):  # it ends in a softmax already
        found = scores / scores.sum(axis=1, keepdims=True)
    else:
        with np.errstate(invalid="ignore", over="ignore"):
            found = np.exp(scores - scores.max(axis=1, keepdims=True))
        found /= found.sum(axis=1, keepdims=True)
    return np.where(np.isnan(scores).any(axis=1, keepdims=True), np.nan, found)


def _are_probabilities(scores: Floats) -> bool:
    if not (scores >= 0).all():
        return False
    miss = float(np.abs(scores.sum(axis=1) - 1).max(initial=0))
    return miss <= 1e-5 or miss <= 2 * rounding_of(scores)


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
        raise ValueError(TWO_ANSWERS)
