"""The values that the model's functions take and return."""

from typing import NamedTuple

from osud_env._types import Batch


class State(NamedTuple):
    """All that the future depends on. After an episode's end it is (n, memory, 0, 1, belief)."""

    step: Batch  # from 0
    memory: Batch  # the count of acceptances or the best so far; 0 if no part keeps one
    value: Batch  # the arrival that awaits a decision
    quantile: Batch  # its upper quantile
    belief: Batch  # what that value was expected to be, if the scale is unknown; else 0


class Transition(NamedTuple):
    """One decision, and what came of it."""

    state: State
    accept: Batch
    next_state: State
    reward: Batch
    disrupted: Batch
    terminated: Batch
