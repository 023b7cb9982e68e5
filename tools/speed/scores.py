"""The exact score against evaluation by sampling, and the memory of a long simulation."""

import statistics
from collections.abc import Iterator
from pathlib import Path

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from osud_env.agents import OSUDVecEnv, export_sb3, load_pretrained
from osud_env.baselines import as_policy
from osud_env.scoring import score
from osud_env.wrappers import ScaleFreeFeatures
from tools.speed.measure import Row, beside, process_cost, seconds


def rows(folder: Path) -> Iterator[Row]:
    run = load_pretrained("OSUD-v0")
    export_sb3(run, folder / "agent.zip")
    model = PPO.load(folder / "agent.zip")
    sample = score(run.agent, run.problem, method="simulate", episodes=100_000, seed=0)
    assert sample.interval
    needed = 100_000 * ((sample.interval[1] - sample.value) / (1e-3 * sample.value)) ** 2

    def against(env: VecEnv, episodes: int) -> tuple[float, float]:
        exact, sampled = beside(
            lambda: seconds(lambda: score(model, run.problem, view="features")),
            lambda: seconds(lambda: evaluate_policy(model, env, episodes, warn=False)),
        )
        return exact, sampled * needed / episodes

    exact = statistics.median(seconds(lambda: score(run.agent, run.problem)) for _ in range(5))
    yield Row("Exact score of a trained network, n = 50", f"{exact:.3f} s", "0.2 s", exact <= 0.2)
    peers = {
        "one env": (make_vec_env("OSUD-v0", wrapper_class=ScaleFreeFeatures), 100),
        "our `VecEnv` of 1024": (OSUDVecEnv(num_envs=1024, view="features"), 20_480),
    }
    for name, (env, episodes) in peers.items():
        ours, theirs = against(env, episodes)
        work = f"The same as an SB3 model, against `evaluate_policy` to ±0.1% on {name}"
        # The peer's time is extrapolated, so only two digits of it mean anything.
        ratio, slow = (float(f"{it:.2g}") for it in (theirs / ours, theirs))
        measured = f"About {ratio:,.0f}× ({ours:.3f} s against {slow:,.0f} s)"
        yield Row(work, measured, "1000×", theirs >= 1000 * ours)

    layers = nn.Linear(3, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 2)
    module = nn.Sequential(*layers)
    checked = as_policy(module, run.problem)  # it is played once, at its first use
    check, rest = beside(
        lambda: seconds(lambda: as_policy(module, run.problem).why_not_markov),
        lambda: seconds(lambda: score(checked, run.problem)),
    )
    work = "The check by play of a 64×64 torch network, against the rest of its exact score"
    yield Row(work, f"{check / rest:.2f}× ({check * 1000:.1f} ms)", "0.2×", check <= 0.2 * rest)

    script = (
        "from osud_env import Problem; from osud_env.scoring import score;"
        "score(lambda o: o[:, 1] <= 0.2, Problem(), method='simulate', episodes={}, seed=0)"
    )
    few, many = (process_cost("-c", script.format(count), repeats=1) for count in (10**5, 10**7))
    measured = f"{many.megabytes:.0f} MB against {few.megabytes:.0f} MB"
    is_flat = many.megabytes <= 1.05 * few.megabytes
    yield Row("Simulating 10 million episodes, against 100,000", measured, "no growth", is_flat)
