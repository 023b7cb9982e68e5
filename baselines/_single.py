"""Policies that accept a fixed top share of each step's distribution."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from osud_env import _observations
from osud_env._model import Model
from osud_env._policies import Policy, Segments
from osud_env._problem import Problem
from osud_env._types import Array, Floats
from osud_env.baselines._certificate import why_no_certificate
from osud_env.baselines._fixed_share import fixed_counts, kept_arrivals
from osud_env.baselines._formulas import expected_steps
from osud_env.baselines._quadrature import integrate, value_cuts


class TopShare(Policy):
    """With probability `chance`, accept the top `share`. Each is one number or one per step."""

    reads_value = False

    def __init__(
        self, problem: Problem, seed: int | None, share: ArrayLike, chance: ArrayLike = 1.0
    ) -> None:
        super().__init__(problem, seed)
        self.share = np.broadcast_to(np.asarray(share, dtype=np.float64), problem.n)
        self.chance = np.broadcast_to(np.asarray(chance, dtype=np.float64), problem.n)

    def _probabilities(self, observations: Array) -> Floats:
        step = _observations.step_of(observations, self._model.n)
        is_top = observations[:, _observations.QUANTILE] <= self.share[step].astype(np.float32)
        probabilities: Floats = is_top * self.chance[step]
        return probabilities

    def segments(self, step: Array, memory: Floats) -> Segments:
        return Segments.top(self.share[step], self.chance[step])

    @property
    def _is_fixed(self) -> bool:
        return not (np.ptp(self.share) or np.ptp(self.chance))

    @property
    def has_formulas(self) -> bool:
        """Whether `_fixed_share.py` covers it. Under wear or repair, the forward pass is slow."""
        return self._is_fixed and not (self._model.is_plain or why_no_certificate(self._model))

    def known_value(self) -> float | None:
        model, share, chance = self._model, self.share[0], self.chance[0]
        if self._is_fixed and not model.payoff.is_additive:
            return _largest_kept(model, share, chance)
        if self.has_formulas:
            collected = chance * model.kept_share * model.arrivals.dist.top_sum(share)
            return float(collected * kept_arrivals(self.problem)(share * chance))
        return None

    def known_counts(self) -> tuple[float, float] | None:
        if self.has_formulas:
            return fixed_counts(self.problem, self.share[0] * self.chance[0])
        if self._model.payoff.is_additive:
            return None
        rates, p = self.share * self.chance, self._model.p
        accepted = float(np.cumprod(np.append(1.0, 1 - p * rates[:-1])) @ rates)
        return p * accepted, accepted


def best_share(problem: Problem) -> float:
    """The single quantile of the highest value. That value has several peaks, so search widely."""
    model = problem.model
    kept = kept_arrivals(problem) if model.risk.varies or model.recovery.resumes else None

    def values(shares: Floats) -> Floats:
        if not model.payoff.is_additive:
            return np.array([_largest_kept(model, share, 1.0) for share in shares])
        if kept:
            return model.arrivals.dist.top_sum(shares) * kept(shares)
        per_step = (
            model.kept_share * model.arrivals.dist.top_sum(shares)
            - model.p * model.payoff.penalty * shares
        )
        total: Floats = per_step * expected_steps(model.p * shares, model.n)
        return total

    is_cheap = model.payoff.is_additive
    # Below ε/n a smaller share gains a factor of 1 + ε at most.
    deep = np.geomspace(1e-9 / model.n, 0.1 / model.n, 2000 if is_cheap else 9)
    shares = np.union1d(deep, np.geomspace(0.1 / model.n, 1, 4000 if is_cheap else 40))
    edges = model.arrivals.dist.edges if model.arrivals.dist.is_discrete else np.zeros(1)
    shares = np.union1d(shares, edges if is_cheap else edges[:100])
    found = values(shares)
    padded = np.pad(found, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((found >= padded[:-2]) & (found >= padded[2:]))
    candidates = [(float(found.max()), float(shares[found.argmax()]))]
    for peak in peaks[np.argsort(-found[peaks])[:3]]:
        for side in (shares[max(peak - 1, 0) : peak + 1], shares[peak : peak + 2]):
            result = optimize.minimize_scalar(
                lambda share: -values(np.array([share]))[0],
                bounds=(side[0], side[-1]),
                options={"xatol": 1e-5 * side[-1]},
            )
            candidates.append((-float(result.fun), float(result.x)))
    return max(candidates)[1]


def _largest_kept(model: Model, share: float, chance: float) -> float:
    """Return ∫ P(the largest value kept exceeds x) dx.

    With v = min(S(x), q), a step keeps more than x with probability (1−p)·v + p·min(S(x/ζ), q),
    and settles the matter with probability p·q + (1−p)·v.
    """
    dist, p, zeta = model.arrivals.dist, model.p, model.payoff.salvage

    def exceeds(x: Floats) -> Floats:
        whole = (1 - p) * np.minimum(dist.survival(x), share)
        partial = p * np.minimum(dist.survival(x / zeta), share) if zeta > 1e-100 else 0.0
        steps = expected_steps(chance * (p * share + whole), model.n)
        probability: Floats = chance * (whole + partial) * steps
        return probability

    lowest, cuts = float(dist.quantile(share)), value_cuts([dist])
    cuts = np.append([0.0, lowest], cuts[cuts > lowest])
    return integrate(exceeds, np.union1d(cuts, zeta * cuts))
