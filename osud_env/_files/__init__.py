"""Read users' files as they really come, and write ours whole or not at all."""

from osud_env._files.paths import command_line as command_line
from osud_env._files.paths import is_file as is_file
from osud_env._files.paths import user_path as user_path
from osud_env._files.settings import read_settings as read_settings
from osud_env._files.times import read_times as read_times
from osud_env._files.values import READING_OPTIONS as READING_OPTIONS
from osud_env._files.values import Values as Values
from osud_env._files.values import read_values as read_values
from osud_env._files.writing import make_folder as make_folder
from osud_env._files.writing import replacing as replacing
from osud_env._files.writing import write_json as write_json
