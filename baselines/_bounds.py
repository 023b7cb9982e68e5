"""The proved bounds on a policy's ratio."""

import functools
import math

from scipy import integrate, optimize, special

from osud_env._checks import integer, number
from osud_env._problem import MAX_N
from osud_env.baselines._bands import accepts_all, solve_bands
from osud_env.baselines._formulas import expected_steps


@functools.cache
def theta_star() -> float:
    """Give the limit of the best guarantee as n grows.

    Returns:
        θ* = 1/β, where ∫₀¹ dy/(y − y·ln y + β − 1) = 1.

    Examples:
        >>> round(theta_star(), 12)
        0.745440332114
    """

    def excess(beta: float) -> float:
        def height(y: float) -> float:
            return 1 / (y - y * math.log(y) + beta - 1)

        return float(integrate.quad(height, 0, 1, epsabs=1e-13, epsrel=1e-13)[0]) - 1

    return 1 / float(optimize.brentq(excess, 1.2, 1.5, xtol=1e-15))


def non_adaptive_guarantee(n: int, p: float) -> float:
    """Give the guarantee of one fixed threshold, the paper's non-adaptive policy.

    It is η = (1 − (1−pq)^n)/p · min(p/(1 − (1−p)^n), 1/(qn)) at q = min(1, 1/(np)).

    Args:
        n: How many values arrive.
        p: The probability that an acceptance is disrupted.

    Returns:
        The share of the clairvoyant's value that is reached on every distribution.

    Raises:
        ValueError: If n is no positive integer, or p is no probability.
    """
    n, p = checked(n, p)
    share = single_share(n, p)
    return float(expected_steps(p * share, n) * min(share / expected_steps(p, n), 1 / n))


def adaptive_guarantee(n: int, p: float) -> float:
    """Give the guarantee of the paper's adaptive policy.

    It is θ_n·(1 − n·p·(1−p)^(n−1)/(1 − (1−p)^n)).

    Args:
        n: How many values arrive.
        p: The probability that an acceptance is disrupted.

    Returns:
        The share of the clairvoyant's value that is reached on every distribution.

    Raises:
        ValueError: If n is no positive integer, or p is no probability.
    """
    n, p = checked(n, p)
    if accepts_all(n, p):
        return 1.0
    # The bracket is P(Bin(n, p) ≥ 2)/P(Bin(n, p) ≥ 1), which does not cancel for a small np.
    bracket = special.betainc(2, n - 1, p) / (p * expected_steps(p, n))
    return float(solve_bands(n, p, to_zero=False).theta * bracket)


def minimax_ratio(n: int, p: float) -> float:
    """Give the best guarantee that any policy can have, γ(n, p). It takes O(n) time.

    Args:
        n: How many values arrive.
        p: The probability that an acceptance is disrupted.

    Returns:
        The share of the clairvoyant's value that is reached on every distribution.

    Raises:
        ValueError: If n is no positive integer, or p is no probability.

    Examples:
        >>> round(minimax_ratio(n=50, p=0.1), 6)
        0.75024
    """
    n, p = checked(n, p)
    return 1.0 if accepts_all(n, p) else solve_bands(n, p, to_zero=True).theta


def largest_value_guarantee(n: int, p: float) -> float:
    """Give the guarantee of one fixed threshold, where only the largest value counts.

    It is min((1 − e^(−pλ))/(pλ), 1 − e^(−λ)) at λ = min(n, λ(p)), and is proved for ζ = 0 and 1.

    Args:
        n: How many values arrive.
        p: The probability that an acceptance is disrupted.

    Returns:
        The share of the clairvoyant's value that is reached on every distribution.

    Raises:
        ValueError: If n is no positive integer, or p is no probability.
    """
    n, p = checked(n, p)
    rate = min(n, balanced_rate(p))
    return min(float(special.exprel(-p * rate)), -math.expm1(-rate))


def single_share(n: int, p: float) -> float:
    """The non-adaptive policy's quantile, min(1, 1/(np))."""
    return 1 / max(1.0, n * p)


def balanced_rate(p: float) -> float:
    """λ(p) > 0, which solves 1 − e^(−pλ) = pλ(1 − e^(−λ))."""
    if p == 0:
        return math.inf

    def imbalance(rate: float) -> float:
        x = p * rate
        shortfall = x / 2 - x * x / 6 if x < 1e-5 else 1 - float(special.exprel(-x))
        return math.exp(-rate) - shortfall

    return float(optimize.brentq(imbalance, 0.5, 2 - math.log(p), xtol=1e-14))


def checked(n: int, p: float) -> tuple[int, float]:
    return integer("n", n, 1, MAX_N), number("p", p, 0, 1)
