"""Other views of observations, actions and rewards. `wrappers.vector` has the batched forms."""

from osud_env._views import View
from osud_env.wrappers import vector
from osud_env.wrappers._scalar import (
    ExpectedReward,
    QuantileOnly,
    RecordClairvoyant,
    ScaledReward,
    ScaleFreeFeatures,
    ThresholdAction,
    ValueOnly,
)
from osud_env.wrappers._shared import inner_wrappers as inner_wrappers
from osud_env.wrappers._wrap import wrap

__all__ = [
    "ExpectedReward",
    "QuantileOnly",
    "RecordClairvoyant",
    "ScaleFreeFeatures",
    "ScaledReward",
    "ThresholdAction",
    "ValueOnly",
    "View",
    "vector",
    "wrap",
]
