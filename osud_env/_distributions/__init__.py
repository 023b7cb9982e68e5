"""Value distributions, each held as a table of its quantile function."""

from osud_env._distributions.build import as_distribution, from_atoms
from osud_env._distributions.distribution import Distribution

__all__ = ["Distribution", "as_distribution", "from_atoms"]
