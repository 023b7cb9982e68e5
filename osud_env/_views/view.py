"""`View`: what an agent sees and what its action means."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from osud_env import _observations
from osud_env._checks import brief, choice, integer, number
from osud_env._model import Model, State, as_rows, namespace
from osud_env._types import Batch, Floats
from osud_env._views import columns
from osud_env._views.ranks import MAX_SEEN, require_ranks, seen_by, share_at

_COLUMNS = {
    "features": columns.scale_free,
    "quantile": columns.quantile_only,
    "value": columns.value_only,
    "blind": columns.value_and_time,
}


@dataclass(frozen=True)
class View:
    """What an agent sees and what its action means, as data.

    It names the wrapper that an agent was trained through, so that it can be scored without it.

    Args:
        kind: "raw" (no wrapper), "features", "quantile", "value", "blind", "rank" or "threshold".
        hold: For "threshold": the arrivals that one action covers.
        span: For "threshold": action a accepts the top e^(span·a)/(np).
        samples: For "rank": the earlier values that each episode starts with.

    Raises:
        ValueError: If the kind is unknown, or another argument is invalid or not for this kind.
    """

    kind: str = "raw"
    hold: int = 1
    span: float = 3.0
    samples: int = 0

    def __post_init__(self) -> None:
        choice("view", self.kind, ["raw", *_COLUMNS, "rank", "threshold"])
        object.__setattr__(self, "hold", integer("hold", self.hold))
        object.__setattr__(self, "span", number("span", self.span, 0.01, 20))
        object.__setattr__(self, "samples", integer("samples", self.samples, 0, MAX_SEEN - 1))
        if self.samples and not self.is_rank:
            raise ValueError(f"samples belongs to the rank view, not to {self.kind!r}.")
        if not self.is_threshold and (self.hold, self.span) != (View.hold, View.span):
            raise ValueError(f"hold and span belong to the threshold view, not to {self.kind!r}.")

    @property
    def is_threshold(self) -> bool:
        """Whether an action sets a threshold for a block, instead of deciding on one value."""
        return self.kind == "threshold"

    @property
    def is_rank(self) -> bool:
        """Whether it shows a value's rank in its episode, which no base observation tells."""
        return self.kind == "rank"

    @property
    def time_column(self) -> int | None:
        """Where it shows the time left, from 1 down to −1, if it does."""
        return {"threshold": 0, "quantile": 1, "blind": 1, "features": 2, "rank": 2}.get(self.kind)

    def hides_state(self, model: Model) -> bool:
        """Whether the future depends on something that this view leaves out."""
        if self.kind == "blind":
            return bool(model.history_columns)
        return model.has_belief and self.kind in ("quantile", "threshold")

    def observe(self, model: Model, observations: Batch) -> Batch:
        """What the agent sees, for a batch of base observations, or of ranked ones for "rank"."""
        if self.kind == "raw":
            return observations
        model = model.believed or model
        with np.errstate(over="ignore"):  # what float32 cannot hold is clipped at the end
            if self.is_threshold:
                found = columns.before_arrival(model, observations, self.hold)
            elif self.is_rank:
                found = columns.rank_only(model, observations, self.samples)
            else:
                found = _COLUMNS[self.kind](model, observations)
            return as_rows(found).clip(*self._bounds)

    def show_ranks(self, model: Model, step: Batch, count: Batch, rank: Batch) -> Batch:
        """What the rank view shows for these ranks, in these states."""
        share = share_at(rank, seen_by(np.minimum(step, model.n - 1), self.samples))
        return self.observe(model, model.observe(State(step, count, 0 * share, share, 0)))

    def observation_space(self, model: Model) -> spaces.Space[Any]:
        """The space of what the agent sees."""
        if self.kind == "raw":
            return _observations.observation_space(model)
        if self.is_rank:
            require_ranks(model, self.samples)
        example = self.observe(model, np.ones((1, _observations.width(model)), dtype=np.float32))
        low, high = (np.full(example.shape[1:], bound, np.float32) for bound in self._bounds)
        if self.is_rank:  # the slack below 0 records the samples, so that a saved model keeps them
            low[0], high[0] = -self.samples / MAX_SEEN, 1
        return spaces.Box(low, high, dtype=np.float32)

    def action_space(self) -> spaces.Space[Any]:
        """The space of what the agent does."""
        return spaces.Box(-1, 1, (1,), np.float32) if self.is_threshold else spaces.Discrete(2)

    def share(self, model: Model, action: Batch) -> Batch:
        """The top share that a threshold action accepts."""
        xp = namespace(action)
        factor = xp.exp(self.span * xp.clip(action, -1, 1))
        return xp.minimum(factor * (model.believed or model).capacity_share, 1.0)

    def action_for(self, model: Model, share: Floats) -> Floats:
        """The smallest threshold action that accepts this top share, before any clipping."""
        model = model.believed or model
        action: Floats = np.log(np.maximum(share, 1e-300) * (model.n / model.capacity)) / self.span
        return action

    def shares(self, model: Model, actions: Any, count: int) -> Floats:
        """`share` for `count` actions from outside, which are checked first."""
        array = np.asarray(actions)
        if array.shape not in ((count,), (count, 1)) or array.dtype.kind not in "iuf":
            raise ValueError(
                f"Expected {count} threshold actions from -1 to 1, not {array.dtype} of shape "
                f"{array.shape}."
            )
        if not np.isfinite(array).all():
            raise ValueError(f"A threshold action is NaN or infinite: {brief(array.ravel())}.")
        shares: Floats = self.share(model, array.ravel().astype(np.float64))
        return shares

    @property
    def _bounds(self) -> tuple[float, float]:
        is_value = self.kind == "value"
        return (0, _observations.LARGEST) if is_value else (-columns.BOUND, columns.BOUND)
