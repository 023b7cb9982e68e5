"""The best policy under a cap on the expected disruptions, and the frontier of all such caps.

The best value with at most δ disruptions is the minimum, over prices λ ≥ 0, of λ·δ plus the value
of the DP that pays a further penalty λ for each. So it is enough to search for that price.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import optimize

from osud_env._checks import number
from osud_env._model import Model, Payoff
from osud_env._policies import Policy
from osud_env._problem import Problem, check_problem
from osud_env._progress import listening, report, track
from osud_env._types import Floats
from osud_env.baselines._chain import Forward
from osud_env.baselines._dp import solve_sum
from osud_env.baselines._intervals import IntervalPolicy

_PROHIBITIVE = 1e150
_FRONTIER_ERROR = 1e-6  # as a share of the DP's value
_TASK = "Meeting the cap"


class _Point(NamedTuple):
    """A point of the frontier, without the policy that reaches it."""

    price: float
    value: float
    disruptions: float


class _Priced(NamedTuple):
    """The DP at one price of a disruption."""

    price: float
    value: float  # without that price
    disruptions: float
    accepts: Floats  # (2, n, levels): the ends of the accepted quantiles


def capped_policy(problem: Problem, max_disruptions: float) -> Policy:
    """Build the best policy that keeps the expected disruptions within a cap.

    Without repair, that number is the chance of a disruption. Where the DP would pass the cap,
    this policy meets it exactly, by accepting only some of the values that tie at a threshold.
    A cap works for every variant but the largest value and the unknown scale. An agent's cost is
    `info["disrupted"]`, or `info["disruptions"]` under `ThresholdAction`.

    Args:
        problem: The problem that it is to play.
        max_disruptions: The cap on the expected number of disruptions in an episode.

    Returns:
        The policy.

    Raises:
        ValueError: If the cap is negative, or the problem's variant has no such policy.
    """
    model, cap = _model_of(problem), number("max_disruptions", max_disruptions)
    try:
        accepts = _meeting(model, cap * (1 - 1e-11))  # so that rounding never passes the cap
    finally:
        report(_TASK, 1.0)
    return IntervalPolicy(problem, np.arange(accepts.shape[2], dtype=np.float64), *accepts)


def frontier(problem: Problem) -> tuple[Floats, Floats]:
    """Return rising caps from 0 to the DP's own disruptions, and the best value under each.

    The curve is concave, and its slope at each point is that point's price. So between two points
    it lies above their chord and below their tangents. The widest such gap is split, until all are
    narrow.
    """
    model = _model_of(problem)
    points = [_Point(*_priced(model, price)[:3]) for price in (_PROHIBITIVE, 0.0)]
    gaps, tolerance = [_gap(*points)], _FRONTIER_ERROR * abs(points[1].value)
    most_points = max(60, min(1000, 100_000 // model.n))  # each takes a DP
    for _ in track("Finding the frontier", range(most_points)):
        if gaps[widest := int(np.argmax(gaps))] <= tolerance:
            break
        left, right = points[widest : widest + 2]
        middle = _Point(*_priced(model, _slope(left, right))[:3])
        if left.disruptions < middle.disruptions < right.disruptions:
            points.insert(widest + 1, middle)
            gaps[widest : widest + 1] = _gap(left, middle), _gap(middle, right)
        else:  # the chord is itself the best at its own slope
            gaps[widest] = 0.0
    _, values, caps = np.array(points).T
    return caps, values


def _slope(left: _Point, right: _Point) -> float:
    return max(0.0, (right.value - left.value) / (right.disruptions - left.disruptions))


def _gap(left: _Point, right: _Point) -> float:
    """How far above the chord the two tangents meet."""
    if (width := right.disruptions - left.disruptions) <= 1e-12 * right.disruptions:
        return 0.0
    steeper, flatter = left.price - _slope(left, right), _slope(left, right) - right.price
    return width / (1 / steeper + 1 / flatter) if min(steeper, flatter) > 0 else 0.0


def _model_of(problem: Problem) -> Model:
    model = check_problem(problem).model
    if model.has_belief or not model.payoff.is_additive:
        raise ValueError(
            "A cap on disruptions works as a penalty on each, and the "
            f"{problem.variant!r} variant has no DP with penalties."
        )
    return model


def _meeting(model: Model, cap: float) -> Floats:
    over, under = _priced(model, 0.0), _priced(model, _PROHIBITIVE)
    if over.disruptions <= cap or under.disruptions >= cap:
        return (over if over.disruptions <= cap else under).accepts
    tries = 0

    def excess(price: float) -> float:
        nonlocal over, under, tries
        report(_TASK, 1 - 0.9 ** (tries := tries + 1))
        found = _priced(model, price)
        if found.disruptions > cap:
            over = max(over, found, key=lambda each: each.price)
        else:
            under = min(under, found, key=lambda each: each.price)
        return (found.disruptions - cap) or -1e-300  # so that both sides close in

    price = model.total_scale
    while excess(price) > 0:
        price *= 8
    optimize.brentq(excess, over.price, price, xtol=1e-13 * model.total_scale, maxiter=500)

    # The two now differ only on values about which the DP is indifferent. Accept a part of those.
    def blend(share: float) -> Floats:
        return under.accepts + share * (over.accepts - under.accepts)

    if _disruptions(model, blend(1.0)) <= cap:  # by rounding alone
        return blend(1.0)
    share = optimize.brentq(
        lambda share: _disruptions(model, blend(share)) - cap, 0, 1, xtol=1e-300, disp=False
    )
    return blend(share)


def _priced(model: Model, price: float) -> _Priced:
    payoff = Payoff(model.payoff.salvage, model.payoff.penalty + price)
    with listening(None):
        solution = solve_sum(dataclasses.replace(model, payoff=payoff), model.arrivals.dist_at)
    lowest, steps = solution.thresholds, np.arange(model.n)
    highest = np.full(lowest.shape, np.inf) if solution.ceilings is None else solution.ceilings
    accepts = np.empty((2, *lowest.shape))
    for dist, rows in model.arrivals.by_dist(steps):
        accepts[:, rows] = dist.survival(highest[rows]), dist.at_least(lowest[rows])
    # Where large values lose, an empty interval belongs at the small end, beside those it borders.
    loses = payoff.slope(model.risk.at(steps[:, None], solution.levels)) < 0
    accepts[:, loses & (accepts[1] == 0)] = 1.0
    disruptions = _disruptions(model, accepts)
    return _Priced(price, solution.value + price * disruptions, disruptions, accepts)


def _disruptions(model: Model, accepts: Floats) -> float:
    """The expected number, for the policy that accepts these quantiles."""
    shares = accepts[1] - accepts[0]
    forward = Forward(model, levels=shares.shape[1])
    risks = model.risk.at(np.arange(model.n)[:, None], forward.counts)
    return float((forward.play(shares) * shares * risks).sum())
