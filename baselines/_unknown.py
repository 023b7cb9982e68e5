"""What unknown parameters cost: a policy that does not learn them, and one that is told them."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from osud_env import _observations
from osud_env._model import UnknownRisk, UnknownScale
from osud_env._policies import Policy
from osud_env._problem import Problem, check_problem
from osud_env._types import Array, Floats
from osud_env.baselines._chain import backward
from osud_env.baselines._dp import expected_gain, solve, solve_sum

_RISK_CELLS = 2000
_SCALES = 160


@dataclass(frozen=True)
class _Lomax:
    """The law of one value, before any other is seen."""

    mean: float
    weight: float

    def excess(self, x: float) -> float:
        return float(self.excesses(np.array(x)))

    def excesses(self, x: Floats) -> Floats:
        tail = np.exp(-self.weight * np.log1p(np.maximum(x, 0) / (self.weight * self.mean)))
        excess: Floats = self.mean * tail - np.minimum(x, 0)
        return excess


class Forgetful(Policy):
    """The DP that takes the values for independent draws from their marginal law."""

    reads_value = True

    def __init__(self, problem: Problem, seed: int | None = None) -> None:
        super().__init__(problem, seed)
        arrivals = self._model.arrivals
        assert isinstance(arrivals, UnknownScale)
        self._law = _Lomax(arrivals.first_belief, arrivals.weight)
        self._solution = solve_sum(self._model, lambda step: self._law)

    def _probabilities(self, observations: Array) -> Floats:
        step, statistic, value, _, _ = _observations.state_of(observations, self._model)
        accept: Array = value >= self._solution.accepted_at(step, statistic)[0]
        return accept.astype(np.float64)

    def known_value(self) -> float:
        return self._expected[0]

    def known_counts(self) -> tuple[float, float]:
        return self._expected[1:]

    @functools.cached_property
    def _expected(self) -> tuple[float, float, float]:
        """Given the hidden mean the values are independent, so integrate over that mean.

        Its inverse is Gamma(k + 1, rate k·m). The trapezoid rule in the logarithm converges fast,
        since the integrand is smooth and dies out at both ends.
        """
        model, (mean, weight) = self._model, dataclasses.astuple(self._law)
        ends = special.gammaincinv(weight, 1e-13), special.gammainccinv(weight + 1, 1e-13)
        low, high = np.log(np.array(ends) / weight)
        logs = np.linspace(low, high, max(_SCALES, int((high - low) * 6)))
        by_size = np.exp(weight * (logs - np.expm1(logs)))  # the prior, times the hidden mean
        thresholds = np.clip(self._solution.thresholds / mean, 0, 1e300)
        # The value, in units of the hidden mean, and then the disruptions and the acceptances.
        totals = np.zeros((1, 3, len(logs), thresholds.shape[1]))
        for outlook in backward(model, totals, "Scoring"):
            floor, risk = np.outer(np.exp(logs), thresholds[outlook.step]), outlook.risk
            gains = np.broadcast_arrays(model.payoff.slope(risk) * (floor + 1), risk, 1.0)
            totals[0] = outlook.value(share := np.exp(-floor), share * np.array(gains))
        disruptions, accepted = np.average(totals[0, 1:, :, 0], 1, by_size * np.exp(logs)).tolist()
        return mean * float(np.average(totals[0, 0, :, 0], weights=by_size)), disruptions, accepted


def informed_value(problem: Problem) -> float | None:
    """Return the DP's value for one who is told each episode's hidden scale and risk.

    None where nothing is hidden. The value is linear in the scale, but not in the risk, so it is
    averaged over the risk's prior, to a relative 1e-5.
    """
    return _informed_value(check_problem(problem))


@functools.lru_cache(maxsize=16)
def _informed_value(problem: Problem) -> float | None:
    model = problem.model
    if not isinstance(model.risk, UnknownRisk):
        known = dataclasses.replace(problem, scale_prior=None)
        return solve(known).value if model.has_belief else None
    risks, masses = _risk_cells(model.risk, model.n)
    slopes, values = model.payoff.slope(risks[:, None]), np.zeros((1, len(risks), 1))
    for outlook in backward(model, values, "Solving the known problems"):
        cost = dataclasses.replace(outlook, risk=risks[:, None]).cost(model.payoff.penalty)
        values += expected_gain(model.arrivals.dist_at(outlook.step), slopes, cost)
    return float(masses @ values.ravel())


def _risk_cells(risk: UnknownRisk, n: int) -> tuple[Floats, Floats]:
    """The prior as many narrow cells: the mean of each, and its probability."""
    a, b = risk.weight * risk.first, risk.weight * (1 - risk.first)
    if min(a, b) == 0 or risk.weight > 1e7:  # it has next to no spread
        return np.array([risk.first]), np.ones(1)
    even = np.linspace(0, 1, _RISK_CELLS)
    edges = np.unique(np.concatenate([even, np.geomspace(1e-3 / n, 1, _RISK_CELLS)]))
    masses = np.diff(special.betainc(a, b, edges))
    sums = risk.first * np.diff(special.betainc(a + 1, b, edges))
    kept = masses > 1e-15
    means = np.clip(sums[kept] / masses[kept], edges[:-1][kept], edges[1:][kept])
    return means, masses[kept]
