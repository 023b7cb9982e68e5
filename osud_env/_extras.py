"""The optional dependencies, and the versions that a result was made with."""

import platform
from contextlib import suppress
from importlib import metadata, util

from osud_env._version import __version__

_EXTRAS = {
    "train": ["torch", "stable_baselines3", "tensorboard"],
    "recurrent": ["sb3_contrib"],
    "cluster": ["distributed"],
    "jax": ["jax"],
    "parquet": ["pyarrow"],
}
_PART_OF = {"recurrent": "train"}  # so that an older install lacks only what it never had


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(extra: str) -> None:
    if missing := [name for name in _EXTRAS[extra] if util.find_spec(name) is None]:
        extra = _PART_OF.get(extra, extra)
        raise MissingExtraError(
            f"This needs the {extra!r} extra, osud-env[{extra}] ({', '.join(missing)} not found). "
            f'In a clone of osud-env, run: pip install ".[{extra}]"'
        )


def versions() -> dict[str, str]:
    found = {"osud-env": __version__, "python": platform.python_version()}
    for name in ("gymnasium", "numpy", "scipy", "stable-baselines3", "sb3-contrib", "torch"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
