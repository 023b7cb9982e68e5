"""`max_episode_steps` for the vector environment, which Gymnasium leaves to it."""

import numpy as np

from osud_env._model import Block, Model, State, Transition
from osud_env._types import Array


class TimeLimit:
    """Counts each copy's decisions. Under repair those are fewer than its steps."""

    def __init__(self, steps: int, num_envs: int) -> None:
        self.steps = steps
        self.elapsed = np.zeros(num_envs, np.int64)

    @property
    def is_reached(self) -> Array:
        """The copies that were truncated, and are not yet reset."""
        return self.elapsed >= self.steps

    def enforced(self, model: Model, state: State, block: Block | None) -> State:
        """`state`, with the truncated copies that are about to step at their episode's end."""
        is_over = self.is_reached if block is None else self.is_reached & block.is_open
        return state._replace(step=np.where(is_over, model.n, state.step))

    def shortened(self, state: State, block: Block) -> Block:
        """`block`, ending no later than the limit."""
        last = state.step + self.steps - 1 - self.elapsed
        return block._replace(last=np.minimum(block.last, last))

    def count(self, model: Model, transition: Transition, block: Block | None) -> Array:
        """Count a transition, and say which copies it truncates."""
        moved = True if block is None else block.is_open
        self.elapsed += moved
        self.restart(moved & (transition.state.step == model.n))
        return moved & self.is_reached

    def restart(self, copies: Array) -> None:
        """Begin counting anew."""
        self.elapsed[copies] = 0
