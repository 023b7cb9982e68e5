"""Read users' files as they really come, and write ours whole or not at all."""

from osud_env._files.disk import is_file, make_folder, replacing, write_json
from osud_env._files.settings import read_settings
from osud_env._files.values import Values, read_values

__all__ = [
    "Values",
    "is_file",
    "make_folder",
    "read_settings",
    "read_values",
    "replacing",
    "write_json",
]
