"""List the atoms of a SciPy distribution on the integers."""

import numpy as np

from osud_env._distributions.continuous import Law
from osud_env._types import Floats

SINGLE_ATOMS = 2**20
_RUN_WIDTH = 2e-5
_NEGLIGIBLE = 1e-20


def integer_atoms(law: Law) -> tuple[Floats, Floats]:
    """Return the values of `law`, and their probabilities.

    The first million integers are an atom each. Past those, each run of integers that are equal
    to within 2e-5 is one atom, and whatever lies past 2^52 is one atom that keeps the mean.

    Raises:
        ValueError: If their sum does not converge to the law's mean.
    """
    assert law.mass is not None
    mean = law.finite_mean()
    first, last = _span(law, mean)
    starts = np.arange(first, min(last + 1, first + SINGLE_ATOMS))
    if last > starts[-1]:
        count = int(np.log((last + 1 - first) / SINGLE_ATOMS) / _RUN_WIDTH) + 2
        offsets = np.geomspace(SINGLE_ATOMS, last + 1 - first, count)
        starts = np.append(starts, first + np.unique(np.round(offsets))[:-1])
    widths = np.diff(np.append(starts, last + 1))
    values = starts + (widths - 1) / 2
    masses = law.mass(starts + (widths - 1) // 2)
    even = widths % 2 == 0
    masses[even] = (masses[even] + law.mass(starts[even] + widths[even] / 2)) / 2
    masses *= widths
    total = masses.sum()
    missing = mean - values @ masses / total
    if last >= 2.0**52 and missing > 0:
        beyond = min(masses[-1] / _RUN_WIDTH, missing / last)
        return np.append(values, missing / beyond), np.append(masses, beyond)
    if not (abs(total - 1) <= 1e-6 and abs(missing) <= 1e-7 * mean):
        raise ValueError(
            f"The sum over {law.label} does not converge to its mean. Pass samples instead."
        )
    return values, masses


def _span(law: Law, mean: float) -> tuple[float, float]:
    """The smallest and largest values that carry any weight."""
    assert law.mass is not None
    low, high = law.support
    centre = low + np.floor(mean - low)
    reach = 2.0 ** np.arange(6, 54)
    ends = []
    for side, end in ((-1, low), (1, high)):
        points = np.clip(centre + side * reach, low, high)
        # Look past a gap: a distribution may hold its weight at both ends of its range.
        with np.errstate(all="ignore"):
            heavy = np.flatnonzero(
                law.mass(points) * reach * (1 + points / (mean + 1)) > _NEGLIGIBLE
            )
        last_heavy = heavy[-1] if len(heavy) else -1
        ends.append(float(points[min(last_heavy + 1, len(points) - 1)]))
        if abs(end - centre) <= 4096:
            ends[-1] = end
    return ends[0], ends[1]
