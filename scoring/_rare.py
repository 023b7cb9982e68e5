"""The largest values of a problem, which a sample of a usable size would often miss."""

import numpy as np

from osud_env._model import Model, State, UnknownScale
from osud_env._types import Array, Floats

# Cells of quantiles. A float32 shows nothing rarer than the first, so that counts as one atom.
_EDGES = np.append(0.0, np.geomspace(1e-37, 1, 200))
_WIDTHS = np.diff(_EDGES)


class RareValues:
    """A table with a row for each distribution, and a column for each cell of its quantiles."""

    def __init__(self, model: Model) -> None:
        arrivals = model.arrivals
        self.uses = np.bincount(arrivals.which)  # how many steps have each distribution
        self.means = np.diff([dist.top_sum(_EDGES) for dist in arrivals.dists]).clip(0) / _WIDTHS
        self.counts = np.outer(self.uses, _WIDTHS)  # the arrivals that an episode has in each cell
        self.largest_first = np.argsort(-self.means, axis=None, kind="stable")

    def total_of_largest(self, count: float) -> float:
        """The expected sum of the values so large that an episode has `count` of them."""
        counts, means = (table.ravel()[self.largest_first] for table in (self.counts, self.means))
        so_many, worth = (np.append(0.0, np.cumsum(each)) for each in (counts, counts * means))
        return float(np.interp(count, so_many, worth))

    def are_largest(self, count: float) -> Array:
        """The cells that hold those values."""
        counts = self.counts.ravel()[self.largest_first]
        found = np.zeros(self.means.size, bool)
        found[self.largest_first] = np.append(0.0, np.cumsum(counts)[:-1]) < count
        return found.reshape(self.means.shape)


class TailProposal:
    """Importance sampling: a share of the episodes each get one of the rare, large values.

    That value comes at a step whose tail holds it. Half of them are drawn in proportion to their
    size, which bounds every weighted value. The rest follow its root, which reaches further out.
    """

    def __init__(self, model: Model, share: float) -> None:
        self._arrivals, self._rare = model.arrivals, RareValues(model)
        rare = self._rare
        worth = rare.counts * rare.means * rare.are_largest(1.0)
        masses = [each / (each.sum() or 1.0) for each in (worth, np.sqrt(worth))]
        self._masses = share * np.mean(masses, axis=0)  # the share of episodes tilted to each cell
        self._densities = self._masses / rare.counts
        self._step_shares = self._masses.sum(axis=1) / rare.uses
        self.least_ratio = 1 - share  # of an episode's likelihood to its true one
        # The largest that a value can be, times its importance weight.
        self.heaviest = float((rare.means / (self.least_ratio + self._densities)).max())

    def choose(self, generator: np.random.Generator, episodes: int) -> tuple[Array, Array]:
        """For each episode, the step of its rare value (−1 for none), and that value's cell."""
        place = np.cumsum(self._masses).searchsorted(generator.random(episodes), "right")
        is_tilted, uses = place < self._masses.size, self._rare.uses
        dist, cell = np.unravel_index(place * is_tilted, self._masses.shape)
        by_dist = np.argsort(self._arrivals.which, kind="stable")
        step = by_dist[(np.cumsum(uses) - uses)[dist] + generator.integers(uses[dist])]
        return np.where(is_tilted, step, -1), cell

    def arrive(
        self, step: Array, uniform: Floats, is_tilted: Array, cell: Array
    ) -> tuple[Floats, Floats, Floats]:
        """The quantiles, their values, and what each adds to its episode's likelihood ratio."""
        dist = self._arrivals.which.take(step, mode="clip")
        inside = np.maximum(_EDGES[cell] + uniform * _WIDTHS[cell], _EDGES[1])
        quantile = np.where(is_tilted, inside, uniform).clip(max=1.0)
        cell = _EDGES.searchsorted(quantile) - 1
        value = np.where(cell > 0, self._arrivals.values(step, quantile), self._rare.means[dist, 0])
        return quantile, value, self._densities[dist, cell] - self._step_shares[dist]


class ImportanceSampler:
    """Draws a batch of episodes' values so that large ones are met, with weights that undo it."""

    def __init__(
        self, model: Model, tail: TailProposal, generator: np.random.Generator, episodes: int
    ) -> None:
        self._arrivals, self._tail, self._generator = model.arrivals, tail, generator
        self._tilted_step, self._tilted_cell = tail.choose(generator, episodes)
        self._likelihood_ratio = np.ones(episodes)  # of the draws so far, to the true law's

    def importance_weights(self, rows: Array) -> Floats:
        weights: Floats = 1 / self._likelihood_ratio[rows]
        return weights

    def draw(self, rows: Array, state: State) -> tuple[Floats, Floats]:
        """The next quantile and value of the episodes in `rows`, which are in `state`."""
        uniform = 1 - self._generator.random(len(rows))
        if isinstance(self._arrivals, UnknownScale):
            return self._by_belief(self._arrivals, rows, state, uniform)
        is_tilted = state.step == self._tilted_step[rows]
        quantile, value, added = self._tail.arrive(
            state.step, uniform, is_tilted, self._tilted_cell[rows]
        )
        self._likelihood_ratio[rows] += added
        return quantile, value

    def _by_belief(
        self, arrivals: UnknownScale, rows: Array, state: State, uniform: Floats
    ) -> tuple[Floats, Floats]:
        """Return draws by which each episode is met in proportion to its belief.

        Large scales hold most of the value. No decision loses more than a multiple of the belief,
        which leaves every term bounded.
        """
        quantile = uniform ** (1 + 1 / (arrivals.weight + state.step))
        value_per_belief = arrivals.values(state.step, quantile, belief=1)
        belief_growth = arrivals.next_belief(state.step, belief=1, value=value_per_belief)
        self._likelihood_ratio[rows] *= belief_growth
        return quantile, arrivals.values(state.step, quantile, state.belief)
