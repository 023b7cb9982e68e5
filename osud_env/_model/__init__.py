"""The rules of the game, written once: a model made of parts, and pure functions on its `State`.

Steps count from 0. The arithmetic takes Python numbers or arrays with an entry for each episode.
It writes into no input and branches on no value, so that a tracer such as JAX can follow it.
"""

from osud_env._model.aftermath import Aftermath, Repair
from osud_env._model.arrays import as_rows, namespace
from osud_env._model.arrivals import Arrivals, ArrivalsByStep, UnknownScale
from osud_env._model.holding import Block, Jump
from osud_env._model.model import Model
from osud_env._model.part import Memory, RankWeights
from osud_env._model.payoff import Largest, Payoff, PenalisedSum
from osud_env._model.risk import Risk, RiskByStep, UnknownRisk, Wear
from osud_env._model.state import Move, State

__all__ = [
    "Aftermath",
    "Arrivals",
    "ArrivalsByStep",
    "Block",
    "Jump",
    "Largest",
    "Memory",
    "Model",
    "Move",
    "Payoff",
    "PenalisedSum",
    "RankWeights",
    "Repair",
    "Risk",
    "RiskByStep",
    "State",
    "UnknownRisk",
    "UnknownScale",
    "Wear",
    "as_rows",
    "namespace",
]
