"""The default recipe against SB3's default PPO, and the whole training command."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from osud_env import Problem
from osud_env.agents import repeatable, train
from osud_env.scoring import score
from tools.speed.commands import osud
from tools.speed.measure import Row, beside, process_cost

AIM = 0.999


class Deadline(BaseCallback):
    """Stops the training after the first update past `seconds`."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._end, self._is_late = time.perf_counter() + seconds, False

    def _on_rollout_start(self) -> None:
        self._is_late = time.perf_counter() > self._end

    def _on_step(self) -> bool:
        return not self._is_late


def default_ppo(steps: int, seconds: float) -> float:
    with repeatable(0):
        model = PPO("MlpPolicy", "OSUD-v0", gamma=1.0, seed=0)
        model.learn(steps, Deadline(seconds))
    return score(model, Problem()).of_optimal or 0.0


def rows(folder: Path) -> Iterator[Row]:
    for steps in (5000 * 2**doublings for doublings in range(8)):
        runs = [train(Problem(), seed=seed, steps=steps, evaluations=0) for seed in range(5)]
        if (lowest := min(score(run.agent, Problem()).of_optimal or 0.0 for run in runs)) >= AIM:
            break
    seconds = max(run.seconds for run in runs)
    by_time, by_steps = default_ppo(10**9, seconds), default_ppo(steps, 1e9)
    measured = (
        f"{lowest:.4f} after {steps:,} steps and {seconds:.1f} s. SB3's default PPO has "
        f"{by_time:.2f} by that time, and {by_steps:.2f} by that step"
    )
    is_met = lowest >= AIM > max(by_time, by_steps)
    yield Row(f"Training to {AIM} of the DP, lowest of five seeds", measured, "first", is_met)

    folders = (str(folder / str(number)) for number in itertools.count())
    ours, peer = beside(
        lambda: osud("train", "--out", next(folders), repeats=1).seconds,
        lambda: process_cost("-c", "import stable_baselines3", repeats=1).seconds,
    )
    work = "`osud train` with its report, against `import stable_baselines3`"
    yield Row(work, f"{ours / peer:.1f}× ({ours:.1f} s)", "3.5×", ours <= 3.5 * peer)
