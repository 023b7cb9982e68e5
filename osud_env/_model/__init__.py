"""The rules of the game, written once: a model made of parts, and pure functions on its `State`.

Start with `model.py`. Steps count from 0.

One piece of arithmetic serves the scalar, the vector and the JAX environment. So it takes Python
numbers or arrays with an entry for each episode, writes into no input, and never branches on a
value. Where ordinary code has an `if`, it multiplies by a mask, or uses a helper of `arrays.py`.
"""

from osud_env._model.arrays import as_rows, namespace
from osud_env._model.arrivals import Arrivals, ArrivalsByStep, UnknownScale
from osud_env._model.holding import Block, SkippedRun
from osud_env._model.model import Model
from osud_env._model.part import RankWeights
from osud_env._model.payoff import Largest, Payoff, PenalisedSum
from osud_env._model.recovery import Recovery, Repair
from osud_env._model.risk import Risk, RiskByStep, UnknownRisk, Wear
from osud_env._model.state import State, Transition

__all__ = [
    "Arrivals",
    "ArrivalsByStep",
    "Block",
    "Largest",
    "Model",
    "Payoff",
    "PenalisedSum",
    "RankWeights",
    "Recovery",
    "Repair",
    "Risk",
    "RiskByStep",
    "SkippedRun",
    "State",
    "Transition",
    "UnknownRisk",
    "UnknownScale",
    "Wear",
    "as_rows",
    "namespace",
]
