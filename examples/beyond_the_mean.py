"""The trade between the mean and a bad day, and QR-DQN's quantiles against the true ones.

It trains six agents, which takes about six minutes, and writes `trade.svg` and `quantiles.svg`.
"""

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from sb3_contrib import QRDQN

from osud_env import Problem
from osud_env.baselines import cvar_policy, make_policy
from osud_env.scoring import return_distribution, score

ALPHA = 0.25
AIMS = (0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
STEPS, SEEDS, QUANTILES = 30_000, (0, 1, 2), 50
FIRST_VALUE = [1.5, 0.25, 1.0]  # a value of 1.5, its upper quantile, and the whole horizon left


def draw_the_trade() -> None:
    problem, figure = Problem(), Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()

    def point(policy: object) -> tuple[float, float]:
        law = return_distribution(policy, problem)
        return law.mean(), law.cvar(ALPHA)

    curve = {aim: point(cvar_policy(problem, aim)) for aim in AIMS}
    axes.plot(*zip(*curve.values(), strict=True), ".-", color="#0072B2", label="cvar_policy")
    for aim in (0.25, 0.5, 0.8):
        axes.annotate(f"α = {aim}", curve[aim], (4, 4), textcoords="offset points")
        print(f"alpha {aim}: mean {curve[aim][0]:.2f}, CVaR {curve[aim][1]:.2f}")
    for name in ("dp", "adaptive", "non-adaptive", "best-single"):
        axes.plot(*(found := point(make_policy(name, problem))), "s", color="#D55E00")
        axes.annotate(name, found, (0, -14), textcoords="offset points", ha="center")
    axes.set(xlabel="mean total", ylabel="mean of the worst quarter")
    axes.margins(0.1)
    axes.legend()
    figure.savefig("trade.svg")


def trained(problem: Problem, factor: float, seed: int) -> QRDQN:
    """It is shown the base observation, and paid the real rewards times `factor`."""
    env = gym.make("osud_env:OSUD-v0", problem=problem)
    return QRDQN(
        "MlpPolicy",
        gym.wrappers.TransformReward(env, lambda reward: factor * float(reward)),
        learning_rate=lambda left: 3e-3 * left,
        batch_size=128,
        gamma=1.0,
        target_update_interval=200,
        exploration_final_eps=0.2,
        policy_kwargs={"n_quantiles": QUANTILES},
        seed=seed,
    ).learn(STEPS)


def draw_the_quantiles() -> None:
    problem = Problem(n=5, p=0.3, dist="uniform:scale=2")
    shares = (np.arange(QUANTILES) + 0.5) / QUANTILES  # those that QR-DQN's outputs stand for
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    for axes, factor in zip(figure.subplots(1, 2, sharey=True), (1, 20), strict=True):
        for seed in SEEDS:
            model = trained(problem, factor, seed)
            outputs = model.quantile_net(torch.tensor([FIRST_VALUE])).detach().numpy()[0]
            learned = outputs[:, 1] / factor  # those of accepting
            true = return_distribution(model, problem).given(FIRST_VALUE, 1)
            axes.plot(shares, true.ppf(shares), color="black", lw=1, label="true")
            axes.plot(shares, learned, ".", color="#0072B2", ms=3, label="learned")
            print(
                f"rewards x{factor}, seed {seed}: {score(model, problem).of_optimal:.3f} of the "
                f"DP, mean {learned.mean():.2f} against {true.mean():.2f}, std {learned.std():.2f} "
                f"against {true.std():.2f}, quantiles off by "
                f"{np.abs(learned - true.ppf(shares)).mean():.2f}"
            )
        axes.set(title=f"rewards times {factor}", xlabel="share of the episodes")
    figure.axes[0].set_ylabel("total, after accepting a first value of 1.5")
    figure.axes[0].legend(axes.lines[:2], ["true", "learned"])
    figure.savefig("quantiles.svg")


if __name__ == "__main__":
    draw_the_trade()
    draw_the_quantiles()
