"""Value distributions, each held as a table of its quantile function."""

from osud_env._distributions.build import as_distribution, from_atoms, from_table
from osud_env._distributions.continuous import fit_pieces
from osud_env._distributions.discrete import SINGLE_ATOMS
from osud_env._distributions.distribution import Distribution, Exponential
from osud_env._distributions.lookup import Lookup
from osud_env._distributions.samples import as_numbers
from osud_env._distributions.text import parse_number

__all__ = [
    "SINGLE_ATOMS",
    "Distribution",
    "Exponential",
    "Lookup",
    "as_distribution",
    "as_numbers",
    "fit_pieces",
    "from_atoms",
    "from_table",
    "parse_number",
]
