"""Stable-Baselines3's DQN with a squared loss.

SB3's own has a Huber loss. That caps the pull of each large error, so where a rare outcome is far
from the usual ones, a Q-value settles near the usual ones and not at the mean.
"""

import torch
from stable_baselines3 import DQN


class SquaredLossDQN(DQN):
    """Its Q-values learn the mean of their targets."""

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        assert self.replay_buffer is not None
        optimizer = self.policy.optimizer
        self.policy.set_training_mode(True)
        self._update_learning_rate(optimizer)
        for _ in range(gradient_steps):
            batch = self.replay_buffer.sample(batch_size, env=self._vec_normalize_env)
            discounts = self.gamma if batch.discounts is None else batch.discounts
            with torch.no_grad():
                to_come = self.q_net_target(batch.next_observations).amax(dim=1, keepdim=True)
                targets = batch.rewards + (1 - batch.dones) * discounts * to_come
            estimates = self.q_net(batch.observations).gather(1, batch.actions.long())
            optimizer.zero_grad()
            torch.autograd.backward((estimates - targets).square().mean())
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
            optimizer.step()
        self._n_updates += gradient_steps
