"""Stage 3: read the column as numbers, and say what is wrong with the cells that are none."""

from osud_env._data.numbers.bulk import read_cells
from osud_env._data.numbers.column import ScannedColumn

__all__ = ["ScannedColumn", "read_cells"]
