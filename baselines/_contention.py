"""The chances behind the contention policy, for different distributions."""

import numpy as np
from numpy.polynomial import legendre

from osud_env._rules import Rules
from osud_env._types import Floats
from osud_env.baselines._formulas import log_survival
from osud_env.baselines._quadrature import NODES, WEIGHTS, integrate_cells, nodes_in, value_cuts

# Takes a function's values at the nodes to its slopes there.
_SLOPES = legendre.legval(NODES, legendre.legder(np.linalg.inv(legendre.legvander(NODES, 6))))


def clairvoyant_chances(rules: Rules) -> Floats:
    """z_t = E[(1−p)^(rank of X_t − 1)] = ∫ Π_{s≠t} (1 − p·S_s) dS_t.

    The path runs down the values. At an atom the value stands still while every S_s crosses its
    jump at a steady pace, which ranks ties at random.
    """
    dists, which = rules.distinct
    counts = np.bincount(which)

    def along(survivals: Floats) -> Floats:
        logs = log_survival(rules.p * survivals)  # (distributions, cells, nodes)
        others = np.exp(np.tensordot(counts, logs, 1) - logs)
        chances: Floats = -(others * ((survivals - survivals[..., :1]) @ _SLOPES)) @ WEIGHTS
        return chances

    atoms = np.unique(np.concatenate([dist._atoms for dist in dists]))
    above = np.array([dist.survival(atoms) for dist in dists])
    jumps = np.array([dist._atom_mass(atoms) for dist in dists])

    def across_atoms(low: Floats, high: Floats) -> Floats:
        atom = low.astype(np.intp)
        return along(
            above[:, atom, None] + jumps[:, atom, None] * (1 - nodes_in(low - atom, high - atom))
        )

    def between_atoms(low: Floats, high: Floats) -> Floats:
        return along(np.array([dist.survival(nodes_in(low, high)) for dist in dists]))

    batch = 2**18 // len(dists)
    chances = integrate_cells(across_atoms, np.arange(len(atoms) + 1.0), batch, absolute=1e-13)
    if not all(dist._is_discrete for dist in dists):
        chances += integrate_cells(between_atoms, value_cuts(dists), batch, absolute=1e-13)
    shares: Floats = np.clip(chances[which], 0, 1)
    return shares
