"""PPO in TorchRL, on the native vector environment."""

import gymnasium as gym
import torch
from rollout import check
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.collectors import Collector
from torchrl.envs import GymWrapper
from torchrl.modules import ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from osud_env import Problem
from osud_env.scoring import score

ENVS, BATCHES = 256, 150
torch.manual_seed(0)
ready = {"view": "features", "expected_reward": True, "scaled_reward": True}
envs = gym.make_vec("OSUD-v0", ENVS, autoreset_mode="SameStep", **ready)
env = GymWrapper(envs, categorical_action_encoding=True)
env.set_seed(0)

network = nn.Sequential(nn.Linear(4, 32), nn.Tanh(), nn.Linear(32, 2))
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = ValueOperator(nn.Sequential(nn.Linear(4, 32), nn.Tanh(), nn.Linear(32, 1)))
advantage = GAE(gamma=1.0, lmbda=0.3, value_network=critic)
loss = ClipPPOLoss(actor, critic, entropy_coeff=0.02, normalize_advantage=True)
optimiser = torch.optim.Adam(loss.parameters(), 1e-2)
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, BATCHES)

for batch in Collector(env, actor, frames_per_batch=8 * ENVS, total_frames=8 * ENVS * BATCHES):
    with torch.no_grad():
        batch = advantage(batch).reshape(-1)
    for _ in range(4):
        terms = loss(batch)
        optimiser.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
        optimiser.step()
    schedule.step()

found = score(network, Problem(), view="features")
check("TorchRL", found, lambda obs: network(torch.as_tensor(obs)).argmax())
