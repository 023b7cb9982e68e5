"""`View`: what an agent sees and what its action means."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from osud_env import _observations
from osud_env._checks import brief, choice, integer, number
from osud_env._rules import Rules
from osud_env._types import Array, Floats, Observation
from osud_env._views import columns as _features

_COLUMNS = {
    "features": _features.scale_free,
    "quantile": _features.quantile_only,
    "value": _features.value_only,
}


@dataclass(frozen=True)
class View:
    """Names the wrapper that an agent was trained through, so that it can be scored without it.

    Args:
        kind: "raw" (no wrapper), "features", "quantile", "value" or "threshold".
        hold: For "threshold": the arrivals that one action covers.
        span: For "threshold": action a accepts the top e^(span·a)/(np).
    """

    kind: str = "raw"
    hold: int = 1
    span: float = 3.0

    def __post_init__(self) -> None:
        choice("view", self.kind, ["raw", *_COLUMNS, "threshold"])
        object.__setattr__(self, "hold", integer("hold", self.hold))
        object.__setattr__(self, "span", number("span", self.span, 0.01, 20))
        if not self.is_threshold and (self.hold, self.span) != (View.hold, View.span):
            raise ValueError(f"hold and span belong to the threshold view, not to {self.kind!r}.")

    @property
    def is_threshold(self) -> bool:
        return self.kind == "threshold"

    def observe(self, rules: Rules, observations: Array) -> Observation:
        if self.kind == "raw":
            return observations
        if self.is_threshold:
            columns = _features.before_arrival(rules, observations, self.hold)
        else:
            columns = _COLUMNS[self.kind](rules, observations)
        seen = np.empty((len(observations), len(columns)), dtype=np.float32)
        for index, column in enumerate(columns):
            seen[:, index] = column
        return np.clip(seen, *self._bounds, out=seen)

    @property
    def _bounds(self) -> tuple[float, float]:
        return (
            (0, _observations.LARGEST)
            if self.kind == "value"
            else (-_features.BOUND, _features.BOUND)
        )

    def observation_space(self, rules: Rules) -> spaces.Space[Any]:
        if self.kind == "raw":
            return _observations.observation_space(rules)
        example = self.observe(rules, np.ones((1, _observations.width(rules)), dtype=np.float32))
        return spaces.Box(*self._bounds, shape=example.shape[1:], dtype=np.float32)

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Box(-1, 1, (1,), np.float32) if self.is_threshold else spaces.Discrete(2)

    def shares(self, rules: Rules, actions: Any, count: int) -> Floats:
        """The top share that each threshold action accepts."""
        array = np.asarray(actions)
        if array.shape not in ((count,), (count, 1)) or array.dtype.kind not in "iuf":
            raise ValueError(
                f"Expected {count} threshold actions from -1 to 1, not {array.dtype} of shape "
                f"{array.shape}."
            )
        if not np.isfinite(array).all():
            raise ValueError(f"A threshold action is NaN or infinite: {brief(array.ravel())}.")
        exponent = self.span * np.clip(array.ravel().astype(np.float64), -1, 1)
        shares: Floats = np.minimum(np.exp(exponent) * (rules.picks / rules.n), 1.0)
        return shares

    def _last_step(self, rules: Rules, step: Any) -> Any:
        """The last step of the block that holds `step`."""
        return np.minimum((step // self.hold + 1) * self.hold, rules.n) - 1
