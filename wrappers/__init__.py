"""Other views of observations, actions and rewards. `wrappers.vector` has the batched forms."""

from osud_env._views import View
from osud_env.wrappers import vector
from osud_env.wrappers._make import make_env as make_env  # stored specs name it
from osud_env.wrappers._make import make_vector_env as make_vector_env  # and this
from osud_env.wrappers._make import ready_to_train as ready_to_train
from osud_env.wrappers._scalar import (
    ExpectedReward,
    QuantileOnly,
    RankOnly,
    RecordClairvoyant,
    RecordRegret,
    ScaledReward,
    ScaleFreeFeatures,
    ThresholdAction,
    ValueAndTime,
    ValueOnly,
)
from osud_env.wrappers._shared import inner_wrappers as inner_wrappers
from osud_env.wrappers._wrap import wrap

__all__ = [
    "ExpectedReward",
    "QuantileOnly",
    "RankOnly",
    "RecordClairvoyant",
    "RecordRegret",
    "ScaleFreeFeatures",
    "ScaledReward",
    "ThresholdAction",
    "ValueAndTime",
    "ValueOnly",
    "View",
    "vector",
    "wrap",
]
