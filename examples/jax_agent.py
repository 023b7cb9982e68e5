"""An actor-critic whose whole training is one jitted JAX program. It needs the `jax` extra."""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
from jax.example_libraries.optimizers import adam

from osud_env.functional import OSUDFunctional
from osud_env.scoring import score

ENVS, UPDATES = 1024, 2000
env = OSUDFunctional(view="features", expected_reward=True, scaled_reward=True)
begin, update, weights_of = adam(lambda step: 5e-3 * (1 - step / UPDATES))


def network(weights: Any, obs: Any) -> tuple[Any, Any]:
    """The logits of rejecting and accepting, and the value still to come."""
    for matrix, bias in weights[:-1]:
        obs = jnp.tanh(obs @ matrix + bias)
    output = obs @ weights[-1][0] + weights[-1][1]
    return output[:, :2], output[:, 2]


def loss(weights: Any, states: Any, key: Any) -> tuple[Any, Any]:
    """One step in every environment. The aim is the undiscounted total, so gamma is 1."""
    action_key, env_key = jax.random.split(key)
    logits, value = network(weights, jax.vmap(env.observation)(states))
    actions = jax.random.categorical(action_key, logits)
    after = jax.vmap(env.transition)(states, actions, jax.random.split(env_key, ENVS))
    later = network(weights, jax.vmap(env.observation)(after))[1] * ~env.terminal(after)
    target = jax.lax.stop_gradient(env.reward(states, actions, after) + later)
    error = (target - value) * ~env.terminal(states)  # a step from the end only starts anew
    logs = jax.nn.log_softmax(logits)
    gain = logs[jnp.arange(ENVS), actions] * jax.lax.stop_gradient(error / (error.std() + 1e-8))
    entropy = -(jnp.exp(logs) * logs).sum(axis=1)
    return (10 * error**2 - gain - 0.03 * entropy).mean(), after


@jax.jit
def train(key: Any) -> Any:
    def learn(carry: Any, step: Any) -> tuple[Any, None]:
        optimiser, states = carry
        step_key = jax.random.fold_in(keys[4], step)
        gradients, states = jax.grad(loss, has_aux=True)(weights_of(optimiser), states, step_key)
        return (update(step, gradients, optimiser), states), None

    keys = jax.random.split(key, 5)
    weights = [
        (jax.random.normal(keys[index], shape) * 0.5 / shape[0] ** 0.5, jnp.zeros(shape[1]))
        for index, shape in enumerate(itertools.pairwise([4, 32, 32, 3]))
    ]
    states = jax.vmap(env.initial)(jax.random.split(keys[3], ENVS))
    return weights_of(jax.lax.scan(learn, (begin(weights), states), jnp.arange(UPDATES))[0][0])


trained = train(jax.random.key(0))
found = score(jax.jit(lambda obs: network(trained, obs)[0]), env.problem, view=env.view)
print(f"Share of the DP's value: {found.of_optimal:.4f}")
