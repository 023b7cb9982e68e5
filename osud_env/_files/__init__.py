"""Our own files: paths as users give them, and writing that is whole or not at all."""

from osud_env._files.paths import command_line, is_file, stamp_of, user_path
from osud_env._files.writing import make_folder, replacing, write_json

__all__ = [
    "command_line",
    "is_file",
    "make_folder",
    "replacing",
    "stamp_of",
    "user_path",
    "write_json",
]
