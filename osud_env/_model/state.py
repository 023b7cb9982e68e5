"""The values that the model's functions take and return."""

from typing import NamedTuple

from osud_env._types import Batch


class State(NamedTuple):
    """All that the future depends on. A terminal state has step n, value 0 and quantile 1."""

    step: Batch  # from 0
    statistic: Batch  # the count of acceptances or the best so far; 0 if no part keeps one
    value: Batch  # the arrival that awaits a decision
    quantile: Batch  # its upper quantile: a small one is a large value
    belief: Batch  # what that value was expected to be, if the scale is unknown; else 0


class Transition(NamedTuple):
    """One decision, and what came of it."""

    state: State
    accept: Batch
    next_state: State
    reward: Batch
    disrupted: Batch
    terminated: Batch


Move = Transition  # see `_compat.py`
