"""The adaptive and minimax policies, which draw each step's quantile from its own band."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from osud_env import _observations
from osud_env._policies import Policy, Segments
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Array, Floats
from osud_env.baselines._formulas import log_survival

_SHORT = 2000


class Bands(NamedTuple):
    theta: float
    ends: Floats  # 1 − w_t for t = 0..n, which keeps its digits when np is small


def accepts_all(n: int, p: float) -> bool:
    """Where the equations have no solution, and accepting everything is optimal."""
    return n == 1 or p < 1e-100


@functools.lru_cache(maxsize=8)
def solve_bands(n: int, p: float, *, to_zero: bool) -> Bands:
    """The θ that takes w from 1 to 0 (minimax) or to f = (1−p)^(n−1) (adaptive) in n steps."""
    walk = _Walk(n, p, to_zero)
    speed = walk.root()
    report(walk.task, 1.0)
    ends = np.array(walk.ends(speed))
    assert len(ends) == n + 1
    ends[-1] = walk.goal
    return Bands(1 / (speed * walk.goal), ends)


class _Walk:
    """The bands as a function of the speed 1/(θ·goal), which lies between 1 and 2."""

    def __init__(self, n: int, p: float, to_zero: bool) -> None:
        self._n, self._p, self._to_zero, self._tries = n, p, to_zero, 0
        self._knee = 1.0 if p == 1 else -math.expm1((n - 1) * math.log1p(-p))  # 1 − f
        self.goal = 1.0 if to_zero else self._knee
        self.task = f"Solving for {'minimax' if to_zero else 'adaptive'}"
        self.ends = functools.lru_cache(1)(lambda speed: _walk(n, p, self._knee, self.goal, speed))

    def overshoot(self, speed: float) -> float:
        """A walk that arrives early goes on at its last pace, which keeps this smooth."""
        self._tries += 1
        report(self.task, min(0.95, self._tries / 5))
        ends = self.ends(speed)
        spare_steps = self._n + 1 - len(ends)
        return (ends[-1] + spare_steps * (ends[-1] - ends[-2])) / self.goal - 1

    def root(self) -> float:
        """The speed that ends at the goal. A long horizon starts from a short one's."""
        if self._n > 10 * _SHORT:
            short = _Walk(_SHORT, min(1.0, self._p * self._n / _SHORT), self._to_zero)
            speed = short.root()
            slope = (short.overshoot(speed) - short.overshoot(speed - 1e-5)) / 1e-5
            miss = self.overshoot(speed)
            for _ in range(8):  # the secant method, down to the rounding of n additions
                if abs(miss) <= 1e-17 * self._n + 1e-12:
                    return speed
                move, before = -miss / slope, miss
                speed, miss = speed + move, self.overshoot(speed + move)
                slope = (miss - before) / move if abs(move) > 1e-8 else slope
        return float(optimize.brentq(self.overshoot, 0.999, 2.0, xtol=1e-14))


def _walk(n: int, p: float, knee: float, goal: float, speed: float) -> list[float]:
    """Return the ends of the bands, one after another, from this speed at the start.

    With y = 1 − w and e = n/(n−1), the band's width is r_t/(θn), and
    r_{t+1}/θ = (n−1)·Δ(1 − max(w, f)^e) + n(1−p)·Δ(f − min(w, f)).
    """
    power, expm1, log1p = n / (n - 1), math.expm1, math.log1p
    at_knee = 1.0 if knee == 1 else -expm1(power * log1p(-knee))
    ends, y, area, width = [0.0], 0.0, 0.0, speed * goal / n
    for _ in range(n):
        y += width
        ends.append(y)
        if y < knee:
            grown = -expm1(power * log1p(-y)) / power
        elif y > goal:
            break
        else:
            grown = at_knee / power + (1 - p) * (y - knee)
        width, area = grown - area, grown
    return ends


class BandPolicy(Policy):
    """At step t, draw w from [w_t, w_{t−1}] and accept the top min(1, (1 − w^(1/(n−1)))/p)."""

    reads_value = False

    def __init__(self, problem: Problem, seed: int | None, *, to_zero: bool) -> None:
        super().__init__(problem, seed)
        self._ends = solve_bands(problem.n, self._model.p, to_zero=to_zero).ends

    def _probabilities(self, observations: Array) -> Floats:
        quantile = observations[:, _observations.QUANTILE].astype(np.float64)
        return self._acceptance(_observations.step_of(observations, self._model.n), quantile)

    def _acceptance(self, step: Array, quantile: Floats) -> Floats:
        y = -np.expm1((self._model.n - 1) * log_survival(self._model.p * quantile))
        low, high = self._ends[step], self._ends[step + 1]
        acceptance: Floats = np.clip((high - y) / (high - low), 0, 1)
        return acceptance

    def segments(self, step: Array, memory: Floats) -> Segments:
        """The sure part, then the band as a staircase so fine that it is off by less than 1e-8."""
        n, p = self._model.n, self._model.p
        low, high = (
            np.where(y < 1, np.minimum(-np.expm1(log_survival(y) / (n - 1)) / p, 1.0), 1.0)
            for y in (self._ends[step], self._ends[step + 1])
        )
        stairs = self._stairs
        first, last = stairs.searchsorted(low, "right") - 1, stairs.searchsorted(high)
        counts = np.where(high > low, last - first, 0)
        state = np.repeat(np.arange(len(step)), counts)
        cell = np.arange(len(state)) + np.repeat(first - np.cumsum(counts) + counts, counts)
        left, right = (
            np.maximum(stairs[cell], low[state]),
            np.minimum(stairs[cell + 1], high[state]),
        )
        offset = (right - left) / math.sqrt(12)  # Gauss's two-point rule
        points = ((left + right) / 2 + sign * offset for sign in (-1, 1))
        mean = sum(self._acceptance(step[state], u) for u in points) / np.float64(2)
        return Segments.join([Segments.top(low), Segments(state, left, right, np.asarray(mean))])

    @functools.cached_property
    def _stairs(self) -> Floats:
        n = self._model.n
        first = min(1.0, self._ends[1] / (n * self._model.p))  # about the first band's end
        deep = np.geomspace(1e-10 * first, first / 100, 4000, endpoint=False)
        fine = np.geomspace(first / 100, 1, int(5000 * math.log(100 / first)))
        return np.concatenate([[0.0], deep, fine])
