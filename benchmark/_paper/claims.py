"""Published claims, recomputed. Claimed figures come from formulas, computed ones by scoring."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import integrate

from osud_env._problem import Problem
from osud_env._progress import track
from osud_env._tables import Table
from osud_env.baselines import (
    DPPolicy,
    adaptive_guarantee,
    clairvoyant_value,
    hard_instance,
    largest_value_guarantee,
    make_policy,
    minimax_programme,
    minimax_ratio,
    offline_value,
    solve_bands,
    theta_star,
    value_form,
)
from osud_env.scoring import score, worst_case_ratio

_DISTS = ("expon", "uniform", "lognorm:s=1.5", "pareto:b=1.5", "discrete:0=0.5,1=0.3,10=0.2")
_SIZES = ((2, 0.5), (10, 0.1), (50, 0.1), (50, 0.9), (500, 0.02))
_ONE_MINUS_1_OVER_E = 1 - 1 / math.e


@dataclass(frozen=True)
class Claim:
    claim: str
    relation: str  # of the computed figure to the claimed one: "=", ">=" or "<="
    claimed: float
    computed: float
    tolerance: float = 1e-9

    @property
    def holds(self) -> bool:
        gap = self.computed - self.claimed
        return bool({"=": abs(gap), ">=": -gap, "<=": gap}[self.relation] <= self.tolerance)


def check_claims() -> list[Claim]:
    groups = (_structure, _single_threshold, _adaptive, _largest_value, _other_settings, _elsewhere)
    return [claim for index in track("Checking", range(len(groups))) for claim in groups[index]()]


def claims_table(claims: Sequence[Claim]) -> Table:
    """Each claimed figure beside the computed one."""
    rows = [
        [
            c.claim,
            f"{c.relation} {c.claimed:.6g}",
            f"{c.computed:.6g}",
            f"{c.tolerance:g}",
            "yes" if c.holds else "NO",
        ]
        for c in claims
    ]
    summary = f"{sum(claim.holds for claim in claims)} of {len(claims)} claims hold."
    return Table("", ["claim", "claimed", "computed", "tolerance", "holds"], rows, [summary])


def _ratio(name: str, problem: Problem) -> float:
    ratio = score(make_policy(name, problem), problem).ratio
    return math.nan if ratio is None else ratio


def _worst(name: str, n: int, p: float) -> float:
    problem = Problem(n, p)
    return worst_case_ratio(make_policy(name, problem), problem).ratio


def _structure() -> Iterator[Claim]:
    problems = [Problem(n, p, 0.5, dist) for n, p in _SIZES for dist in _DISTS]
    rise = max(np.diff(DPPolicy(problem).thresholds).max() for problem in problems)
    yield Claim("Thresholds never rise: largest rise, 25 problems", "<=", 0, float(rise), 0)
    gap = max(
        abs(value_form(at.model) / (clairvoyant_value(at) or math.nan) - 1) for at in problems
    )
    yield Claim("The two forms of OPT agree: largest relative gap", "=", 0, gap)
    spreads = (
        np.ptp([_ratio(name, Problem(50, 0.3, zeta, dist)) for zeta in (0, 0.5, 1)])
        for name in ("dp", "non-adaptive", "adaptive")
        for dist in _DISTS
    )
    yield Claim("zeta changes no ratio: largest change", "=", 0, float(max(spreads)))


def _single_threshold() -> Iterator[Claim]:
    lowest = min(_worst("non-adaptive", n, p) for n, p in (*_SIZES, (10_000, 0.1)))
    yield Claim("1 - 1/e from below: non-adaptive's worst case", ">=", _ONE_MINUS_1_OVER_E, lowest)
    best = _ratio("best-single", hard_instance("single-threshold", 10_000))
    yield Claim("1 - 1/e from above: hard instance, n = 10^4", "=", _ONE_MINUS_1_OVER_E, best, 1e-4)


def _adaptive() -> Iterator[Claim]:
    theta = theta_star()
    yield Claim("theta* from its integral equation", "=", 0.745, theta, 5e-4)
    for n in (1000, 100_000):
        found = solve_bands(n, 0.1, to_zero=False).theta
        yield Claim(f"theta_n tends to theta*: n = {n:,}", "=", theta, found, 1 / n)

    def slope(_: float, y: list[float]) -> float:
        return y[0] * (math.log(abs(y[0]) or 1) - 1) - (1 / theta - 1)

    end = integrate.solve_ivp(slope, (0, 1), [1.0], rtol=1e-11, atol=1e-12).y[0, -1]
    yield Claim("Hill-Kertz equation: y(1), from y(0) = 1", "=", 0, float(end), 1e-7)
    claimed, found = adaptive_guarantee(50, 0.1), _worst("adaptive", 50, 0.1)
    yield Claim("The adaptive policy's worst case, n = 50", "=", claimed, found, 1e-6)
    best = _ratio("dp", hard_instance("adaptive", 10_000))
    yield Claim("0.745 from above: DP on the hard instance, n = 10^4", "=", theta, best, 1e-4)
    claimed, found = minimax_ratio(20, 0.1), minimax_programme(20, 0.1).ratio
    yield Claim("(ours) The linear programme meets minimax, n = 20", "=", claimed, found, 1e-4)


def _largest_value() -> Iterator[Claim]:
    bound = largest_value_guarantee(50, 0.1)
    dists = (*_DISTS, "discrete:1=1", "discrete:0=0.999999,1=0.000001")
    problems = (Problem(50, 0.1, zeta, dist, objective="max") for zeta in (0, 1) for dist in dists)
    lowest = min(_ratio("non-adaptive", problem) for problem in problems)
    yield Claim("Largest value from below: lowest of 14 problems", ">=", bound, lowest)
    best = _ratio("best-single", hard_instance("max", 100_000))
    yield Claim("Largest value from above: hard instance, n = 10^5", "=", bound, best, 1e-5)


def _other_settings() -> Iterator[Claim]:
    for alpha in (0.5, 1.0):
        claimed, found = -math.expm1(-alpha) / alpha, _worst("accept-all", 1000, alpha / 1000)
        yield Claim(
            f"Rare disruption: accept-all's worst case, np = {alpha:g}", ">=", claimed, found
        )
    hard = hard_instance("non-iid", 1000, epsilon=1e-5)
    mixed = [Problem(p=p, zeta=0.5, dists=_DISTS * 4) for p in (0.05, 0.5, 1)]
    lowest = min(_ratio("contention", problem) for problem in (*mixed, hard))
    yield Claim("Different distributions from below: contention", ">=", 0.5, lowest)
    yield Claim(
        "Different distributions from above: DP, hard instance", "=", 0.5, _ratio("dp", hard), 1e-4
    )
    for n in (100, 10_000):
        problem = Problem(n, 0.1, 0, f"uniform:scale={n}")
        share = float(DPPolicy(problem).state_values[0]) / (offline_value(problem) or math.nan)
        yield Claim(
            f"The DP's share of offline vanishes: n = {n:,}", "<=", 2 / (0.1 * 0.9 * n), share
        )
    found = _ratio("dp", hard_instance("safe-slots", 10_000, spacing=100))
    yield Claim(
        "Safe slots hold the DP to 1/(1 + ln s): s = 100", "=", 1 / (1 + math.log(100)), found, 1e-3
    )


def _elsewhere() -> Iterator[Claim]:
    """Published results from outside the paper, on problems that are special cases of ours."""
    for units in (1, 2, 5, 20):
        claimed = 1 - math.exp(-units) * units**units / math.factorial(units)
        problem = Problem(100_000, zeta=1, p_by_accepts=[0] * (units - 1) + [1])
        found = worst_case_ratio(make_policy("non-adaptive", problem), problem).ratio
        claim = f"(Arnosti and Ma) One threshold for k units: k = {units}, n = 10^5"
        yield Claim(claim, "=", claimed, found, 2e-5)
    for shape in (1.5, 2, 4):
        claimed = (1 - 1 / shape) ** (-1 / shape) / math.gamma(1 - 1 / shape)
        found = _ratio("dp", Problem(100_000, 1, 1, f"pareto:b={shape}"))
        claim = f"(Kennedy and Kertz) DP on Pareto values: b = {shape}, n = 10^5"
        yield Claim(claim, "=", claimed, found, 2e-5)
    for beta, source in ((0, "secretary problem"), (0.25, "Correa et al."), (0.5, "Correa et al.")):
        problem = Problem(200, 1, 1)
        policy = make_policy("rank-minimax", problem, samples=round(beta * problem.n))
        limit = (
            f"(1 + beta)/e with beta*n samples: beta = {beta}," if beta else "1/e with no samples:"
        )
        found = worst_case_ratio(policy, problem).ratio
        yield Claim(f"({source}) {limit} n = 200", "=", (1 + beta) / math.e, found, 2e-3)
