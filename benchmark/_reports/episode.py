"""One episode of a policy, as a GIF."""

from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from osud_env._checks import integer
from osud_env._envs import OSUDEnv
from osud_env._files import make_folder, replacing
from osud_env._policies import Actor
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env.baselines import Policy
from osud_env.wrappers import wrap

_MAX_FRAMES = 200


class Episode(NamedTuple):
    steps: int
    total: float
    disrupted: bool


class _Camera(gym.Wrapper[Any, Any, Any, Any]):
    """Takes a frame at every `stride`-th arrival, and at the end."""

    def __init__(self, env: OSUDEnv) -> None:
        super().__init__(env)
        self.frames: list[Any] = []
        self.steps, self.disrupted, self._n = 0, False, env.problem.n
        self._stride = -(-self._n // _MAX_FRAMES)

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self.steps += 1
        self.disrupted |= result[4]["disrupted"]
        if result[2] or self.steps % self._stride == 0:
            self.shoot()
            report("Rendering", 1.0 if result[2] else self.steps / self._n)
        return result

    def shoot(self) -> None:
        from PIL import Image

        self.frames.append(Image.fromarray(np.asarray(self.env.render())).quantize(64))


def write_gif(policy: Policy, problem: Problem, path: Path, seed: int) -> Episode:
    make_folder(path.parent)
    actor = Actor(policy, problem, np.random.default_rng(integer("seed", seed, 0)).spawn(1)[0])
    camera = _Camera(OSUDEnv(problem, render_mode="rgb_array", believed=actor.believed))
    env = wrap(camera, actor.view)
    observation, ended, total = env.reset(seed=seed)[0], False, 0.0
    camera.shoot()
    while not ended:
        action = actor.act(observation[None], np.array([camera.steps == 0]))[0]
        observation, reward, ended, _, _ = env.step(action)
        total += reward
    first, *rest = camera.frames
    durations = [1000 // camera.metadata["render_fps"]] * len(rest) + [2500]
    with replacing(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return Episode(camera.steps, total, camera.disrupted)
