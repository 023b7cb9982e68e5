"""The instances on which the bounds are tight."""

import inspect
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from osud_env._checks import choice, integer, number
from osud_env._distributions import Distribution, fit_pieces, from_atoms, from_table
from osud_env._problem import MAX_N, Problem
from osud_env._types import Floats
from osud_env.baselines._bounds import balanced_rate, theta_star


def hard_instance(
    name: str,
    n: int = 1000,
    p: float | None = None,
    zeta: float = 0.0,
    *,
    epsilon: float | None = None,
    spacing: int | None = None,
) -> Problem:
    """Build a problem that holds some policy to its bound as n grows.

    Args:
        name: "single-threshold" (1 − 1/e), "adaptive" (θ*), "max" (1 − e^(−λ(p))),
            "non-iid" (1/2) or "safe-slots" (no constant).
        n: The horizon, at least 2.
        p: The risk, above 0. Default 0.1. "safe-slots" has risks of its own.
        zeta: The share of a disrupted value that is kept.
        epsilon: For "non-iid": the chance of the last, large value. Default p/1000.
        spacing: For "safe-slots": the distance between safe steps. Default √n.

    Returns:
        The problem.

    Raises:
        ValueError: If the name is unknown, or an argument is invalid or not for this instance.
    """
    build = _INSTANCES[choice("hard instance", name, _INSTANCES)]
    given = {"p": p, "epsilon": epsilon, "spacing": spacing}
    arguments = {key: value for key, value in given.items() if value is not None}
    for key in arguments.keys() - inspect.signature(build).parameters:
        raise ValueError(f"The hard instance {name!r} takes no {key}. Leave it out.")
    if p is not None:
        arguments["p"] = number("p", p, 1e-9, 1)
    return build(integer("n", n, 2, MAX_N), number("zeta", zeta, 0, 1), **arguments)


def _spike_and_plateau(name: str, n: int, height: float, end: float) -> Distribution:
    """Q = n up to u = 1/n², then `height` up to `end`, then 0."""
    end = min(1.0, end)
    return from_atoms([n, height, 0], [n**-2, end - n**-2, 1 - end], label=f"hard {name}")


def _single_threshold(n: int, zeta: float, p: float = 0.1) -> Problem:
    dist = _spike_and_plateau("single-threshold", n, p * (math.e - 2), 20 / (n * p))
    return Problem(n, p, zeta, dist)


def _largest(n: int, zeta: float, p: float = 0.1) -> Problem:
    rate = balanced_rate(p)
    height = math.exp(rate) * (-math.expm1(-p * rate) / (p * rate**2) - math.exp(-p * rate) / rate)
    return Problem(n, p, zeta, _spike_and_plateau("max", n, height, 30 / n), objective="max")


def _adaptive(n: int, zeta: float, p: float = 0.1) -> Problem:
    """Q(u) = (p/B)·∫₀^exp(−pnu) dy/(y(ln y − 1) − 1/θ* + 1)², plus θ*·n/B up to u = 1/n²."""
    kept, theta = 1 - p + p * zeta, theta_star()
    if kept == 0:
        raise ValueError("With p = 1 and zeta = 0 nothing is ever kept. Give a zeta above 0.")
    nodes, weights = legendre.leggauss(64)
    z = (nodes + 1) / 2  # y = exp(−pnu)·z⁴ smooths the logarithm at 0

    def quantile(u: Floats) -> Floats:
        log_y = 4 * np.log(z) - p * n * u[:, None]
        slope = np.exp(log_y) * (log_y - 1) - 1 / theta + 1
        values: Floats = p / kept * np.exp(-p * n * u) * (2 * z**3 / slope**2 @ weights)
        return values

    start = np.append(0.0, np.geomspace(n**-2, 1, 4 * n.bit_length()))
    edges, coefficients = fit_pieces(quantile, start, "the hard instance")
    coefficients[0, edges[1:] <= start[1]] += theta * n / kept
    return Problem(n, p, zeta, from_table(edges, coefficients, "hard adaptive"))


def _non_iid(n: int, zeta: float, p: float = 0.1, epsilon: float | None = None) -> Problem:
    epsilon = p / 1000 if epsilon is None else number("epsilon", epsilon, 1e-12, p)
    sure = f"discrete:{p - epsilon!r}=1"
    long_shot = f"discrete:0={1 - epsilon!r},{1 / epsilon!r}={epsilon!r}"
    return Problem(n, p, zeta, dists=[sure] * (n - 1) + [long_shot])


def _safe_slots(n: int, zeta: float, spacing: int | None = None) -> Problem:
    spacing = math.isqrt(n) if spacing is None else integer("spacing", spacing, 1, n)
    return Problem(zeta=zeta, p_by_step=[float(step % spacing > 0) for step in range(n)])


_INSTANCES: dict[str, Callable[..., Problem]] = {
    "single-threshold": _single_threshold,
    "adaptive": _adaptive,
    "max": _largest,
    "non-iid": _non_iid,
    "safe-slots": _safe_slots,
}
