"""Online Selection with Uncertain Disruption. Importing this registers the environments."""

from pathlib import Path as _Path

from osud_env._data import read_values
from osud_env._distributions import Distribution
from osud_env._envs import OSUDEnv, OSUDVectorEnv
from osud_env._envs import register_all as _register_all
from osud_env._problem import Problem
from osud_env._version import __version__

__all__ = ["Distribution", "OSUDEnv", "OSUDVectorEnv", "Problem", "__version__", "read_values"]

# The subpackages lie beside this folder in a checkout, and links lead to them. A checkout without
# links, as on Windows, needs this instead.
if not (_Path(__file__).parent / "baselines").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

_register_all()
