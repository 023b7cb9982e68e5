"""Users' agents for the sweep tests, which copy this file into their working folder."""

import contextlib
import copy
import importlib.util
import os
import signal
import time
from pathlib import Path

import gymnasium as gym
import numpy as np


def random_share():
    print("chatter")
    return np.random.rand() / 2  # noqa: NPY002 - the sweep must seed the global generator


def seeded(problem, seed):
    share = random_share()
    if importlib.util.find_spec("torch"):
        share *= float(importlib.import_module("torch").rand(1))
    return lambda seen: seen[:, 1] < share


def without_torch(problem, seed):
    share = random_share()
    return lambda seen: seen[:, 1] < share


def failing(problem, seed):
    if seed == 1:
        raise RuntimeError("<b>boom</b>")
    return without_torch(problem, seed)


def dying(problem, seed):
    """Kills its own worker, the first time that it gets seed 1."""
    marker = Path(os.environ["OSUD_TEST_FOLDER"], "died")
    if seed == 1 and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return without_torch(problem, seed)


def stalling(problem, seed):
    """Logs each call. From seed 2 on, it waits while the file 'stall' exists."""
    folder = Path(os.environ["OSUD_TEST_FOLDER"])
    with (folder / "calls").open("a") as calls:
        print(seed, file=calls)
    for _ in range(1200):
        if seed >= 2 and (folder / "stall").exists():
            time.sleep(0.1)
    return without_torch(problem, seed)


class FirstOnly:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return episode_start, np.zeros(len(observation))


def recurrent(problem, seed):
    return FirstOnly()


def blind_rule(problem, seed):
    return lambda seen: seen[:, 0] > 0.5


def peeking(problem, seed):
    return (lambda seen: seen[:, 1] < 0.2), "raw"


def improving(make_env, seed):
    """Rejects everything for half of its budget. It never stops, and swallows errors."""
    env = make_env()
    assert not hasattr(env.unwrapped, "problem")
    yield lambda seen: seen[:, 1] < 0
    for step in range(10**9):
        if step == make_env.budget // 2 + 1:
            yield lambda seen: seen[:, 1] <= 1
        Path(os.environ["OSUD_TEST_FOLDER"], "steps").write_text(str(step))
        with contextlib.suppress(Exception):
            if step == 0 or env.step(0)[2]:
                env.reset()


def greedy(make_env, seed):
    env = make_env()
    while True:
        env.reset()


def wrapped(make_env, seed):
    env = gym.wrappers.TransformObservation(make_env(), lambda seen: 100 * seen, None)
    return (lambda seen: seen[:, 1] <= 20), env


def copying(make_env, seed):
    copy.deepcopy(make_env())
