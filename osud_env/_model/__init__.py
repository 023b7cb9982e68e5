"""The rules of the game, written once: a model made of parts, and pure functions on its `State`.

Steps count from 0. The arithmetic takes Python numbers or arrays with an entry for each episode.
It writes into no input and branches on no value, so that a tracer such as JAX can follow it.
"""

from osud_env._model.arrays import as_rows, namespace
from osud_env._model.arrivals import Arrivals, ArrivalsByStep, UnknownScale
from osud_env._model.holding import Block, SkippedRun
from osud_env._model.model import Model
from osud_env._model.part import Memory, RankWeights
from osud_env._model.payoff import Largest, Payoff, PenalisedSum
from osud_env._model.recovery import Recovery, Repair
from osud_env._model.risk import Risk, RiskByStep, UnknownRisk, Wear
from osud_env._model.state import State, Transition

__all__ = [
    "Arrivals",
    "ArrivalsByStep",
    "Block",
    "Largest",
    "Memory",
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
