"""Problems and policies on which an interval is hard to get right."""

import numpy as np

from osud_env import Problem
from osud_env.baselines import as_policy, hard_instance, make_policy
from osud_env.scoring import score

HARD = ["single-threshold", "adaptive", "max", "non-iid", "safe-slots"]


def problem_named(name, n):
    return hard_instance(name, n) if name in HARD else lottery_problem(name)


def lottery_problem(seed):
    """Some steps hold a rare prize, and a disruption may cost far more than any usual value."""
    draw = np.random.default_rng(seed)
    n = int(draw.integers(3, 30))

    def lottery():
        chance, prize = 10 ** draw.uniform(-9, -2), draw.uniform(0.1, 30)
        return {"values": [0, 1, prize / chance], "weights": [0.5, 0.5, chance]}

    dists = [lottery() if draw.random() < 0.2 else "expon" for _ in range(n - 1)] + [lottery()]
    risks = [
        {"p": draw.uniform(0.01, 0.6)},
        {"p_by_accepts": [0.0] * int(draw.integers(1, n)) + [draw.uniform(0.1, 1)]},
        {"p_by_step": draw.choice([0, 0, 0.01, 0.9], n).tolist()},
    ]
    return Problem(
        zeta=draw.choice([0, 0.5]),
        dists=draw.permutation(np.array(dists, object)).tolist(),
        penalty=draw.choice([0, 10 ** draw.uniform(0, 5)]),
        penalty_rate=draw.choice([0, 0, 3]),
        downtime=None if draw.random() < 0.7 else int(draw.integers(4)),
        **risks[seed % 3],
    )


def policies(problem):
    optimal = make_policy("dp", problem)
    return {
        "random": make_policy("random", problem),
        "reject-all": lambda seen: np.zeros(len(seen)),
        "rejects-the-tail": lambda seen: optimal(seen) * (seen[:, 1] > 1e-3 / problem.n),
    }


def coverage(policy, problem, seeds, episodes=None, method="regret"):
    """The share of seeds whose interval holds the exact value."""
    policy = as_policy(policy, problem)  # so that it is checked by play only once
    value = score(policy, problem).value
    options = {"method": method, "episodes": episodes}
    found = (score(policy, problem, seed=seed, **options).interval for seed in range(seeds))
    return np.mean([low <= value <= high for low, high in found])
