"""Stage 4: read dates and times, and put the values in their order."""

from osud_env._data.times.dates import ORDERS
from osud_env._data.times.ordering import sort_rows
from osud_env._data.times.parsing import read_times

__all__ = ["ORDERS", "read_times", "sort_rows"]
