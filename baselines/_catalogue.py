"""The baselines by name, the variants that each applies to, and its guarantee there."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from osud_env._checks import choice, integer, number
from osud_env._policies import Policy
from osud_env._problem import Problem, check_problem
from osud_env._types import Floats
from osud_env._views import View, require_ranks, why_no_ranks
from osud_env.baselines._bands import BandPolicy, accepts_all
from osud_env.baselines._bounds import (
    adaptive_guarantee,
    balanced_rate,
    largest_value_guarantee,
    minimax_ratio,
    non_adaptive_guarantee,
    single_share,
    theta_star,
)
from osud_env.baselines._certificate import two_point, why_no_certificate
from osud_env.baselines._contention import clairvoyant_chances
from osud_env.baselines._dp import DPPolicy
from osud_env.baselines._fixed_share import fixed_uptake, safest_share
from osud_env.baselines._intervals import IntervalPolicy
from osud_env.baselines._programme import solve_minimax, why_too_large
from osud_env.baselines._rank_minimax import solve_rank_minimax, why_too_many_states
from osud_env.baselines._rank_policy import RankPolicy, rank_dp_cutoffs
from osud_env.baselines._single import TopShare, best_share
from osud_env.baselines._unknown import Forgetful

Maker = Callable[[Problem, int | None], Policy]


def _non_adaptive(problem: Problem, seed: int | None) -> Policy:
    return TopShare(problem, seed, single_share(problem.n, problem.model.p))


def _non_adaptive_largest(problem: Problem, seed: int | None) -> Policy:
    return TopShare(problem, seed, min(1.0, balanced_rate(problem.model.p) / problem.n))


def _best_single(problem: Problem, seed: int | None) -> Policy:
    return TopShare(problem, seed, best_share(problem))


def _safest_single(problem: Problem, seed: int | None) -> Policy:
    return TopShare(problem, seed, safest_share(problem))


def _programmed(problem: Problem, seed: int | None) -> Policy:
    shares = solve_minimax(problem).shares
    levels = np.arange(shares.shape[1], dtype=np.float64)
    return IntervalPolicy(problem, levels, np.zeros(shares.shape), shares.copy())


def _banded(*, to_zero: bool) -> Maker:
    def make(problem: Problem, seed: int | None) -> Policy:
        if accepts_all(problem.n, problem.model.p):
            return TopShare(problem, seed, 1.0)
        return BandPolicy(problem, seed, to_zero=to_zero)

    return make


def _contention(problem: Problem, seed: int | None) -> Policy:
    """Consider item t with probability 1/(2 − p·Σ_{k<t} z_k), and then accept the top z_t."""
    shares = clairvoyant_chances(problem.model)
    chances = 1 / np.maximum(2 - problem.model.p * (np.cumsum(shares) - shares), 1)
    return TopShare(problem, seed, shares, chances)


_ANY = "any"
_CERTIFIED = ("wear", "unknown-risk", "repair")  # their guarantees are computed, as certificates
_MAKERS: dict[str, dict[str, Maker]] = {
    "dp": {_ANY: DPPolicy},
    "adaptive": {"sum": _banded(to_zero=False)},
    "minimax": {"sum": _banded(to_zero=True)} | dict.fromkeys(_CERTIFIED, _programmed),
    "non-adaptive": {"sum": _non_adaptive, "max": _non_adaptive_largest}
    | dict.fromkeys(_CERTIFIED, _safest_single),
    "best-single": dict.fromkeys(["sum", "max", "penalty", *_CERTIFIED], _best_single),
    "contention": {"non-iid": _contention},
    "forgetful": {
        f"unknown-scale{risk}": Forgetful
        for risk in ("", "+wear", "+risk-by-step", "+unknown-risk")
    },
    "accept-all": {_ANY: lambda problem, seed: TopShare(problem, seed, 1.0)},
    "random": {_ANY: lambda problem, seed: TopShare(problem, seed, 1.0, 0.5)},
}


# The cutoffs of each rank policy, from the problem and the samples.
BY_RANKS: dict[str, Callable[[Problem, int], Floats]] = {
    "rank-dp": rank_dp_cutoffs,
    "rank-minimax": lambda problem, samples: solve_rank_minimax(problem, samples).cutoffs,
}


def policy_names(problem: Problem | None = None, *, samples: int | None = None) -> list[str]:
    """List the names that `make_policy` takes.

    Args:
        problem: If given, only the baselines that apply to it are listed.
        samples: For a problem, the rank policies are listed only if this is given.

    Returns:
        The names, in the order of the tables.
    """
    samples = _checked(samples)
    if problem is None:
        return [*_MAKERS, *BY_RANKS]
    names = _MAKERS if samples is None else [*_MAKERS, *BY_RANKS]
    return [name for name in names if not why_not(name, check_problem(problem), samples)]


def _checked(samples: int | None) -> int | None:
    return None if samples is None else View("rank", samples=samples).samples


def why_not(name: str, problem: Problem, samples: int | None = None) -> str:
    """Why a baseline cannot play a problem, as the rest of a sentence; empty if it can."""
    if name in BY_RANKS:
        reason = _why_not_by_ranks(name, problem, samples or 0)
        return reason and f"cannot play this problem, since {reason}"
    makers, variant = _MAKERS[name], problem.variant
    if _ANY in makers or (variant in makers and variant not in _CERTIFIED):
        return ""
    refusal = f"does not apply to the {variant!r} variant"
    if makers.keys() & _CERTIFIED and (reason := why_no_certificate(problem.model)):
        return f"{refusal}, which has no certificate here, since {reason}"
    if variant not in makers:
        return refusal
    reason = why_too_large(problem) if makers[variant] is _programmed else ""
    return reason and f"is past its size limit: {reason}"


def _why_not_by_ranks(name: str, problem: Problem, samples: int) -> str:
    model = problem.model
    if reason := why_no_ranks(model, samples):
        return reason
    if name == "rank-minimax":
        return why_no_certificate(model) or why_too_many_states(problem)
    if model.statistic and (model.payoff.slope(model.risk.risks) < 0).any():
        return "its penalties may make the smallest values the best to accept, which no cutoff does"
    return ""


def left_out_of_tables(problem: Problem, samples: int | None = None) -> list[str]:
    """A sentence on each baseline that a reader would look for in vain."""
    is_programmed = problem.variant in _CERTIFIED and not why_no_certificate(problem.model)
    reasons = {"minimax": why_too_large(problem) if is_programmed else ""}
    if samples is not None:
        reasons |= {name: _why_not_by_ranks(name, problem, samples) for name in BY_RANKS}
    return [f"{name} is left out, since {reason}." for name, reason in reasons.items() if reason]


def make_policy(
    name: str,
    problem: Problem,
    *,
    seed: int | None = None,
    gamma: float = 1.0,
    samples: int | None = None,
) -> Policy:
    """Build one of the theory's policies.

    Args:
        name: One of `policy_names(problem)`, such as "dp", "adaptive" or "non-adaptive".
        problem: The problem that it is to play.
        seed: Fixes the coins of a randomised policy's `predict`.
        gamma: For "dp" alone: a discount for each step, under which it is then the best policy.
            Its `score` is still undiscounted, and so shows what that discount costs.
        samples: For "rank-dp" and "rank-minimax" alone: the earlier values that each episode
            starts with. Default 0. These two see only ranks. The first is the best such policy
            for the problem's distribution, and the second has the best guarantee.

    Returns:
        The policy. For "dp" it is a `DPPolicy`, and for the rank policies a `RankPolicy`.

    Raises:
        ValueError: If the name is unknown, the policy does not apply to this variant or takes no
            discount or samples, or the problem is too large for it.

    Examples:
        >>> policy = make_policy("dp", Problem(n=3, p=1, zeta=1, dist="uniform"))
        >>> policy.thresholds.round(3).tolist()
        [0.625, 0.5, 0.0]
    """
    name, samples = choice("policy", name, policy_names()), _checked(samples)
    if reason := why_not(name, check_problem(problem), samples):
        others = ", ".join(policy_names(problem, samples=samples))
        raise ValueError(f"The policy {name!r} {reason}. Choose from: {others}.")
    if samples is not None and name not in BY_RANKS:
        raise ValueError(f"samples has no effect on the policy {name!r}, which sees no ranks.")
    seed = None if seed is None else integer("seed", seed, 0)
    if name == "dp":
        return DPPolicy(problem, seed, gamma=gamma)
    if number("gamma", gamma, 0, 1) != 1:
        raise ValueError(f"gamma has no effect on the policy {name!r}. Only 'dp' takes a discount.")
    if name in BY_RANKS:
        cutoffs = BY_RANKS[name](problem, samples or 0)
        cutoffs = cutoffs if problem.model.statistic else cutoffs[:, 0]
        return RankPolicy(problem, cutoffs, samples or 0, seed=seed)
    return (_MAKERS[name].get(problem.variant) or _MAKERS[name][_ANY])(problem, seed)


def every_baseline(problem: Problem, samples: int | None) -> dict[str, Policy]:
    """Those that apply, by name. With `samples`, the rank policies are among them."""
    return {
        name: make_policy(name, problem, samples=samples if name in BY_RANKS else None)
        for name in policy_names(problem, samples=samples)
    }


def bounds(problem: Problem, *, samples: int | None = None) -> dict[str, float]:
    """List the proved bounds that hold for a problem, whatever its distribution.

    Args:
        problem: All but its distribution matters.
        samples: Add the rank policies' guarantee with this many samples, where "rank-minimax"
            can play.

    Returns:
        Each baseline's guaranteed ratio, by its name. The plain problem also has their limits,
        "one_minus_1_over_e" and "theta_star". It is empty where nothing is proved. Under wear, an
        unknown risk or repair, each is the certificate of a policy that `make_policy` gives.

    Raises:
        ValueError: If `samples` is given, and the problem cannot be played by ranks.

    Examples:
        >>> round(bounds(Problem(n=50, p=0.1))["adaptive"], 3)
        0.736
    """
    n, p = check_problem(problem).n, problem.model.p
    if (samples := _checked(samples)) is not None:
        require_ranks(problem.model, samples)
        if why_not("rank-minimax", problem, samples):
            return bounds(problem)
        certified = solve_rank_minimax(problem, samples).certified
        return bounds(problem) | dict.fromkeys(BY_RANKS, certified)
    if problem.variant == "non-iid":
        return {"dp": 0.5, "contention": 0.5}
    if problem.variant == "max" and problem.zeta in (0, 1):
        return dict.fromkeys(["dp", "non-adaptive", "best-single"], largest_value_guarantee(n, p))
    if problem.variant in _CERTIFIED and not why_no_certificate(problem.model):
        return _certified_bounds(problem)
    if problem.variant != "sum":
        return {}
    single, best = non_adaptive_guarantee(n, p), minimax_ratio(n, p)
    found = {"dp": best, "minimax": best, "adaptive": adaptive_guarantee(n, p)}
    found |= {"non-adaptive": single, "best-single": single}
    if n * p <= 1:
        found["accept-all"] = float(special.exprel(-n * p))
    return found | {"one_minus_1_over_e": -math.expm1(-1), "theta_star": theta_star()}


def _certified_bounds(problem: Problem) -> dict[str, float]:
    uptake = fixed_uptake(problem, safest_share(problem))
    single = float(two_point(problem).ratios(uptake)[1].min())
    found = {"dp": single}
    if not why_too_large(problem):
        found = dict.fromkeys(["dp", "minimax"], solve_minimax(problem).certified)
    return found | {"non-adaptive": single, "best-single": single}
