"""Price each decision with the DP's action values."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from osud_env._model import SkippedRun, State, Transition
from osud_env._problem import Problem
from osud_env._types import Array, Floats

_AT_ONCE = 2**20  # skipped arrivals


@contextmanager
def recording(core: Any) -> Iterator[list[Transition | SkippedRun]]:
    """All that the environment plays inside this block, whatever wrappers lie between."""
    journal: list[Transition | SkippedRun] = []
    core.journals.append(journal)
    try:
        yield journal
    finally:
        core.journals.pop()


class Ledger:
    """The regret of each copy's episode so far."""

    def __init__(self, problem: Problem, num_envs: int) -> None:
        from osud_env.baselines import solve  # here, since it loads SciPy

        self.model, self._solution = problem.model, solve(problem)
        self._totals = np.zeros(num_envs)
        self._generator = np.random.default_rng()

    def seed(self, seed: Any) -> None:
        """Its own stream, so that the wrapper leaves the episodes as they were."""
        given = [each for each in np.ravel(seed) if each is not None]
        if given:
            self._generator = np.random.default_rng(np.random.SeedSequence(given).spawn(2)[1])

    def enter(self, journal: list[Transition | SkippedRun]) -> Floats:
        """Add what was played to the episodes' totals, and return each copy's regret for it."""
        regret = np.zeros(len(self._totals))
        for event in journal:
            if isinstance(event, SkippedRun):
                copies, before, lost = event.copies, event.state, self._skipped(event)
            else:
                before = State(*map(np.atleast_1d, event.state))
                # A copy that waits, or that starts an episode, decides nothing.
                copies = np.flatnonzero(before.step < event.next_state.step)
                before = State(*(field[copies] for field in before))
                lost = self._priced(before, np.atleast_1d(event.accept)[copies])
            self._totals[copies[before.step == 0]] = 0.0
            self._totals[copies] += lost
            regret[copies] += lost
        return regret

    @property
    def of_optimal(self) -> Floats:
        """1 − regret/DP, whose mean over episodes is the policy's share of the DP's value."""
        return 1 - self._totals / (self._solution.value or np.nan)

    def _priced(self, state: State, accept: Array | bool) -> Floats:
        advantage = self._solution.advantage(self.model, state)
        return np.maximum(np.where(accept, -advantage, advantage), 0.0)

    def _skipped(self, run: SkippedRun) -> Floats:
        """The environment never drew the values that it jumped over, so draw them here."""
        lost, ends = self._priced(run.state, False), np.cumsum(run.step - run.state.step - 1)
        for first in range(0, ends.max(initial=0), _AT_ONCE):
            arrivals = np.arange(first, min(first + _AT_ONCE, ends[-1]))
            row = ends.searchsorted(arrivals, "right")
            step = run.step[row] - (ends[row] - arrivals)
            quantile = 1 - (1 - run.share[row]) * self._generator.random(len(row))
            value = self.model.arrivals.values(step, quantile)
            unseen = State(step, run.state.statistic[row], value, quantile, run.state.belief[row])
            lost += np.bincount(row, self._priced(unseen, False), len(lost))
        return lost
