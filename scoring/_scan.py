"""Find what a black-box policy accepts in each state, without assuming a threshold."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from osud_env import _observations
from osud_env._checks import integer
from osud_env._distributions import Distribution
from osud_env._model import Model
from osud_env._policies import (
    TWO_ANSWERS,
    Policy,
    Segments,
    ViewPolicy,
    require_repeatable,
    samples_of,
)
from osud_env._problem import Problem
from osud_env._types import Array, Floats
from osud_env._views import seen_by
from osud_env.baselines import ranked_model

_BATCH = 2**14  # observations for one call of the policy
_CELLS_AT_ONCE = 2**17
_MAX_CELLS = 16_000_000  # in all, for a batch of states
_PROBED = np.linspace(0, 1, 65)[1:] ** 3
QUARTERS = np.linspace(0, 1, 5)
FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / 12
# Simpson's rule, as a constant for each quarter: that form serves any measure of the quantile.
_SIMPSON = np.array([[3, 4, -1, 0, 0], [-1, 4, 3, 0, 0], [0, 0, 3, 4, -1], [0, 0, -1, 4, 3]]).T / 6


def checked_resolution(resolution: int | None) -> int | None:
    return None if resolution is None else integer("resolution", resolution, 16, 2**20)


@dataclass(frozen=True)
class Scanner:
    """Reads a policy's segments on a problem: from the policy if it knows them, else by search.

    A rank policy's segments are shares of the ranks, which are the quantiles of `model`.
    """

    policy: Policy
    problem: Problem
    resolution: int | None = None
    weigh_by_belief: bool = (
        True  # under an unknown scale, count episodes in proportion to their belief
    )

    def __post_init__(self) -> None:
        if self.policy.draws_actions and not self.policy.why_not_markov:
            raise ValueError(TWO_ANSWERS)

    @property
    def samples(self) -> int | None:
        """Those of a policy that plays by ranks; None for any other."""
        return samples_of(self.policy)

    @property
    def model(self) -> Model:
        """The model whose values the segments collect."""
        return (
            self.problem.model if self.samples is None else ranked_model(self.problem, self.samples)
        )

    @property
    def must_search(self) -> bool:
        return self._stated(np.zeros(1, np.intp), np.zeros(1)) is None

    def batches(self, step: Array, statistic: Floats) -> Iterator[tuple[slice, Segments]]:
        """The segments of these states, some states at a time, in order."""
        size = max(1, 2**17 // self.fineness) if self.must_search else 2**15
        search = self._search if self.samples is None else self._ask_each_rank
        for start in range(0, len(step), size):
            part = slice(start, start + size)
            stated = self._stated(step[part], statistic[part])
            yield part, search(step[part], statistic[part]) if stated is None else stated

    def segments(self, step: Array, statistic: Floats) -> Segments:
        """The segments of these states, all together."""
        parts = self.batches(step, statistic)
        return Segments.join([its._replace(state=its.state + part.start) for part, its in parts])

    def _stated(self, step: Array, statistic: Floats) -> Segments | None:
        holds_here = self.policy.problem == self.problem or self.samples is not None
        return self.policy.segments(step, statistic) if holds_here else None

    @property
    def fineness(self) -> int:
        """The resolution in force."""
        if self.samples is not None:
            return self.samples + self.problem.n
        is_small = self.problem.n <= 2000 and not self.problem.model.statistic
        return self.resolution or (1024 if is_small else 128)

    def grid(self, dist: Distribution) -> Floats:
        """Even steps, even factors down to 1/(1000n), then wider ones as far as float32 goes."""
        size, knee = self.fineness, 1e-3 / self.problem.n
        parts = [
            np.geomspace(1e-37, 1e-16, 8),
            np.geomspace(1e-15, knee, size // 16 + 2),
            np.geomspace(knee, 1, int(size * -np.log(knee) / 20)),
            np.linspace(0, 1, size + 1)[1:],
        ]
        if dist.is_discrete and len(dist.atoms) <= size:
            parts.append((dist.edges[:-1] + dist.edges[1:]) / 2)
        return np.unique(np.concatenate(parts))

    def _ask(self, step: Array, statistic: Floats, quantiles: Floats) -> Floats:
        """The policy at each state (a row) and each of that row's quantiles."""
        width, flat = quantiles.shape[1], quantiles.ravel()
        step, statistic = np.repeat(step, width), np.repeat(statistic, width)
        answers = np.empty(len(flat))
        for start in range(0, len(flat), _BATCH):
            part = slice(start, start + _BATCH)
            observations = _observations.observe_at(
                self.problem.model, step[part], statistic[part], flat[part]
            )
            answers[part] = self.policy(observations)
        return answers.reshape(quantiles.shape)

    def _ask_each_rank(self, step: Array, statistic: Floats) -> Segments:
        assert isinstance(self.policy, ViewPolicy)
        seen = seen_by(step, self.policy.view.samples)
        state, above = np.nonzero(np.arange(seen.max()) < seen[:, None])
        asked = step[state], statistic[state], above + 1
        probe: list[Array] = [column[:: len(state) // 256 + 1] for column in asked]
        at_first, answers = self.policy.by_rank(*probe), self.policy.by_rank(*asked)
        require_repeatable(at_first, self.policy.by_rank(*probe))
        segments = Segments(state, above / seen[state], (above + 1) / seen[state], answers)
        return segments.take(answers != 0)

    def _search(self, step: Array, statistic: Floats) -> Segments:
        found, unsettled = [], []
        # Asked before and after the grid, which is the longest play that a policy is put to.
        some = slice(None, None, len(step) // 16 + 1)
        probe = step[some], statistic[some], np.tile(_PROBED, (len(step[some]), 1))
        at_first = self._ask(*probe)
        for dist, chosen in self.problem.model.arrivals.by_dist(step):
            states, grid = np.arange(len(step))[chosen], self.grid(dist)
            asked = step[states], statistic[states], np.tile(grid, (len(states), 1))
            answers = self._ask(*asked)
            changes = answers[:, 1:] != answers[:, :-1]
            if (changes[:, 1:] & (answers[:, 2:] == answers[:, :-2])).any():
                require_repeatable(answers, self._ask(*asked))  # a lone answer may be a rare coin
            rows, first = np.nonzero(np.pad(changes, ((0, 0), (1, 0)), constant_values=True))
            last = np.nonzero(np.pad(changes, ((0, 0), (0, 1)), constant_values=True))[1]
            low = np.where(first > 0, grid[first], 0.0)
            found.append(Segments(states[rows], low, grid[last], answers[rows, first]))
            rows, cell = np.nonzero(changes)
            ends = answers[rows, cell], answers[rows, cell + 1]
            unsettled.append((states[rows], grid[cell], grid[cell + 1], *ends))
        require_repeatable(at_first, self._ask(*probe))
        found += self._refine(step, statistic, *map(np.concatenate, zip(*unsettled, strict=True)))
        segments = Segments.join(found)
        return segments.take((segments.probability != 0) & (segments.high > segments.low))

    def _refine(self, step: Array, statistic: Floats, *cells: Array) -> Iterator[Segments]:
        """Quarter each cell whose ends differ, until it is smooth or too narrow to matter."""
        waiting, count = [cells], 0
        most_of_a_state = max(2**15, 2**21 // len(step), 8 * self.fineness)
        while waiting:
            cells = waiting.pop()
            state = cells[0]
            if count > _MAX_CELLS or np.bincount(state).max(initial=0) > most_of_a_state:
                raise ValueError(
                    "The policy switches so often that its integral does not converge. Use "
                    "method='regret'."
                )
            if len(state) > _CELLS_AT_ONCE and state.min() < state.max():
                # Half of the states go first, so that a rough policy is refused in little memory.
                is_early = state <= (state.min() + state.max()) // 2
                waiting += [tuple(it[half] for it in cells) for half in (~is_early, is_early)]
            elif len(state):
                count += len(state)
                done, unsettled = self._quartered(step, statistic, *cells)
                waiting.append(unsettled)
                yield done

    def _quartered(
        self, step: Array, statistic: Floats, *cells: Array
    ) -> tuple[Segments, tuple[Array, ...]]:
        """The quarters that are settled, and the cells that are left."""
        state, low, high, left, right = cells
        points = low[:, None] + (high - low)[:, None] * QUARTERS
        points[:, -1] = high
        inner = self._ask(step[state], statistic[state], points[:, 1:4])
        answers = np.column_stack([left, inner, right])
        error = np.abs(answers @ FOURTH_DIFFERENCE)
        is_settled = (error * (high - low) <= 1e-9 * high) | (error <= 1e-7)
        is_done = (is_settled[:, None] | (answers[:, 1:] == answers[:, :-1])).ravel()
        level = np.where(is_settled[:, None], answers @ _SIMPSON, answers[:, 1:]).ravel()
        state, low, high = np.repeat(state, 4), points[:, :-1].ravel(), points[:, 1:].ravel()
        quarters = (state, low, high, answers[:, :-1].ravel(), answers[:, 1:].ravel())
        done = Segments(state[is_done], low[is_done], high[is_done], level[is_done])
        return done, tuple(column[~is_done] for column in quarters)
