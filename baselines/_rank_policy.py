"""Policies that accept the first few ranks, and the best of them for a given distribution."""

import numpy as np
from numpy.typing import ArrayLike

from osud_env._checks import brief
from osud_env._model import Model
from osud_env._policies import Segments, ViewPolicy
from osud_env._problem import Problem
from osud_env._types import Array, Floats
from osud_env._views import View, read_ranks, require_ranks, seen_by
from osud_env.baselines._chain import backward
from osud_env.baselines._dp import accepted_values
from osud_env.baselines._order_statistics import RankMeans, ranked_model


class RankPolicy(ViewPolicy):
    """Accepts a value that is among the k largest seen so far. It needs no distribution.

    Call it on observations of the rank view. Its `predict` takes those too, or else base
    observations with the state that it returned. It then draws its own samples, as quantiles, so
    under a wrong belief they are of the believed distribution. The rank view's are always true.

    Args:
        problem: The problem that it plays.
        cutoffs: The k of each step. With a fraction, the next rank is accepted with that chance.
            Where the state has a count of acceptances, each step may have a row of cutoffs, one
            for each count. The last of a row holds for all higher counts.
        samples: The earlier values that each episode starts with. They count among those seen.
        seed: Fixes the coins and samples of `predict`.

    Raises:
        ValueError: If a cutoff is negative or missing, or the problem cannot be played by ranks.

    Examples:
        >>> from osud_env.scoring import worst_case_ratio
        >>> problem = Problem(n=50, p=1, zeta=1)
        >>> secretary = RankPolicy(problem, [0] * 18 + [1] * 32)
        >>> round(worst_case_ratio(secretary, problem).ratio, 4)
        0.3743
    """

    def __init__(
        self, problem: Problem, cutoffs: ArrayLike, samples: int = 0, *, seed: int | None = None
    ) -> None:
        super().__init__(problem, View("rank", samples=samples), seed)
        require_ranks(self._model, self.view.samples)
        seen = seen_by(np.arange(problem.n), self.view.samples)
        self._cutoffs: Floats = np.minimum(_checked(cutoffs, self._model).T, seen).T

    @property
    def cutoffs(self) -> Floats:
        """Those that it was given, but none is above the number of values seen."""
        return self._cutoffs.copy()

    def segments(self, step: Array, memory: Floats) -> Segments:
        return Segments.top(self._cutoffs_at(step, memory) / seen_by(step, self.view.samples))

    def _act(self, observations: Array) -> Floats:
        step, count, rank = read_ranks(self._model, observations)
        cutoffs = self._cutoffs_at(np.minimum(step, self._model.n - 1), count)
        return np.clip(cutoffs - (rank - 1), 0, 1)

    def _cutoffs_at(self, step: Array, count: Floats) -> Floats:
        table = self._cutoffs.reshape(self._model.n, -1)
        return table[step, np.minimum(count, table.shape[1] - 1).astype(np.intp)]


def _checked(cutoffs: ArrayLike, model: Model) -> Floats:
    try:
        table = np.asarray(cutoffs)
    except ValueError:  # rows of different lengths
        table = np.asarray(None)
    is_by_count = table.ndim == 2 and table.size and model.statistic
    has_shape = (table.ndim == 1 or is_by_count) and len(table) == model.n
    if not (has_shape and table.dtype.kind in "biuf" and (table >= 0).all()):
        rows = ", or a row of them by count," if model.statistic else ""
        raise ValueError(
            f"cutoffs must hold a number of at least 0{rows} for each of the {model.n} steps, not "
            f"{brief(cutoffs)}."
        )
    return table.astype(np.float64)


def rank_dp_cutoffs(problem: Problem, samples: int) -> Floats:
    """Those of the best rank policy for the problem's distribution."""
    means = ranked_model(problem, samples).arrivals
    assert isinstance(means, RankMeans)
    return best_cutoffs(problem.model, means)[0]


def best_cutoffs(model: Model, arrivals: RankMeans) -> tuple[Floats, float]:
    """The DP on the ranks' means: its cutoffs by step and count, and its value."""
    levels, samples = model.risk.levels(model.n), arrivals.samples
    values, cutoffs = np.zeros((model.n + 1, levels)), np.empty((model.n, levels))
    for outlook in backward(model, values, "Solving the DP by ranks"):
        step, seen = outlook.step, seen_by(outlook.step, samples)
        slope, cost = model.payoff.slope(outlook.risk), outlook.cost(model.payoff.penalty)
        least, _ = accepted_values(slope, np.asarray(cost))
        cutoffs[step] = np.searchsorted(-arrivals.means[step, :seen], -least, "right")
        share = cutoffs[step] / seen
        values[step] = outlook.if_rejected + slope * arrivals.top_sum(step, share) - share * cost
    return cutoffs, float(values[0, 0])
