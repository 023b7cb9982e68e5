"""Read users' files as they really come, and write ours whole or not at all."""

from osud_env._files.paths import command_line, is_file, user_path
from osud_env._files.settings import read_settings
from osud_env._files.values import READING_OPTIONS, Values, read_values
from osud_env._files.writing import make_folder, replacing, write_json

__all__ = [
    "READING_OPTIONS",
    "Values",
    "command_line",
    "is_file",
    "make_folder",
    "read_settings",
    "read_values",
    "replacing",
    "user_path",
    "write_json",
]
