"""Stage 2: find the header, the column that the user means, and the rows that are not data."""

from osud_env._data.layout.categories import Filter, Mixtures
from osud_env._data.layout.columns import Column, find_beside, find_column
from osud_env._data.layout.row_labels import Word, standing_out, word_in
from osud_env._data.layout.second_tables import SecondTables
from osud_env._data.layout.totals import Totals

__all__ = [
    "Column",
    "Filter",
    "Mixtures",
    "SecondTables",
    "Totals",
    "Word",
    "find_beside",
    "find_column",
    "standing_out",
    "word_in",
]
