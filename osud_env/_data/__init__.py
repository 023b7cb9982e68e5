"""Read users' files as they really come. `values.py` runs these four stages in turn.

formats   turns a file's bytes into tables of cells
layout    finds the header, the column, and the rows that are not data
numbers   reads that column, and settles its decimal mark
times     puts the values in the order of time
"""

from osud_env._data.settings import read_settings
from osud_env._data.times import read_times
from osud_env._data.values import READING_OPTIONS, Values, read_values

__all__ = ["READING_OPTIONS", "Values", "read_settings", "read_times", "read_values"]
