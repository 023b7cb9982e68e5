"""Write small training programs, which need only Gymnasium."""

import sys
import textwrap

START = """
import os, sys, time
import gymnasium as gym
import numpy as np

env_id, seed, steps = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
coins = np.random.default_rng(seed)


def play(choose, steps=steps, env=None):
    env = env or gym.make(env_id)
    seen, _ = env.reset(seed=seed)
    for step in range(steps):
        seen, _, terminated, truncated, _ = env.step(choose(seen, step))
        if terminated or truncated:
            seen, _ = env.reset()


def above(cut):
    return lambda seen, step: int(seen[0] >= cut)


"""


def program(folder, body, name="train.py"):
    """The command that runs `body`, which may use all of `START`."""
    (folder / name).write_text(START + textwrap.dedent(body))
    return [sys.executable, str(folder / name), "{env}", "{seed}", "{steps}"]
