"""The JAX environment against Gymnasium's functional CartPole, and the jitted example."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from gymnasium.envs.phys2d.cartpole import CartPoleFunctional

from osud_env.functional import OSUDFunctional
from tools.speed.environments import ACCEPTED, ENVS
from tools.speed.measure import Row, beside, seconds

STEPS = 500


def scan_rate(env: Any, accepted: float) -> Callable[[], float]:
    """Both get the same loop, which resets an ended episode in the same step."""

    def step(state: Any, action: Any, key: Any) -> tuple[Any, Any]:
        step_key, reset_key = jax.random.split(key)
        after = env.transition(state, action, step_key)
        reward, ended = env.reward(state, action, after, key), env.terminal(after, key)
        after = jax.tree.map(lambda *both: jnp.where(ended, *both), env.initial(reset_key), after)
        return after, reward + env.observation(after, key).sum()

    @jax.jit
    def play(key: Any, actions: Any) -> Any:
        def step_all(states: Any, inputs: Any) -> tuple[Any, Any]:
            states, outputs = jax.vmap(step)(states, inputs[0], jax.random.split(inputs[1], ENVS))
            return states, outputs.sum()

        states = jax.vmap(env.initial)(jax.random.split(key, ENVS))
        return jax.lax.scan(step_all, states, (actions, jax.random.split(key, STEPS)))[1]

    key = jax.random.key(0)
    actions = jax.random.bernoulli(key, accepted, (STEPS, ENVS)).astype(int)
    play(key, actions).block_until_ready()  # compiles it
    return lambda: STEPS * ENVS / seconds(lambda: play(key, actions).block_until_ready())


def rows(folder: Path) -> Iterator[Row]:
    fast, slow = beside(scan_rate(OSUDFunctional(), ACCEPTED), scan_rate(CartPoleFunctional(), 0.5))
    measured = f"{fast / slow:.1f}× ({fast / 1e6:.3g}M against {slow / 1e6:.3g}M steps/s)"
    yield Row(
        "JAX env under `scan`, 4096 envs, against functional CartPole", measured, "1×", fast >= slow
    )

    began, example = time.perf_counter(), Path(__file__).parents[2] / "examples/jax_agent.py"
    share = float(subprocess.check_output([sys.executable, example]).split()[-1])
    took = time.perf_counter() - began
    is_met = share >= 0.995 and took <= 30
    yield Row(
        "The jitted example, compiling included",
        f"{share} in {took:.0f} s",
        "0.995 in 30 s",
        is_met,
    )
