"""Rejax's PPO on four seeds at once, under `vmap`. Each final policy is scored exactly."""

import functools
from typing import Any

import jax
import numpy as np
from gymnax.wrappers import LogWrapper
from rejax import PPO
from rollout import check

from osud_env.functional import OSUDGymnax
from osud_env.scoring import score

SEEDS, STEPS, AIM = 4, 2**20, 0.995
env = OSUDGymnax(view="features", expected_reward=True, scaled_reward=True)
ppo = PPO.create(
    env=env,
    gamma=1.0,
    total_timesteps=STEPS,
    eval_freq=STEPS,
    num_envs=512,
    num_steps=16,
    num_epochs=2,
    num_minibatches=4,
    learning_rate=3e-3,
    gae_lambda=0.3,
    ent_coef=0.05,
    agent_kwargs={"hidden_layer_sizes": (32, 32)},
)
states, _ = jax.jit(jax.vmap(ppo.train))(jax.random.split(jax.random.key(0), SEEDS))


@functools.partial(jax.jit, static_argnums=0)
def accepts(seed: int, observations: Any) -> Any:
    """The greedy policy. Rejax's own `make_act` draws its actions."""
    weights = jax.tree.map(lambda stacked: stacked[seed], states.actor_ts.params)
    return ppo.actor.apply(weights, observations, method="_action_dist").mode()


shares = []
for seed in range(SEEDS):
    policy = functools.partial(accepts, seed)
    found = score(policy, env.problem, view=env.view)
    print(f"Rejax, seed {seed}: {found.of_optimal:.4f} of the DP.")
    shares.append(found.of_optimal)
check("Rejax's last seed", found, lambda obs: np.asarray(policy(obs[None]))[0])
print(f"Rejax: the median is {np.median(shares):.4f} of the DP.")
if np.median(shares) < AIM:
    raise SystemExit(f"Rejax: that is below {AIM}.")

# The wrappers of gymnax 1.x take six values.
logged, key = LogWrapper(OSUDGymnax(n=1, p=0, dist=[4], split_done=True)), jax.random.key(0)
*_, info = logged.step(key, logged.reset(key)[1], 1)
if info["returned_episode_returns"] != 4:
    raise SystemExit("gymnax's LogWrapper reports a wrong return.")
