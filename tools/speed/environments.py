"""Steps per second, counting real transitions only."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from osud_env._envs import PRESETS
from tools.speed.measure import Row, beside

ENVS = 4096
ACCEPTED = 0.2  # about the optimal policy's share on the default problem


def vector_rate(envs: Any, accepted: float, steps: int = 1000) -> Callable[[], float]:
    actions = (np.random.default_rng(0).random((97, ENVS)) < accepted).astype(np.int64)

    def rate() -> float:
        envs.reset(seed=0)
        resets, began = 0, time.perf_counter()
        for step in range(steps):
            _, _, terminated, truncated, _ = envs.step(actions[step % len(actions)])
            resets += int(np.count_nonzero(terminated | truncated))  # each costs a later step
        return (steps * ENVS - resets) / (time.perf_counter() - began)

    return rate


def scalar_rate(env: Any, accepted: float) -> Callable[[], float]:
    actions = (np.random.default_rng(0).random(50_000) < accepted).astype(int).tolist()

    def rate() -> float:
        env.reset(seed=0)
        began = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions) / (time.perf_counter() - began)

    return rate


def rows(folder: Path) -> Iterator[Row]:
    def row(work: str, ours: Callable[[], float], peer: Callable[[], float], target: int) -> Row:
        fast, slow = beside(ours, peer)
        measured = f"{fast / slow:.1f}× ({fast / 1e6:.3g}M against {slow / 1e6:.3g}M steps/s)"
        return Row(work, measured, f"{target}×", fast >= target * slow)

    def native(env_id: str = "OSUD-v0", **fields: Any) -> Callable[[], float]:
        return vector_rate(gym.make_vec(env_id, ENVS, **fields), ACCEPTED)

    cartpole = vector_rate(gym.make_vec("CartPole-v1", ENVS, "vector_entry_point"), 0.5)
    yield row("Vector env, 4096 envs, against native `CartPole-v1`", native(), cartpole, 2)
    for dist in ("lognorm:s=1.5", "gamma:a=2"):
        yield row(f"The same, `{dist}`", native(dist=dist), cartpole, 1)
    np.savetxt(file := folder / "values.csv", np.random.default_rng(0).lognormal(size=100_000))
    yield row("The same, a file of 100,000 rows", native(dist=f"file:{file}"), cartpole, 1)
    for env_id in list(PRESETS)[1:]:
        yield row(f"The same, `{env_id}`", native(env_id), cartpole, 1)
    looped = vector_rate(gym.make_vec("OSUD-v0", ENVS, "sync"), ACCEPTED, steps=15)
    yield row("Vector env, against 4096 in `SyncVectorEnv`", native(), looped, 100)
    ours, peer = (
        scalar_rate(gym.make("OSUD-v0"), ACCEPTED),
        scalar_rate(gym.make("CartPole-v1"), 0.5),
    )
    yield row("Scalar env through `gym.make`, against `CartPole-v1`", ours, peer, 2)
