"""Score a policy of your own: exactly, by simulation, in the worst case, and step by step."""

import numpy as np
from numpy.typing import NDArray

from osud_env import Problem
from osud_env.scoring import diagnose, score, worst_case_ratio


def relaxing(observations: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Accept the top 10% at first, and more as time runs out."""
    quantile, remaining = observations[:, 1], observations[:, 2]
    return quantile <= 0.1 / (remaining + 0.1)


problem = Problem(n=50, p=0.1, dist="gamma:a=2")
print(score(relaxing, problem))
print(score(relaxing, problem, method="simulate", episodes=100_000, seed=0))

worst = worst_case_ratio(relaxing, problem)
print(f"Its ratio is at least {worst.ratio:.4f} anywhere. It is lowest on: {worst.witness}")

found = diagnose(relaxing, problem)
print(f"It loses {found.gap:.4f} to the DP, and most at step {found.step_costs.argmax() + 1}.")
