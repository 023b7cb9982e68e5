"""Stage 1: turn a file's bytes into tables of cells, whatever its format."""

from osud_env._data.formats.decoding import check_encoding, decode
from osud_env._data.formats.delimited import LONGEST
from osud_env._data.formats.detection import read_tables
from osud_env._data.formats.json_text import unique_keys

__all__ = ["LONGEST", "check_encoding", "decode", "read_tables", "unique_keys"]
