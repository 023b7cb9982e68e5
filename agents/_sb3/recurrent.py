"""sb3-contrib's `RecurrentPPO`, spared the work that whole episodes in lockstep do not need."""

from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from sb3_contrib.common.recurrent.buffers import RecurrentRolloutBuffer
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.common.recurrent.type_aliases import RecurrentRolloutBufferSamples, RNNStates

from osud_env.agents._sb3.critic import TwoLambdaBuffer

__all__ = ["FusedPolicy", "RecurrentPPO", "use_whole_sequences"]


class FusedPolicy(RecurrentActorCriticPolicy):
    """Runs the LSTM in one call, and not step by step, if episodes start only at the first."""

    @staticmethod
    def _process_sequence(
        features: torch.Tensor, lstm_states: Any, episode_starts: torch.Tensor, lstm: torch.nn.LSTM
    ) -> Any:
        starts = episode_starts.reshape(lstm_states[0].shape[1], -1).clone()
        states = tuple(part * (1 - starts[:, :1]) for part in lstm_states)
        starts[:, 0] = 0
        return RecurrentActorCriticPolicy._process_sequence(features, states, starts, lstm)


class _WholeSequences(TwoLambdaBuffer, RecurrentRolloutBuffer):
    """A minibatch is some copies' whole rollouts, so nothing has to be cut up and padded."""

    def get(  # type: ignore[override]
        self, batch_size: int | None = None
    ) -> Generator[RecurrentRolloutBufferSamples, None, None]:
        batches = min(self.n_envs, -(-self.buffer_size * self.n_envs // (batch_size or 2**62)))
        for copies in np.array_split(torch.randperm(self.n_envs).numpy(), batches):
            yield self._samples_of(copies)

    def _samples_of(self, copies: Any) -> RecurrentRolloutBufferSamples:
        def rows(array: Any) -> torch.Tensor:
            return torch.from_numpy(array[:, copies].swapaxes(0, 1).reshape(-1, *array.shape[2:]))

        def first(hidden: Any, cell: Any) -> tuple[torch.Tensor, ...]:
            return tuple(
                torch.from_numpy(part[0][:, copies]).contiguous() for part in (hidden, cell)
            )

        states = RNNStates(
            first(self.hidden_states_pi, self.cell_states_pi),
            first(self.hidden_states_vf, self.cell_states_vf),
        )
        return RecurrentRolloutBufferSamples(
            observations=rows(self.observations),
            actions=rows(self.actions),
            old_values=rows(self.values),
            old_log_prob=rows(self.log_probs),
            advantages=rows(self.advantages),
            returns=rows(self.returns),
            lstm_states=states,
            episode_starts=rows(self.episode_starts),
            mask=torch.ones(self.buffer_size * len(copies)),
        )


def use_whole_sequences(model: Any) -> None:
    """`RecurrentPPO` has no argument for its buffer's class."""
    model.rollout_buffer.__class__ = _WholeSequences
