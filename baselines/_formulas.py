"""Powers of 1 − risk that stay accurate for a tiny risk, and for 0 and 1."""

import numpy as np

from osud_env._types import Batch


def log_survival(risk: Batch) -> Batch:
    """ln(1 − risk), finite even for a risk of 1."""
    return np.log1p(-np.minimum(risk, 1 - 2.0**-53))


def reach(risk: Batch, steps: int) -> Batch:
    """(1 − risk)^steps."""
    return np.exp(steps * log_survival(risk))


def expected_steps(risk: Batch, n: Batch) -> Batch:
    """(1 − (1 − risk)^n)/risk: how many of n steps are played, when each may be the last."""
    risk = np.maximum(risk, 1e-200)
    return -np.expm1(n * log_survival(risk)) / risk
