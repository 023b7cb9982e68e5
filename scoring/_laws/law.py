"""`ReturnDistribution`: the questions that a law answers, and those that it refuses."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osud_env._checks import brief
from osud_env._digits import money
from osud_env._types import Array, Floats
from osud_env.scoring._laws.sums import Totals

ACCURACY = 3e-3
_RAREST_SHARE = 1e-6  # of a law that is computed
_FEWEST_EPISODES = 10  # beyond a simulated quantile
_FLOAT32 = 1e-6  # a total that was added up from observations is this close to the true one


class ReturnDistribution:
    """The law of an episode's discounted total. `return_distribution` returns one.

    Its methods have SciPy's names, and take a number or an array. Its constructor is not public.

    Attributes:
        method: "exact", which means without sampling, or "simulate".
        gamma: The discount for each step.
        accuracy: For "exact", a quantile or a CVaR is within this share of itself, or of the
            mean size of a total if that is larger. So is the point at which `cdf` is read. None
            for "simulate".
        episodes: For "simulate", how many were played. None for "exact".
        band: For "simulate", the whole `cdf` is within this much of the true one, with 95%
            confidence (the Dvoretzky–Kiefer–Wolfowitz band). None for "exact".
    """

    def __init__(
        self,
        totals: Totals,
        gamma: float,
        after: Callable[[Any, Any], "ReturnDistribution"] | None = None,
        episodes: int | None = None,
        accuracy: float = ACCURACY,
    ) -> None:
        self.method = "simulate" if episodes else "exact"
        self.gamma, self.episodes, self._after = gamma, episodes, after
        self.accuracy = None if episodes else accuracy
        self.band = math.sqrt(math.log(2 / 0.05) / (2 * episodes)) if episodes else None

        self._bins, self._unseen_variance = totals.histogram.in_order(), totals.unseen_variance
        mass, mean, variance = self._bins
        self._size, self._shares = float(mass @ np.abs(mean)), np.append(0.0, np.cumsum(mass))
        self._totals, self._blurs = mean, np.sqrt(variance)

        # A bin's mass is spread evenly, as far as its blur and its neighbours allow. One that is
        # far narrower than the room between blurred bins is mostly an atom, and stays a point.
        is_spread = self._blurs > _FLOAT32 * np.where(mean == 0, self._size, np.abs(mean))
        self._is_blurred, even = is_spread.copy(), math.sqrt(3) * self._blurs
        is_spread[is_spread] = even[is_spread] > _room(mean[is_spread]) / 2
        self._radii = np.minimum(even, _room(mean)) * is_spread

    def __repr__(self) -> str:
        how = f"exact, with quantiles to a relative {self.accuracy}"
        if self.band:
            how = f"simulated from {self.episodes:,} episodes, with its cdf to ±{self.band:.2g}"
        return f"<ReturnDistribution of mean {money(self.mean())} at gamma={self.gamma:g}: {how}>"

    def mean(self) -> float:
        """Give the expected total.

        Returns:
            The mean. Without a discount, it is the policy's score.
        """
        return self._bins.overall_mean

    def std(self) -> float:
        """Give the standard deviation of the total.

        Returns:
            It is infinite if the policy accepts the tail of values whose variance is infinite. A
            simulation takes it to do so unless it rejected the twenty largest that it was shown.

        Raises:
            ValueError: If it is decided by values too rare to be tabulated, as for `lognorm:s=6`,
                or to be met in the simulated episodes.
        """
        if math.isnan(self._unseen_variance):
            raise ValueError(
                "The standard deviation is decided by values too rare to be seen, so it may be "
                "huge or infinite. Use the percentiles, or a lighter tail."
            )
        mass, mean, variance = self._bins
        squares = float(mass @ (variance + (mean - self.mean()) ** 2))
        return math.sqrt(max(squares + self._unseen_variance, 0.0))

    def cdf(self, x: ArrayLike) -> Any:
        """Give the chance of a total of at most x.

        Args:
            x: Totals. `cdf(0)` is the chance of earning nothing, or of a loss.

        Returns:
            The chances, in the shape of `x`.

        Raises:
            ValueError: If one is not a number, or lies among many totals that are too close
                together to be told apart, as those near 0 are under a steep discount.
        """
        x, mass = _numbers("x", x), self._bins.mass
        self._refuse_lumps(x)
        # A point counts from a little below its mean, so that an `x` at its atom takes it all in.
        is_point, sizes = self._radii == 0, np.abs(self._totals)
        starts = (self._totals - np.minimum(self._blurs + _FLOAT32 * sizes, sizes / 2))[is_point]
        point_shares = np.append(0.0, np.cumsum(mass[is_point][starts.argsort()]))
        found = point_shares[np.sort(starts).searchsorted(x, "right")]

        ends = np.ravel([self._totals - self._radii, self._totals + self._radii], "F")
        spread_shares = np.append(0.0, np.cumsum(mass * ~is_point))
        found = found + np.interp(x, np.maximum.accumulate(ends), spread_shares.repeat(2)[1:-1])
        return _plain(np.where(x == np.inf, 1.0, found.clip(0, 1)))

    def ppf(self, share: ArrayLike) -> Any:
        """Give the least total that this share of the episodes do not pass.

        Args:
            share: Counted from below, so 0.1 is a bad day and 0.5 the median.

        Returns:
            The totals, in the shape of `share`.

        Raises:
            ValueError: If a quantile cannot be resolved: within 1e-6 of 0 or 1, beyond all but
                ten of the simulated episodes, or wherever else it would miss `accuracy`.
        """
        place = self._bin_at(share := _numbers("share", share), "share")
        along = ((share - self._shares[place]) / self._bins.mass[place]).clip(0, 1)
        return _plain(self._totals[place] + (2 * along - 1) * self._radii[place])

    def cvar(self, alpha: ArrayLike) -> Any:
        """Give the mean total of the worst share α of the episodes.

        Args:
            alpha: Above 0 and at most 1, which gives the mean.

        Returns:
            The means, in the shape of `alpha`.

        Raises:
            ValueError: If α is not 1, and `ppf` refuses it.
        """
        alpha = _numbers("alpha", alpha)
        means, part = np.full(alpha.shape, self.mean()), alpha[alpha != 1]
        place = self._bin_at(part, "alpha")
        below = np.append(0.0, np.cumsum(self._bins.mass * self._totals))[place]
        means[alpha != 1] = (below + (part - self._shares[place]) * self._totals[place]) / part
        return _plain(means)

    def given(self, observation: ArrayLike, action: int) -> "ReturnDistribution":
        """Give the law of what is earned from one decision on, with the policy playing after it.

        Its mean is the Q-value. It is what a distributional critic should learn.

        Args:
            observation: One base observation.
            action: 1 to accept its value, or 0 to reject it.

        Returns:
            The law, with that decision's own reward undiscounted.

        Raises:
            ValueError: If the observation is of no state of this problem, or the policy has
                memory, plays by ranks, or has changed.
        """
        assert self._after
        return self._after(observation, action)

    def _refuse_lumps(self, x: Floats) -> None:
        """Within a bin the cdf is a guess, and a poor one near 0, where totals vary widely."""
        is_near_zero = self._blurs > np.abs(self._totals) / 10
        is_heavy = self._bins.mass > np.where(is_near_zero, ACCURACY, 10 * ACCURACY)
        is_lump = self._is_blurred & is_heavy & (is_near_zero | (self._radii > 0))
        has_losses = self._totals[0] < 0
        is_known = (x <= 0) & ~has_losses  # since 0 is kept apart from the gains
        for total, blur in zip(self._totals[is_lump], self._blurs[is_lump], strict=True):
            if (is_in := (np.abs(x - total) < 3 * blur) & ~is_known).any():
                raise ValueError(
                    f"The cdf at {x[is_in].flat[0]:g} cannot be resolved, since many totals lie "
                    "too close to it. Use ppf, or method='simulate'."
                )

    @property
    def _rarest(self) -> float:
        return _FEWEST_EPISODES / self.episodes if self.episodes else _RAREST_SHARE

    def _bin_at(self, share: Floats, name: str) -> Array:
        if (is_outside := (share < 0) | (share > 1)).any():
            raise ValueError(f"{name} must be from 0 to 1, not {share[is_outside].flat[0]:g}.")
        beyond = np.minimum(share, 1 - share)
        if (is_rare := beyond < self._rarest * (1 - 1e-9)).any():
            advice = f"Ask for a share that is at least {_RAREST_SHARE:g} from 0 and from 1."
            if self.episodes:
                advice = f"Play more episodes, so that {_FEWEST_EPISODES} lie on each side of it."
            raise ValueError(
                f"The quantile at {share[is_rare].flat[0]} cannot be resolved. {advice}"
            )
        # A share that an atom meets exactly, as p does that of 0, must not slip past by rounding.
        place: Array = self._shares[1:-1].searchsorted(share - 1e-6 * beyond)
        allowed = (self.accuracy or np.inf) * np.maximum(np.abs(self._totals[place]), self._size)
        if self.accuracy and (is_blurred := self._blurs[place] > allowed).any():
            raise ValueError(
                f"The quantile at {share[is_blurred].flat[0]} cannot be resolved to a relative "
                f"{self.accuracy}. Use method='simulate' (--method simulate) for it."
            )
        return place


def _room(totals: Floats) -> Floats:
    """Half the distance from each to its nearer neighbour."""
    gaps = np.diff(totals, prepend=-np.inf, append=np.inf)
    room: Floats = np.minimum(gaps[:-1], gaps[1:]) / 2
    return room


def _numbers(name: str, given: ArrayLike) -> Floats:
    found = np.asarray(given)
    if found.dtype.kind not in "iuf" or np.isnan(found).any():
        raise ValueError(f"{name} must be a number or an array of them, not {brief(given)}.")
    return found.astype(np.float64)


def _plain(found: Array) -> Any:
    return found if np.ndim(found) else float(found)
