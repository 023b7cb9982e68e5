"""Every way in which a held threshold can play out, with its chance."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from osud_env._model import Model
from osud_env._types import Array, Floats
from osud_env.agents._recipes import adversary_shape
from osud_env.baselines import expected_steps


class Branches(NamedTuple):
    """Where some states lead. The last three have a row for each branch."""

    arrivals: Floats  # how many it meets on average
    chance: Floats
    step: Array  # the first of a block, or n where the episode ends
    statistic: Floats  # the count of acceptances there, if the state has one


def branches(model: Model, hold: int, step: Array, count: Floats, share: Floats) -> Branches:
    """Return what follows when each state holds its top share, until the block or the state ends.

    A state inside a block is split between that block's ends, which are all that the view shows.
    That keeps its mean step, so it is right to first order in `hold`, and exact if that is 1.
    """
    length, risk = np.minimum(hold, model.n - step), model.risk.at(step, count)
    rates = share * (1 - risk) * bool(model.statistic), share * risk  # of the two changes of state
    rate = np.maximum(sum(rates), 1e-200)
    arrivals = expected_steps(rate, length)
    unchanged = np.maximum(1 - rate * arrivals, 0.0)
    wait = np.clip(((1 - rate) * arrivals - length * unchanged) / (rate * arrivals), 0, length - 1)

    found = [(unchanged, step + length, count)]
    next_steps = step + wait + 1, model.step_after_disruption(step + wait)
    for its_rate, later, next_count in zip(rates, next_steps, (count + 1, 0 * count), strict=True):
        start = np.where(later < model.n, later // hold * hold, model.n).astype(np.intp)
        end = np.minimum(start + hold, model.n)
        onward = (later - start) / np.maximum(end - start, 1)
        found.append((its_rate * arrivals * (1 - onward), start, next_count))
        found.append((its_rate * arrivals * onward, end, next_count))
    chance, next_step, next_count = map(np.array, zip(*found, strict=True))

    # A short repair may lead back to the same state, where the same threshold goes on.
    stays = (next_step == step) & (next_count == count)
    visits = 1 / (1 - (chance * stays).sum(axis=0))
    return Branches(visits * arrivals, visits * chance * ~stays, next_step, next_count)


class BlockStates:
    """Each block's first step, with each count that matters. The last stands for higher ones."""

    def __init__(self, model: Model, hold: int) -> None:
        self._model, self._hold = model, hold
        blocks, self._counts = adversary_shape(model, hold)
        self._size = blocks * self._counts
        block, count = np.divmod(np.arange(self._size), self._counts)
        self.step, self.count = block * hold, count.astype(np.float64)

    def occupancy(self, onward: Branches) -> Floats:
        """How often an episode is in each state, given the branches of all of them."""
        is_live = (onward.step < self._model.n) & (onward.chance > 0)
        count = np.minimum(onward.statistic[is_live], self._counts - 1).astype(np.intp)
        cells = np.nonzero(is_live)[1], onward.step[is_live] // self._hold * self._counts + count
        moves = sparse.csr_array((onward.chance[is_live], cells), (self._size, self._size))
        flows = sparse.csc_array((sparse.eye_array(self._size, format="csr") - moves).T)
        # SciPy 1.15's solver takes only 32-bit indices.
        flows.indices, flows.indptr = flows.indices.astype(np.intc), flows.indptr.astype(np.intc)
        visits: Floats = spsolve_triangular(flows, np.eye(1, self._size)[0])
        return visits
