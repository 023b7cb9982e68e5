"""Hold one threshold for a block of arrivals."""

from typing import NamedTuple

from osud_env._model.arrays import namespace
from osud_env._model.model import Model
from osud_env._model.state import State, Transition
from osud_env._types import Batch


class SkippedRun(NamedTuple):
    """Runs of rejections that were skipped: from each `state` up to `step`."""

    copies: Batch  # which of the episodes that are played side by side
    state: State
    step: Batch
    share: Batch  # each arrival after the first lay outside this top share


class Block(NamedTuple):
    """A threshold in force: accept the top `share` until step `last` has been played.

    A change of the statistic closes the block early, which keeps a policy over blocks Markov.
    """

    share: Batch
    last: Batch
    is_open: Batch  # a closed one waits, where several are played side by side

    @classmethod
    def around(cls, model: Model, state: State, share: Batch, hold: int) -> "Block":
        """The block that holds `state`, when the horizon is cut every `hold` steps."""
        end = (state.step // hold + 1) * hold
        return cls(share, end - 1 - (end > model.n) * (end - model.n), state.step >= 0)

    def accepts(self, model: Model, state: State) -> Batch:
        """The threshold's decision."""
        return model.shown_quantile(state) <= self.share

    def after(self, before: State, after: State) -> "Block":
        """The block once a step has led from `before` to `after`. A new episode closes it too."""
        is_inside = (before.step < after.step) & (after.step <= self.last)
        return self._replace(
            is_open=self.is_open & is_inside & (before.statistic == after.statistic)
        )

    def waiting(self, transition: Transition) -> Transition:
        """`transition`, taken back wherever the block is closed."""
        xp, is_open = namespace(self.is_open), self.is_open
        after = (
            xp.where(is_open, *both)
            for both in zip(transition.next_state, transition.state, strict=True)
        )
        accept, disrupted, ended = (
            is_open & it for it in (transition.accept, transition.disrupted, transition.terminated)
        )
        reward = xp.where(is_open, transition.reward, 0.0)
        return Transition(transition.state, accept, State(*after), reward, disrupted, ended)

    def can_skip(self, state: State) -> Batch:
        """Where the present arrival is rejected, and is not the block's last."""
        return self.is_open & (state.quantile > self.share) & (state.step < self.last)

    def skip(self, model: Model, state: State, uniform: Batch, spacing: Batch) -> State:
        """Return the state at the next arrival in the top share, or at the last, in one draw.

        It is for states that `can_skip`, in a model that shows the true quantiles. It must have
        no belief, which every value would move. Both random numbers are uniform on [0, 1).
        """
        xp, share = namespace(uniform), self.share
        step = state.step + 1 + xp.floor(xp.log1p(-spacing) / xp.log1p(-share))
        quantile = xp.where(step <= self.last, share * (1 - uniform), 1 - (1 - share) * uniform)
        step = xp.minimum(step, self.last).astype(state.step.dtype)
        value = model.arrivals.values(step, quantile)
        return State(step, state.statistic, value, quantile, state.belief)
