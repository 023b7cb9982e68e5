"""A sweep from Python: PPO on thirty problems that no recipe was tuned on. It takes minutes."""

from typing import Any

import numpy as np

from osud_env import Problem
from osud_env.benchmark import Sweep, run_sweep

LIGHT = ["uniform", "expon", "gamma:a=3"]
NARROW = ["uniform:loc=100,scale=10", "lognorm:s=0.05", "beta:a=2,b=2,loc=20,scale=5"]
TIED = ["poisson:mu=3", "binom:n=4,p=0.3", "randint:low=95,high=101"]
HEAVY = ["weibull_min:c=0.6", "lognorm:s=1.3", "lognorm:s=2", "pareto:b=2.5", "pareto:b=1.6"]
DISTS = [*LIGHT, *NARROW, *TIED, *HEAVY, "pareto:b=1.3"]
KINDS = ["sum", "max", "non-iid", "wear", "risk-by-step", "penalty", "repair"]
KINDS += ["non-iid+penalty", "wear+repair", "sum"]
draws = np.random.default_rng(2031)


def draw(kind: str) -> Problem:
    """n from 5 to 2000 and p from 0.01 to 1, each even in its logarithm."""
    n, p = round(5 * 400 ** draws.random()), round(0.01 ** draws.random(), 3)
    dists, zeta = draws.choice(DISTS, 3).tolist(), draws.choice([0.0, 0.5, 1.0]).item()
    fields: dict[str, Any] = {"n": n, "p": p, "zeta": zeta, "dist": dists[0]}
    if kind == "max":
        fields["objective"] = "max"
    if "non-iid" in kind:
        fields |= {"dist": None, "dists": [dists[3 * step // n] for step in range(n)]}
    if "wear" in kind:
        fields |= {"p": None, "p_by_accepts": np.minimum(p * np.arange(1, 6) / 2, 1)}
    if kind == "risk-by-step":
        fields |= {"p": None, "p_by_step": np.minimum(2 * p * draws.random(n), 1)}
    if "penalty" in kind:
        fields |= {"penalty": round(3 * draws.random(), 1), "penalty_rate": 0.2}
    if "repair" in kind:
        fields["downtime"] = round(n * draws.uniform(0.05, 0.4))
    return Problem(**fields)


if __name__ == "__main__":  # the workers import this file too
    tasks = {f"{index}-{kind}": draw(kind) for index, kind in enumerate(KINDS * 3, 1)}
    results = run_sweep(Sweep(tasks, ["ppo"], seeds=1), "results/random")
    for cell in results.to_dict()["cells"]:
        print(f"{cell['of_optimal']:.4f} in {cell['seconds']:.0f} s:", tasks[cell["task"]])
