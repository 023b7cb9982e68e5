"""A small problem's states as a Markov chain, for policies that accept a top share in each."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from osud_env._model import Model
from osud_env._types import Array, Floats


def count_states(model: Model) -> int:
    """How many pairs of a step and a count can occur, of the counts that the risk tells apart."""
    levels = model.risk.levels(model.n)
    return model.n * levels - levels * (levels - 1) // 2


def expected_visits(balance: sparse.sparray) -> Floats:
    """How often play from the first state is in each, given I − P. No move may lead backwards."""
    flows = sparse.csc_array(balance.T)
    # SciPy 1.15's solver takes only 32-bit indices.
    flows.indices, flows.indptr = flows.indices.astype(np.intc), flows.indptr.astype(np.intc)
    visits: Floats = spsolve_triangular(flows, np.eye(1, flows.shape[0])[0])
    return visits


class Chain:
    """The states, in the order of their steps, and where each decision leads."""

    def __init__(self, model: Model) -> None:
        levels = model.risk.levels(model.n)
        self._shape = model.n, levels
        self.states = self.step, count = np.nonzero(np.tri(*self._shape))
        size, risk = len(count), model.risk.at(self.step, count) + np.zeros(len(count))
        self.slope: Floats = model.payoff.slope(risk) / model.kept_share  # the first is 1

        index = np.full((model.n + 1, levels), size)  # the last stands for the episode's end
        index[self.states] = np.arange(size)

        def moves(step: Array, count: Array | int, chance: Floats) -> sparse.csr_array:
            cells = np.arange(size), index[step, count]
            return sparse.csr_array((chance, cells), (size, size + 1))[:, :size]

        rejected = moves(self.step + 1, count, np.ones(size))
        safe = moves(self.step + 1, np.minimum(count + 1, levels - 1), 1 - risk)
        disrupted = moves(model.step_after_disruption(self.step), 0, risk)
        self._if_rejected = sparse.eye_array(size, format="csr") - rejected
        self._change = rejected - safe - disrupted

    def balance(self, state: Array, share: Floats) -> sparse.csr_array:
        """A row of I − P for each of these states, where P has the chances of the next state."""
        return self._if_rejected[state] + sparse.diags_array(share) @ self._change[state]

    def occupancy(self, shares: Floats) -> Floats:
        """The chance of reaching each state, where each accepts its top share."""
        return expected_visits(self.balance(np.arange(len(shares)), shares))

    def table(self, shares: Floats) -> Floats:
        """The states' numbers, with a row for each step and a column for each count."""
        table = np.zeros(self._shape)
        table[self.states] = shares
        return table
