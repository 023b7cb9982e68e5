"""The chances behind the contention policy, for different distributions."""

import numpy as np

from osud_env._model import Model
from osud_env._types import Floats
from osud_env.baselines._formulas import expected_steps, log_survival
from osud_env.baselines._quadrature import NODES, WEIGHTS, integrate_cells, value_cuts


def clairvoyant_chances(model: Model) -> Floats:
    """Return each step's z_t = E[(1−p)^(rank of X_t − 1)] = ∫ Π_{s≠t} (1 − p·S_s) dS_t.

    The path runs down the values in straight legs, which needs no density. At an atom the value
    stands still while every S_s crosses its jump at a steady pace, which ranks ties at random.

    Raises:
        ValueError: If the integral does not converge.
    """
    dists, which = model.arrivals.dists, model.arrivals.which
    counts = np.bincount(which)

    def along(start: Floats, rise: Floats) -> Floats:
        """The integrals over straight legs, each given as (distributions, legs)."""
        logs = log_survival(model.p * (start[..., None] + rise[..., None] * (NODES + 1) / 2))
        chances: Floats = np.exp(np.tensordot(counts, logs, 1) - logs) @ WEIGHTS * rise / 2
        return chances

    def above(x: Floats) -> Floats:
        return np.array([dist.survival(x) for dist in dists])

    def at(x: Floats) -> Floats:
        return np.array([dist.atom_mass(x) for dist in dists])

    atoms = np.unique(np.concatenate([[0.0], *(dist.atoms for dist in dists)]))

    def across_atoms(low: Floats, high: Floats) -> Floats:
        x = atoms[low.astype(np.intp)]
        return along(above(x) + at(x) * (low % 1), at(x) * (high - low))

    def between_atoms(low: Floats, high: Floats) -> Floats:
        start = above(high) + at(high)
        return along(start, (above(low) - start) * (low < high))

    batch = 2**20 // len(dists)
    chances = integrate_cells(across_atoms, np.arange(len(atoms) + 1.0), batch, absolute=1e-13)
    if not all(dist.is_discrete for dist in dists):
        chances += integrate_cells(between_atoms, value_cuts(dists), batch, absolute=1e-11)
    if abs(counts @ chances / expected_steps(model.p, model.n) - 1) > 1e-7:  # all that OPT takes
        raise ValueError("The integral of the contention policy's chances does not converge.")
    shares: Floats = np.clip(chances[which], 0, 1)
    return shares
