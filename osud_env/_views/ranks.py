"""Each value's rank among those that its episode has seen.

At step t, counted from 0, an episode has seen N = samples + t + 1 values. A *ranked observation* is
a base observation whose quantile column holds a share in ((r − 1)/N, r/N], for the rank r. That
share is uniform, as a quantile is, so the rank view is a pure function of ranked observations.
"""

import numpy as np

from osud_env._model import Model, State
from osud_env._observations import QUANTILE
from osud_env._types import Array, Batch

MAX_SEEN = 2000  # samples + n: an exact score needs a table of that size squared
_MAX_KEPT = 50_000_000


def why_no_ranks(model: Model, samples: int) -> str:
    """Why this problem cannot be played by ranks, after the word "since"; empty if it can."""
    if model.arrivals.variant:
        return "the values are not independent draws from one distribution"
    if not model.payoff.is_additive:
        return "the payoff is not a sum, and a rank does not tell what a value adds to it"
    if model.recovery.resumes:
        return "a repair loses arrivals unseen, so the step does not tell how many were ranked"
    if samples + model.n > MAX_SEEN:
        return f"samples + n is {samples + model.n:,}, over the limit of {MAX_SEEN:,}"
    return ""


def require_ranks(model: Model, samples: int) -> None:
    if reason := why_no_ranks(model, samples):
        raise ValueError(f"This problem cannot be played by ranks, since {reason}.")


def seen_by(step: Batch, samples: int) -> Batch:
    """How many values an episode has seen at this step, with the present one."""
    return samples + step + 1


def rank_at(share: Batch, seen: Batch) -> Batch:
    """The rank that a ranked observation's share stands for. The largest value has rank 1."""
    return np.clip(np.ceil(share * seen), 1, seen)


def share_at(rank: Batch, seen: Batch) -> Batch:
    """The middle of a rank's shares."""
    return (rank - 0.5) / seen


class History:
    """The quantiles that each of a batch of episodes has seen. They break ties between values."""

    def __init__(self, model: Model, samples: int, copies: int) -> None:
        require_ranks(model, samples)
        if copies * (samples + model.n) > _MAX_KEPT:
            raise ValueError(
                f"The rank view keeps num_envs·(samples + n) values; the limit is {_MAX_KEPT:,}."
            )
        self.shape = model.n, samples, copies
        self._quantiles = np.full((samples + model.n + 2, copies), np.inf)  # inf is yet to come

    def restart(self, starts: Array, generator: np.random.Generator) -> None:
        """Forget the episodes in this mask, and draw their next samples."""
        (_, samples, _), chosen = self.shape, np.flatnonzero(starts)
        self._quantiles[samples:, chosen] = np.inf
        self._quantiles[:samples, chosen] = generator.random((samples, len(chosen)))

    def ranked(self, observations: Array, state: State) -> Array:
        """Take in each episode's value, and return its ranked observation."""
        (n, samples, copies), kept = self.shape, self._quantiles.ravel()
        is_running, seen = state.step < n, seen_by(state.step, samples)
        place = (seen - 1) * copies + np.arange(copies)
        has_a_gap = (state.step > 0) & (kept[place - copies] == np.inf)
        if (is_running & (has_a_gap | (kept[place + copies] < np.inf))).any():
            raise ValueError(
                "A value is ranked among all those before it, so every arrival must be seen, in "
                "order. Put any wrapper that plays several steps around the rank view."
            )
        kept[place] = state.quantile
        ranks = (self._quantiles <= state.quantile).view(np.uint8).sum(axis=0, dtype=np.uint16)
        ranked = observations.copy()
        ranked[:, QUANTILE] = np.where(is_running, share_at(ranks, seen), 1.0)
        return ranked
